"""The tail tree: depth-first branch and bound over route tails, in parts that threads share."""

import copy
from typing import Any, NamedTuple, cast

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.search.data import Route, SearchData
from tbds.twatsp.search.head_bound import (
    Path,
    Scratch,
    bound_node,
    branch_off,
    new_path,
    new_scratch,
)
from tbds.twatsp.search.protocol import TailRecorder

PAUSED, ROUTE, FINISHED = range(3)
_WORK_PER_VISIT = 64_000_000
"""Between two looks at the other threads: a few milliseconds."""


class TailVisit(NamedTuple):
    """Implements `Visit`: so many `nodes` were searched below `cutoff`."""

    route: Route | None
    cutoff: float
    nodes: int
    is_finished: bool


class TailTree:
    """Implements `RouteTree`. Every route is in a subtree of `_bounds`, or costs ≥ `_settled`.

    `typical_route` starts its estimates. It keeps a subtree for each of `threads`.
    """

    def __init__(
        self,
        data: SearchData,
        typical_route: Route,
        threads: int = 1,
        recorder: TailRecorder | None = None,
    ) -> None:
        root = Subtree(data, typical_route, recorder)
        self._spare, self._bounds, self._settled = [root], {root: -np.inf}, np.inf
        self._threads, self.nodes, self.root_bound = threads, 0, -np.inf
        self.work_per_node = 2 * data.delay.size

    @property
    def work(self) -> int:
        return self.nodes * self.work_per_node

    @property
    def is_finished(self) -> bool:
        return not self._bounds

    def bound(self) -> float:
        return min([self._settled, *self._bounds.values()])

    def take(self) -> "Subtree | None":
        return self._spare.pop() if self._spare else None

    def visit(self, subtree: "Subtree", cutoff: float) -> TailVisit:
        budget, before = 1 + min(128, _WORK_PER_VISIT // self.work_per_node), subtree.nodes
        event = subtree.advance(cutoff, budget if self.nodes else 1)
        route = subtree.route() if event == ROUTE else None
        return TailVisit(route, cutoff, subtree.nodes - before, event == FINISHED)

    def hand_in(self, subtree: "Subtree", visit: TailVisit, route_bound: float) -> None:
        if self.nodes == 0:
            self.root_bound = subtree.bound()
        self.nodes += visit.nodes
        self._settled = min(self._settled, route_bound)
        if visit.is_finished:
            self._settled = min(self._settled, subtree.bound())
            del self._bounds[subtree]
            return
        other = subtree.split(visit.cutoff) if len(self._bounds) < self._threads else None
        for part in filter(None, (other, subtree)):
            self._spare.append(part)
            self._bounds[part] = part.bound()


class Stack(NamedTuple):
    waiting: Floats
    """By depth and customer, the bound of a child yet to be visited; infinite for any other."""
    depth: Ints
    """One number: the depth of the deepest node with waiting children; −1 before the root."""
    nodes: Ints
    """One number: how many were visited."""


class Subtree:
    """The part of the search that one thread owns."""

    def __init__(
        self, data: SearchData, typical_route: Route, recorder: TailRecorder | None = None
    ) -> None:
        self._data, self._path, self._recorder = data, new_path(data, typical_route), recorder
        self._scratch, self._stack = new_scratch(data), _new_stack(len(data.distance), -1)

    @property
    def nodes(self) -> int:
        return int(self._stack.nodes[0])

    def advance(self, cutoff: float, nodes: int) -> int:
        """Visit up to so many nodes. Returns PAUSED, FINISHED, or ROUTE if `route` is left open."""
        data, path, scratch, stack = self._data, self._path, self._scratch, self._stack
        if self._recorder is None:
            return advance(data, path, scratch, stack, cutoff, nodes)
        # A kernel cannot call the recorder, so the same steps run in Python.
        enter, expand = (cast(Any, step).py_func for step in (_enter_next, _expand))
        for _ in range(nodes):
            depth, inherited = enter(path, stack, cutoff)
            if depth < 0:
                return FINISHED
            bound = self._recorder.bound_node(path, scratch, depth, stack.waiting[depth])
            if expand(data, path, scratch, stack, depth, max(inherited, bound), cutoff):
                return ROUTE
        return PAUSED

    def route(self) -> Route:
        """Return the route that `advance` has stopped at."""
        return tuple(self._path.front[:0:-1].tolist())

    def bound(self) -> float:
        """Return a bound on every route of this subtree that was not handed out."""
        depth = self._stack.depth[0]
        if depth < 0:
            return -np.inf
        return float(min(self._stack.waiting[: depth + 1].min(), self._path.discarded[0]))

    def split(self, cutoff: float) -> "Subtree | None":
        """Return the shallowest waiting child as a subtree of its own; None if no other waits."""
        waiting = self._stack.waiting[: self._stack.depth[0] + 1]
        depths, _ = np.nonzero(waiting < cutoff)
        if len(depths) < 2:
            return None
        depth = depths[0]
        child = waiting[depth].argmin()
        other = copy.copy(self)
        other._path, other._scratch = branch_off(self._path, depth), new_scratch(self._data)
        other._stack = _new_stack(len(self._data.distance), depth)
        other._stack.waiting[depth, child], waiting[depth, child] = waiting[depth, child], np.inf
        return other


def _new_stack(nodes: int, depth: int) -> Stack:
    return Stack(np.full((nodes, nodes), np.inf), np.full(1, depth), np.zeros(1, np.int64))


@kernel
def advance(
    data: SearchData, path: Path, scratch: Scratch, stack: Stack, cutoff: float, budget: int
) -> int:
    """Visit up to `budget` nodes. Returns PAUSED, FINISHED, or ROUTE if `path` is an open route.

    A route that was not returned is under a waiting child, or costs at least `path.discarded`.
    """
    for _ in range(budget):
        depth, inherited = _enter_next(path, stack, cutoff)
        if depth < 0:
            return FINISHED
        bound = bound_node(data, path, scratch, depth, cutoff, stack.waiting[depth])
        if _expand(data, path, scratch, stack, depth, max(inherited, bound), cutoff):
            return ROUTE
    return PAUSED


@subkernel
def _enter_next(path: Path, stack: Stack, cutoff: float) -> tuple[int, float]:
    """Put the deepest node's best waiting child on `path`. Returns its depth and its bound so far.

    The depth is −1 if no child is below `cutoff`.
    """
    waiting, depth, inherited = stack.waiting, stack.depth[0], -np.inf
    while depth >= 0:
        child = 0
        for node in range(1, len(waiting)):
            if waiting[depth, node] < waiting[depth, child]:
                child = node
        inherited = waiting[depth, child]
        if inherited < cutoff:
            waiting[depth, child] = np.inf
            path.front[depth + 1] = child
            break
        path.discarded[0] = min(path.discarded[0], inherited)
        if depth == 0:
            return -1, inherited
        depth -= 1
        stack.depth[0] = depth
    stack.nodes[0] += 1
    for node in range(len(waiting)):
        waiting[depth + 1, node] = np.inf
    return depth + 1, inherited


@subkernel
def _expand(
    data: SearchData,
    path: Path,
    scratch: Scratch,
    stack: Stack,
    depth: int,
    bound: float,
    cutoff: float,
) -> bool:
    """Prune the node at `depth` by its `bound`, or let its children wait.

    Returns whether it is a complete route that stays open.
    """
    customers, waiting = len(path.front) - 1, stack.waiting
    if bound >= cutoff:
        path.discarded[0] = min(path.discarded[0], bound)
        if depth == 0:
            for node in range(customers + 1):
                waiting[0, node] = np.inf
            stack.depth[0] = 0
        return False
    if depth == customers:
        return True
    stack.depth[0] = depth
    waiting[depth, 0] = np.inf
    for node in range(1, customers + 1):
        waiting[depth, node] = max(waiting[depth, node], bound)
    # Of two twins, the higher comes later on the route.
    for index in range(1, customers + 1 - depth):
        waiting[depth, data.twin[scratch.members[index]]] = np.inf
    return False
