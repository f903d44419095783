"""Were there enough scenarios, and what are they worth? All of `tbds saa`.

The gap is estimated by the multiple replications procedure of Mak, Morton and Wood (1999). On any
sample, the candidate's objective minus the sample's optimum overestimates its true optimality gap
in expectation. Both are taken on the same sample, which cancels most noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

import tbds.api
from tbds import limits
from tbds.agreement import agreement_for
from tbds.analysis.estimates import Estimate, estimate_mean, require_confidence
from tbds.analysis.evaluation import plan_of
from tbds.analysis.problems import (
    as_source,
    mean_scenario,
    one_scenario,
    sample_seeds,
)
from tbds.errors import InputError, SolverError
from tbds.formats import Source
from tbds.formats.provenance import require_same_first_stage
from tbds.formats.source import (
    Problem,
    probability_of,
    sense_of,
)
from tbds.problem import MeanCosts
from tbds.result import Result
from tbds.run import Run, require_range
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.sampling import DEFAULT_SCENARIOS
from tbds.twatsp.shortest.tour import shortest_tour
from tbds.twatsp.windows import best_windows, plan_costs


@dataclass(frozen=True, kw_only=True)
class GapEstimate:
    """What a candidate loses, from `replications` samples of `scenarios`, at this `confidence`."""

    gap: Estimate
    """The interval is one-sided, from 0. Infinite if the candidate cannot serve some scenario."""
    candidate: Estimate
    """The candidate's true objective."""
    bound: Estimate
    """The mean optimum of a sample, which is at least as good as the true optimum."""
    scenarios: int
    replications: int
    unproved: int
    """Samples that met the time limit. Their proved bounds were used, which widens the gap."""
    confidence: float


def estimate_gap(
    distribution: "Source | Problem",
    candidate: Result,
    *,
    scenarios: int = 100,
    replications: int = 20,
    confidence: float = 0.95,
    seed: int = 0,
    on_step: Callable[[int, int], None] | None = None,
    **solve_options: Any,
) -> GapEstimate:
    """How much the result `candidate` loses against the best decision for all of `distribution`.

    Solves `replications` samples of `scenarios` each, drawn by `seed`, with `solve_options` for
    `tbds.solve`. Intervals have this `confidence`. `on_step` gets the count done and the total.
    """
    _require_interval(confidence, replications)
    source = as_source(distribution)
    objectives, bounds, gaps, unproved = [], [], [], 0
    for done, sample_seed in enumerate(sample_seeds(seed, replications, "gap")):
        if on_step is not None:
            on_step(done, replications)
        sample = source.sample(scenarios, seed=sample_seed)
        objectives.append(objective_of(sample, candidate))
        if not done:
            # A tour's own problem knows how it was read. A program's may be too large to build.
            own = source.problem() if isinstance(sample, TourInstance) else sample
            require_same_first_stage(own, candidate.provenance)
        best = solve_part(sample, {**solve_options, "seed": seed})
        bounds.append(_bound(best, sense_of(sample)))
        gaps.append(_loss(objectives[-1], bounds[-1], sample))
        unproved += best.status == "time_limit"
    # The upper end of a two-sided interval at 2c − 1 is a one-sided limit at c.
    gap = estimate_mean(np.array(gaps), 2 * confidence - 1)
    return GapEstimate(
        gap=Estimate(gap.mean, 0.0, math.inf if gap.high is None else gap.high),
        candidate=estimate_mean(np.array(objectives), confidence),
        bound=estimate_mean(np.array(bounds), confidence),
        scenarios=scenarios,
        replications=replications,
        unproved=unproved,
        confidence=confidence,
    )


def _bound(best: Result, direction: float) -> float:
    if best.status == "infeasible":
        raise InputError("a sample of its scenarios is infeasible, so the whole problem is too")
    return -direction * math.inf if best.bound is None else best.bound


