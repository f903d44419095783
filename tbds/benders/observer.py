"""What may watch Algorithm 1 without changing it: a caller's `on_cut`, or a certificate."""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING

from tbds.benders.cuts import Cut
from tbds.benders.master import CutRows
from tbds.benders.reductions.chain import Chain

if TYPE_CHECKING:
    from tbds.benders.branch_and_cut import BranchAndCut


class Observer:
    """Ignores all that it hears. A subclass overrides what it wants to hear."""

    needs_proof = False
    """If set, the loop adds only rows that duals prove, and leaves the tree to the observer."""

    def started(self, tree: "BranchAndCut") -> None:
        """Hear that the master has been built, and has no cuts yet."""

    def added(self, new: CutRows) -> None:
        """Hear of rows that the master gets, and of the cuts behind them."""


class CutReporter(Observer):
    """Calls `on_cut` with each cut that the master gets, in the given variables."""

    def __init__(self, on_cut: Callable[[Cut], None], chain: Chain) -> None:
        self._on_cut, self._chain = on_cut, chain

    def added(self, new: CutRows) -> None:
        for cut in self._chain.invert_cuts(new.cuts):
            self._on_cut(copy(cut))  # a view would keep its whole batch alive
