"""What planning for uncertainty is worth, against simpler plans and against a crystal ball."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbds.analysis.estimates import Estimate, estimate_mean, require_confidence
from tbds.analysis.problems import (
    mean_scenario,
    one_scenario,
    price,
    probability,
    sense,
    solve_part,
)
from tbds.analysis.scenarios import require_replications, sample_seeds
from tbds.errors import InputError
from tbds.formats import Source
from tbds.formats.source import Problem
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.shortest import shortest_tour
from tbds.twatsp.windows import best_windows


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Another way to decide, beside the stochastic optimum. If unknown, `reason` says why."""

    objective: float | None = None
    value: float | None = None
    """How much better the better of the two is: at least 0, and possibly infinite."""
    reason: str | None = None
    decision: Result | None = None


def stochastic_solution_value(
    problem: Problem, optimum: Result, **solve_options: Any
) -> Comparison:
    """VSS: the gain over deciding for the mean scenario. `objective` is that decision's (EEV)."""
    best = _proved(optimum)
    naive = solve_part(mean_scenario(problem), solve_options)
    if naive.status != "optimal":
        return Comparison(reason=f"the mean scenario {_unsolved(naive)}")
    objective = price(problem, naive)
    value = max(0.0, sense(problem) * (objective - best))
    return Comparison(objective=objective, value=value, decision=naive)


def perfect_information_value(
    problem: Problem,
    optimum: Result,
    *,
    on_step: Callable[[int, int], None] | None = None,
    **solve_options: Any,
) -> Comparison:
    """EVPI: the gain from knowing the scenario first. `objective` is the wait-and-see value."""
    best, shares = _proved(optimum), probability(problem) / probability(problem).sum()
    likely, objective = np.flatnonzero(shares).tolist(), 0.0
    for done, scenario in enumerate(likely):
        if on_step is not None:
            on_step(done, len(likely))
        alone = solve_part(one_scenario(problem, scenario), solve_options)
        if alone.status == "unbounded":
            return Comparison(objective=-sense(problem) * math.inf, value=math.inf)
        if alone.status != "optimal" or alone.objective is None:
            return Comparison(reason=f"scenario {scenario + 1} alone {_unsolved(alone)}")
        objective += float(shares[scenario]) * alone.objective
    return Comparison(objective=objective, value=max(0.0, sense(problem) * (best - objective)))


def gain_over_shortest_tour(
    instance: TourInstance, optimum: Result, *, time_limit: float | None = None
) -> Comparison:
    """The gain over fixing the shortest tour, in its better direction, and then its windows."""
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
    """How much better `result` does than `rival` on new samples. It can be negative."""
    require_confidence(confidence)
    require_replications(replications)
    seeds = sample_seeds(seed, replications, "advantage")
    samples = (source.sample(scenarios, seed=sample_seed) for sample_seed in seeds)
    gains = [sense(sample) * (price(sample, rival) - price(sample, result)) for sample in samples]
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
