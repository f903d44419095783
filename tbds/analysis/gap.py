"""Were there enough scenarios? The multiple replications procedure of Mak, Morton and Wood (1999).

On any sample, the candidate's objective minus the sample's optimum overestimates the candidate's
true optimality gap in expectation. Both are taken on the same sample, which cancels most noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tbds.agreement import agreement_for
from tbds.analysis.estimates import Estimate, estimate_mean, require_confidence
from tbds.analysis.problems import price, sense, solve_part
from tbds.analysis.scenarios import as_source, require_replications, sample_seeds
from tbds.errors import InputError, SolverError
from tbds.formats import Source
from tbds.formats.source import Problem
from tbds.result import Result


@dataclass(frozen=True, kw_only=True)
class GapEstimate:
    """How much a candidate loses against the best decision for the whole distribution."""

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
    """Solve `replications` samples of `scenarios` each. A problem stands for its own scenarios."""
    require_confidence(confidence)
    require_replications(replications)
    source = as_source(distribution)
    prices, bounds, gaps, unproved = [], [], [], 0
    for done, sample_seed in enumerate(sample_seeds(seed, replications, "gap")):
        if on_step is not None:
            on_step(done, replications)
        sample = source.sample(scenarios, seed=sample_seed)
        prices.append(price(sample, candidate))
        best = solve_part(sample, {**solve_options, "seed": seed})
        bounds.append(_bound(best, sense(sample)))
        gaps.append(_loss(prices[-1], bounds[-1], sample))
        unproved += best.status == "time_limit"
    # The upper end of a two-sided interval at 2c − 1 is a one-sided limit at c.
    gap = estimate_mean(np.array(gaps), 2 * confidence - 1)
    return GapEstimate(
        gap=Estimate(gap.mean, 0.0, math.inf if gap.high is None else gap.high),
        candidate=estimate_mean(np.array(prices), confidence),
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
    loss = sense(sample) * (objective - bound)
    if loss < 0 and not agreement_for(sample).agree(objective, bound):
        raise SolverError(
            f"the candidate's objective {objective:.9g} beats a sample's proved bound {bound:.9g}"
        )
    return max(loss, 0.0)
