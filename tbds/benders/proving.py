"""Between a tree and the bounds of a solve: the callback of any tree, and a run of our own."""

import math
from collections.abc import Callable

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds
from tbds.solvers.program import NO_ROWS, Rows, Tighten, check_stop
from tbds.solvers.tree import Relaxation, Tree

Separate = Callable[[Floats, float], Rows]
"""Returns rows that the leading columns of an integer solution violate, and offers it if none."""

FIRST_NODES = 300
"""Our tree's first try on a badly scaled model, before it is tightened for a MIP solver."""


class BoundsCallback:
    """Implements a tree's callback, with cuts on `watched` columns, for at most `most_nodes`.

    `note` takes the tree's bounds: `Bounds.claim` a MIP solver's, and `Bounds.prove` our own.
    """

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

    def should_stop(self, bound: float, nodes: int) -> bool:
        bounds = self._bounds
        if nodes > 1:
            bounds.end_root()
        bounds.counters.nodes += max(nodes - self.nodes, 0)
        self.nodes = max(nodes, self.nodes)
        self._note(min(bound, self.cutoff))
        bounds.step()
        stopped = bounds.run.stop_reason() is not None or nodes >= self._most_nodes
        return stopped or self.prunes(max(bound, bounds.bound))


def finish(
    bounds: Bounds,
    relaxation: Relaxation,
    watched: int,
    separate: Separate,
    most_nodes: float = math.inf,
    tighten: Tighten | None = None,
) -> None:
    """Prove what is still open, in our own tree."""
    if not bounds.is_settled:
        check_stop(bounds.run)
        callback = BoundsCallback(bounds, watched, separate, bounds.prove, most_nodes)
        outcome = Tree(relaxation, callback, tighten=tighten).search()
        callback.should_stop(outcome.bound, outcome.nodes)
