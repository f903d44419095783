"""First solutions from the root's fractional point. They are not in the paper."""

from collections.abc import Iterator
from itertools import chain, takewhile

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Bounds

THRESHOLDS = (0.5, 0.35, 0.2, 0.1, tolerances.FEASIBILITY)
MOST_STEPS_BACK = 50
SMALL_GAP = 0.01
"""Each point costs an LP per scenario, which a gap below this does not repay."""


def roundings(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Each point must be priced before the next is drawn: they follow the best solution."""

    def pays(_: Floats) -> bool:
        size = abs(bounds.objective - bounds.problem.constant)
        return bounds.objective - bounds.bound >= SMALL_GAP * size

    return takewhile(pays, chain(_rounded_up(bounds, root), _steps_back(bounds, root)))


def _rounded_up(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Where the integers open capacity, enough of it serves every scenario."""
    for threshold in THRESHOLDS:
        yield np.where(bounds.problem.first.integer, np.ceil(root - threshold), root)


def _steps_back(bounds: Bounds, root: Floats) -> Iterator[Floats]:
    """Move one integer of the best solution a step towards the root's, the largest saving first."""
    if bounds.point is None:
        return
    cost = bounds.problem.first.cost * bounds.problem.first.integer
    savings = cost * (bounds.point - root)
    for column in np.argsort(-savings)[: min(np.count_nonzero(savings > 0), MOST_STEPS_BACK)]:
        point = bounds.point.copy()
        point[column] -= np.sign(cost[column])
        yield point