def _loss(objective: float, bound: float, sample: Problem) -> float:
    if not math.isfinite(objective) or not math.isfinite(bound):
        return math.inf
    loss = sense_of(sample) * (objective - bound)
    if loss < 0 and not agreement_for(sample).agree(objective, bound):
        raise SolverError(
            f"the candidate's objective {objective:.9g} beats a sample's proved bound {bound:.9g}"
        )
    return max(loss, 0.0)


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Another `decision` and its `objective`, beside the optimum. If unknown, `reason` says why."""

    objective: float | None = None
    value: float | None = None
    """How much better the better of the two is: at least 0, and possibly infinite."""
    reason: str | None = None
    decision: Result | None = None


def stochastic_solution_value(
    problem: Problem, optimum: Result, **solve_options: Any
) -> Comparison:
    """VSS: what `optimum` gains over solving `problem`'s mean scenario with `solve_options`."""
    best = _proved(optimum)
    naive = solve_part(mean_scenario(problem), solve_options)
    if naive.status != "optimal":
        return Comparison(reason=f"the mean scenario {_unsolved(naive)}")
    objective = objective_of(problem, naive)
    value = max(0.0, sense_of(problem) * (objective - best))
    return Comparison(objective=objective, value=value, decision=naive)


def perfect_information_value(
    problem: Problem,
    optimum: Result,
    *,
    on_step: Callable[[int, int], None] | None = None,
    **solve_options: Any,
) -> Comparison:
    """EVPI: what knowing the scenario first would gain over `problem`'s `optimum`.

    `on_step` and `solve_options` are as in `estimate_gap`.
    """
    best, shares = _proved(optimum), probability_of(problem) / probability_of(problem).sum()
    if isinstance(problem, MeanCosts):
        return Comparison(reason="only the means of the random first-stage costs are kept")
    likely, objective = np.flatnonzero(shares).tolist(), 0.0
    for done, scenario in enumerate(likely):
        if on_step is not None:
            on_step(done, len(likely))
        alone = solve_part(one_scenario(problem, scenario), solve_options)
        if alone.status == "unbounded":
            return Comparison(objective=-sense_of(problem) * math.inf, value=math.inf)
        if alone.status != "optimal" or alone.objective is None:
            return Comparison(reason=f"scenario {scenario + 1} alone {_unsolved(alone)}")
        objective += float(shares[scenario]) * alone.objective
    return Comparison(objective=objective, value=max(0.0, sense_of(problem) * (best - objective)))


def gain_over_shortest_tour(
    instance: TourInstance, optimum: Result, *, time_limit: float | None = None
) -> Comparison:
    """What `optimum` gains over fixing `instance`'s shortest tour, sought for `time_limit`."""
    best, run = _proved(optimum), Run(time_limit=time_limit)
    route = shortest_tour(instance.distance, run)
    if run.stop_reason():
        return Comparison(reason="the shortest tour was not proved within the time limit")
    plans = [best_windows(instance, way) for way in (route, route[::-1])]
    equally_short = [
        p for p in plans if p.costs.distance <= plans[0].costs.distance + run.slack(best)
    ]
    plan = min(equally_short, key=lambda plan: plan.costs.total)
    decision = Result(
        status="optimal",
        objective=plan.costs.total,
        method="shortest tour first",
        route=plan.route,
        windows=tuple(map(tuple, plan.windows.tolist())),
        costs=plan.costs,
    )
    value = max(0.0, plan.costs.total - best)
    return Comparison(objective=plan.costs.total, value=value, decision=decision)


def estimate_advantage(
    source: Source,
    result: Result,
    rival: Result,
    *,
    scenarios: int = 100,
    replications: int = 20,
    confidence: float = 0.95,
    seed: int = 0,
) -> Estimate:
    """How much better `result` does than `rival` on new samples of `source`. It can be negative.

    `scenarios`, `replications`, `confidence` and `seed` are as in `estimate_gap`.
    """
    _require_interval(confidence, replications)
    seeds = sample_seeds(seed, replications, "advantage")
    samples = (source.sample(scenarios, seed=sample_seed) for sample_seed in seeds)
    gains = [
        sense_of(sample) * (objective_of(sample, rival) - objective_of(sample, result))
        for sample in samples
    ]
    return estimate_mean(np.array(gains), confidence)


