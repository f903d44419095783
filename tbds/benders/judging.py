"""What a tree asks of a solve: cuts at its integer points, and when it may stop."""

import math
from collections.abc import Callable

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds
from tbds.solvers import NO_ROWS, Relaxation, Rows, Tree, check_stop

Separate = Callable[[Floats, float], Rows]
"""Rows that the leading columns of an integer solution violate. Also prices and offers it."""

FIRST_NODES = 300
"""Our tree's first try on a badly scaled model, before it is tightened for a MIP solver."""


class BoundsJudge:
    """`note` takes the tree's bounds: `Bounds.claim` a MIP solver's, `Bounds.prove` ours."""

    def __init__(
        self,
        bounds: Bounds,
        watched: int,
        separate: Separate,
        note: Callable[[float], None],
        most_nodes: float = math.inf,
    ) -> None:
        self._bounds, self._separate, self._note = bounds, separate, note
        self.watched, self.nodes, self._most_nodes = watched, 0, most_nodes

    @property
    def cutoff(self) -> float:
        return self._bounds.objective

    def separate(self, values: Floats, objective: float) -> Rows:
        if self.prunes(objective):
            return NO_ROWS
        check_stop(self._bounds.run)
        return self._separate(values, objective)

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return self._bounds.closed_by(bound, last=last)

    def is_enough(self, bound: float, nodes: int) -> bool:
        bounds = self._bounds
        if nodes > 1:
            bounds.end_root()
        bounds.tally.nodes += max(nodes - self.nodes, 0)
        self.nodes = max(nodes, self.nodes)
        self._note(min(bound, self.cutoff))
        stopped = bounds.run.stop_reason() is not None or nodes >= self._most_nodes
        return stopped or self.prunes(max(bound, bounds.bound))


def finish(
    bounds: Bounds,
    relaxation: Relaxation,
    watched: int,
    separate: Separate,
    most_nodes: float = math.inf,
) -> None:
    """Prove what is still open in our own tree."""
    if not bounds.is_settled:
        check_stop(bounds.run)
        judge = BoundsJudge(bounds, watched, separate, bounds.prove, most_nodes)
        outcome = Tree(relaxation, judge).search()
        judge.is_enough(outcome.bound, outcome.nodes)
