"""First solutions, before the root and from its fractional point. They are not in the paper."""

from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Bounds
from tbds.benders.plugins.retention import proposed_plans

FIRST_PLANS = 4
THRESHOLDS = (0.5, 0.35, 0.2, 0.1, tolerances.FEASIBILITY)
MOST_STEPS_BACK = 50
SMALL_GAP = 0.01
"""Each point costs an LP per scenario, which a gap below this does not repay."""


def first_solutions(bounds: Bounds) -> list[Floats]:
    """Return points to try: the best solution, and the problem's own guesses for four scenarios."""
    scenarios = np.arange(min(bounds.problem.second.scenarios, FIRST_PLANS))
    known = [] if bounds.point is None else [bounds.point]
    return known + (proposed_plans(bounds.problem, scenarios) or [])


def roundings(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Yield points near `root`. Evaluate each before the next: they follow the best solution."""

    def pays(_: Floats) -> bool:
        size = abs(bounds.objective - bounds.problem.constant)
        return bounds.objective - bounds.bound >= SMALL_GAP * size

    return takewhile(pays, chain(_rounded_up(bounds, root), _steps_back(bounds, root)))


def _rounded_up(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Yield `root` with ever smaller fractions rounded up, which opens ever more capacity."""
    for threshold in THRESHOLDS:
        yield np.where(bounds.problem.first.integer, np.ceil(root - threshold), root)


def _steps_back(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Yield the best solution with one integer a step towards `root`, largest saving first."""
    if bounds.point is None:
        return
    cost = bounds.problem.first.cost * bounds.problem.first.integer
    savings = cost * (bounds.point - root)
    for column in np.argsort(-savings)[: min(np.count_nonzero(savings > 0), MOST_STEPS_BACK)]:
        point = bounds.point.copy()
        point[column] -= np.sign(cost[column])
        yield point