def _proved(optimum: Result) -> float:
    if optimum.status != "optimal" or optimum.objective is None:
        raise InputError(
            f"the comparison needs a proved optimum, but the status is {optimum.status}"
        )
    return optimum.objective


def _unsolved(result: Result) -> str:
    stopped = result.status == "time_limit"
    return "was not solved within the time limit" if stopped else f"is {result.status}"


@dataclass(frozen=True, kw_only=True)
class Study:
    solved: Result | None
    """The problem as `tbds solve` would solve it; None if nothing needed that."""
    gap: GapEstimate
    comparisons: dict[str, Comparison]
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
    _require_interval(sampling["confidence"], sampling["replications"])
    problem, options = source.problem(), {**solve_options, "seed": sampling["seed"]}
    is_tour, own_size = isinstance(problem, TourInstance), len(probability_of(problem))
    # Is the problem one sample from the source, or the whole distribution?
    sampled = not source.listed and (is_tour if scenarios is None else scenarios == own_size)
    if scenarios is None:
        scenarios = own_size if is_tour else DEFAULT_SCENARIOS
    sampling = {**sampling, "scenarios": scenarios}
    first_sample = source.sample(scenarios, seed=sampling["seed"])
    if candidate is not None:
        # Both refuse another problem's result, before the long solves.
        objective_of(first_sample, candidate)
        require_same_first_stage(problem, candidate.provenance)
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
        name: estimate_advantage(source, solved, other.decision, **sampling)
        for name, other in comparisons.items()
        if other.decision is not None and sampled
    }
    return Study(solved=solved, gap=gap, comparisons=comparisons, on_new_scenarios=advantages)


def _comparisons(
    problem: Problem, solved: Result, options: dict[str, Any], on_status: Callable[[str], None]
) -> dict[str, Comparison]:
    if solved.status != "optimal":
        unknown = Comparison(reason="the problem was not solved within the time limit")
        tour = ["shortest_tour"] if isinstance(problem, TourInstance) else []
        return dict.fromkeys(["vss", "evpi", *tour], unknown)
    on_status("solving the mean scenario")
    counter = _counter(on_status, "scenario")
    comparisons = {
        "vss": stochastic_solution_value(problem, solved, **options),
        "evpi": perfect_information_value(problem, solved, on_step=counter, **options),
    }
    if isinstance(problem, TourInstance):
        comparisons["shortest_tour"] = gain_over_shortest_tour(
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


def solve_part(problem: Problem, options: dict[str, Any]) -> Result:
    """One solve of many. Ctrl-C ends them all: half an analysis would be a biased one."""
    result = tbds.api.solve(problem, **options)
    if result.status == "interrupted":
        raise KeyboardInterrupt
    return result


def objective_of(problem: Problem, result: Result) -> float:
    """Return the objective of `result`'s decision on `problem`; ±∞ if a scenario is infeasible."""
    if isinstance(problem, TourInstance):
        return plan_costs(problem, *plan_of(problem, result)).total
    from tbds.benders import evaluate_first_stage

    values, names = result.first_stage, problem.first.names
    if values is None and result.route is not None:
        raise InputError("the result is a tour's plan, but the problem is a two-stage program")
    if values is None:
        raise InputError(f"the result holds no first-stage values (its status is {result.status})")
    if strangers := sorted(set(values) ^ set(names)):
        raise InputError(f"the result is for another problem: only one has {strangers[0]!r}")
    return evaluate_first_stage(problem, np.array([values[name] for name in names]))


def _require_interval(confidence: float, replications: int) -> None:
    require_confidence(confidence)
    require_range("replications", replications, Integral, 2, limits.MAX_REPLICATIONS)
