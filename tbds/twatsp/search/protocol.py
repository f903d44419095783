"""What both route trees offer, and how a certificate records either of them.

A recorder takes the place of a tree's own bounds, which a checker could not follow. The tree still
chooses every branch, and visits the nodes depth first, in the order in which they are written.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol

from tbds.arrays import Floats, Ints
from tbds.twatsp.search.data import Route

if TYPE_CHECKING:
    from tbds.twatsp.search.head_bound import Path, Scratch
    from tbds.twatsp.search.positions.bound import Ascent, Sets
    from tbds.twatsp.search.positions.layers import Layers


class Visit(Protocol):
    """What a visit found. Each tree adds what it needs to take the part back."""

    @property
    def route(self) -> Route | None:
        """One that the bounds leave open, and that the caller should evaluate."""


class RouteTree(Protocol):
    """A branch and bound that covers all routes. Only `visit` may run in several threads."""

    nodes: int
    root_bound: float

    @property
    def work(self) -> int:
        """The arcs × scenarios that it has evaluated, which measures time without a clock."""

    @property
    def is_finished(self) -> bool:
        """Whether every part has been searched and handed in."""

    def bound(self) -> float:
        """Return a lower bound on the cost of every route."""

    def take(self) -> Any:
        """Return a part of the tree for one thread to visit; None if there is none just now."""

    def visit(self, part: Any, cutoff: float) -> Visit:
        """Search a part for a short while, for routes that cost less than `cutoff`."""

    def hand_in(self, part: Any, visit: Any, route_bound: float) -> None:
        """Take back a visited part. `route_bound` bounds the visit's route; +∞ if there is none."""


class TailRecorder(Protocol):
    """Bounds the nodes of the tail tree."""

    def bound_node(self, path: "Path", scratch: "Scratch", depth: int, children: Floats) -> float:
        """Return a bound on the routes that end in `path` at `depth`, and fill in its `children`'s.

        The nodes at this depth and below that came before it are finished.
        """


class PositionRecorder(Protocol):
    """Bounds the nodes of the position tree, and hears how they are split."""

    def narrowed(self, layers: "Layers", sets: "Sets", ascent: "Ascent") -> "Ints | None":
        """Return the legs that the duals of `ascent` rule out; None if they close the node."""

    def branched(self, layers: "Layers", first: Ints) -> None:
        """Hear that a node is split, and that the child with the legs `first` comes next."""

    def close_path(self, layers: "Layers") -> None:
        """Close a node that has one path left."""


def search_alone(tree: RouteTree, cutoff: Callable[[], float]) -> None:
    """Search the whole tree in this thread, and evaluate none of the routes that it gives."""
    while part := tree.take():
        tree.hand_in(part, tree.visit(part, cutoff()), -float("inf"))
