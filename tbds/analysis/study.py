"""The whole of `tbds saa`: solve, estimate the gap, and compare with other ways to decide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tbds.analysis import values
from tbds.analysis.estimates import Estimate, require_confidence
from tbds.analysis.gap import GapEstimate, estimate_gap
from tbds.analysis.problems import price, probability, solve_part
from tbds.analysis.scenarios import require_replications
from tbds.errors import InputError
from tbds.formats import Source
from tbds.formats.source import Problem
from tbds.result import Result
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import DEFAULT_SCENARIOS


@dataclass(frozen=True, kw_only=True)
class Study:
    solved: Result | None
    """The problem as `tbds solve` would solve it; None if nothing needed that."""
    gap: GapEstimate
    comparisons: dict[str, values.Comparison]
    """By name: vss, evpi and, for a tour, shortest_tour."""
    on_new_scenarios: dict[str, Estimate]
    """The same gains, where there are new scenarios to measure them on."""


def run_study(
    source: Source,
    *,
    candidate: Result | None,
    scenarios: int | None,
    compare: bool,
    sampling: dict[str, Any],
    solve_options: dict[str, Any],
    on_status: Callable[[str], None],
) -> Study:
    """`sampling` holds the replications, the confidence and the seed."""
    require_confidence(sampling["confidence"])
    require_replications(sampling["replications"])
    problem, options = source.problem(), {**solve_options, "seed": sampling["seed"]}
    is_tour, own_size = isinstance(problem, TourInstance), len(probability(problem))
    # Is the problem one sample from the source, or the whole distribution?
    sampled = not source.listed and (is_tour if scenarios is None else scenarios == own_size)
    if scenarios is None:
        scenarios = own_size if is_tour else DEFAULT_SCENARIOS
    sampling = {**sampling, "scenarios": scenarios}
    first_sample = source.sample(scenarios, seed=sampling["seed"])
    if candidate is not None:
        price(first_sample, candidate)  # refuses another problem's result before the long solves
    solved = None
    if compare or (candidate is None and sampled):
        on_status("solving the problem")
        solved = _with_solution(solve_part(problem, options))
    if candidate is None and sampled:
        candidate = solved
    if candidate is None:
        # The whole distribution's optimum has no gap; the question is what a sample loses.
        on_status("solving a sample")
        candidate = _with_solution(solve_part(first_sample, options))
    counter = _counter(on_status, "sample")
    gap = estimate_gap(source, candidate, on_step=counter, **sampling, **solve_options)
    if not compare or solved is None:
        return Study(solved=solved, gap=gap, comparisons={}, on_new_scenarios={})
    comparisons = _comparisons(problem, solved, options, on_status)
    on_status("trying the decisions on new scenarios")
    advantages = {
        name: values.estimate_advantage(source, solved, other.decision, **sampling)
        for name, other in comparisons.items()
        if other.decision is not None and sampled
    }
    return Study(solved=solved, gap=gap, comparisons=comparisons, on_new_scenarios=advantages)


def _comparisons(
    problem: Problem, solved: Result, options: dict[str, Any], on_status: Callable[[str], None]
) -> dict[str, values.Comparison]:
    if solved.status != "optimal":
        unknown = values.Comparison(reason="the problem was not solved within the time limit")
        tour = ["shortest_tour"] if isinstance(problem, TourInstance) else []
        return dict.fromkeys(["vss", "evpi", *tour], unknown)
    on_status("solving the mean scenario")
    counter = _counter(on_status, "scenario")
    comparisons = {
        "vss": values.stochastic_solution_value(problem, solved, **options),
        "evpi": values.perfect_information_value(problem, solved, on_step=counter, **options),
    }
    if isinstance(problem, TourInstance):
        comparisons["shortest_tour"] = values.gain_over_shortest_tour(
            problem, solved, time_limit=options.get("time_limit")
        )
    return comparisons


def _counter(on_status: Callable[[str], None], noun: str) -> Callable[[int, int], None]:
    return lambda done, total: on_status(f"solving {noun} {done + 1:,} of {total:,}")


def _with_solution(result: Result) -> Result:
    if result.status == "time_limit" and result.objective is None:
        raise InputError("no solution was found within the time limit; give a longer one")
    if result.objective is None:
        raise InputError(f"the problem is {result.status}, so there is no solution to analyse")
    return result
