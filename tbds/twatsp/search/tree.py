"""The tail tree: depth-first branch and bound over route tails, in slices that threads share."""

import copy
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.kernel import kernel
from tbds.twatsp.search.data import Route, SearchData
from tbds.twatsp.search.head_bound import (
    Path,
    Scratch,
    bound_node,
    branch_off,
    new_path,
    new_scratch,
)

PAUSED, ROUTE, FINISHED = range(3)
_WORK_PER_SLICE = 64_000_000
"""Between two looks at the other threads: a few milliseconds."""


class Slice(NamedTuple):
    cutoff: float
    nodes: int
    is_last: bool
    route: Route | None
    """One that the bounds leave open."""


class TailTree:
    """Invariant: every route lies in one subtree of `_bounds`, or costs at least `_settled`.

    Only `visit` may run in several threads at once.
    """

    def __init__(self, data: SearchData, typical_route: Route, threads: int) -> None:
        root = Subtree(data, typical_route)
        self._spare, self._bounds, self._settled = [root], {root: -np.inf}, np.inf
        self._threads, self.nodes, self.root_bound = threads, 0, -np.inf
        self.work_per_node = 2 * data.delay.size
        """Work counts in arcs × scenarios that are priced."""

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

    def visit(self, subtree: "Subtree", cutoff: float) -> Slice:
        budget, before = 1 + min(128, _WORK_PER_SLICE // self.work_per_node), subtree.nodes
        event = subtree.advance(cutoff, budget if self.nodes else 1)
        route = subtree.route() if event == ROUTE else None
        return Slice(cutoff, subtree.nodes - before, event == FINISHED, route)

    def hand_in(self, subtree: "Subtree", done: Slice, route_bound: float) -> None:
        if self.nodes == 0:
            self.root_bound = subtree.bound()
        self.nodes += done.nodes
        self._settled = min(self._settled, route_bound)
        if done.is_last:
            self._settled = min(self._settled, subtree.bound())
            del self._bounds[subtree]
            return
        other = subtree.split(done.cutoff) if len(self._bounds) < self._threads else None
        for part in filter(None, (other, subtree)):
            self._spare.append(part)
            self._bounds[part] = part.bound()


class Stack(NamedTuple):
    waiting: Floats
    """By depth and customer, the bound of a child yet to be visited; infinite for any other."""
    depth: Ints
    nodes: Ints


class Subtree:
    """The part of the search that one thread owns."""

    def __init__(self, data: SearchData, typical_route: tuple[int, ...]) -> None:
        self._data, self._path = data, new_path(data, typical_route)
        self._scratch, self._stack = new_scratch(data), _new_stack(len(data.distance), -1)

    @property
    def nodes(self) -> int:
        return int(self._stack.nodes[0])

    def advance(self, cutoff: float, nodes: int) -> int:
        """Visit up to so many nodes. After ROUTE, `route` is one that the bounds leave open."""
        return advance(self._data, self._path, self._scratch, self._stack, cutoff, nodes)

    def route(self) -> tuple[int, ...]:
        return tuple(self._path.front[:0:-1].tolist())

    def bound(self) -> float:
        """A bound on every route of this subtree that was not handed out."""
        depth = self._stack.depth[0]
        if depth < 0:
            return -np.inf
        return float(min(self._stack.waiting[: depth + 1].min(), self._path.discarded[0]))

    def split(self, cutoff: float) -> "Subtree | None":
        """Hand over the shallowest waiting child, unless it is the only one."""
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
    """Invariant: a route not yet handed out is under a waiting child or costs ≥ `discarded`."""
    customers, waiting = len(path.front) - 1, stack.waiting
    for _ in range(budget):
        depth, inherited = stack.depth[0], -np.inf
        while depth >= 0:
            child = 0
            for node in range(1, customers + 1):
                if waiting[depth, node] < waiting[depth, child]:
                    child = node
            inherited = waiting[depth, child]
            if inherited < cutoff:
                waiting[depth, child] = np.inf
                path.front[depth + 1] = child
                break
            path.discarded[0] = min(path.discarded[0], inherited)
            if depth == 0:
                return FINISHED
            depth -= 1
            stack.depth[0] = depth
        depth += 1
        stack.nodes[0] += 1
        for node in range(customers + 1):
            waiting[depth, node] = np.inf
        bound = max(inherited, bound_node(data, path, scratch, depth, cutoff, waiting[depth]))
        if bound >= cutoff:
            path.discarded[0] = min(path.discarded[0], bound)
            if depth == 0:
                for node in range(customers + 1):
                    waiting[0, node] = np.inf
                stack.depth[0] = 0
        elif depth == customers:
            return ROUTE
        else:
            stack.depth[0] = depth
            waiting[depth, 0] = np.inf
            for node in range(1, customers + 1):
                waiting[depth, node] = max(waiting[depth, node], bound)
            # Of two twins, the higher comes later on the route.
            for index in range(1, customers + 1 - depth):
                waiting[depth, data.twin[scratch.members[index]]] = np.inf
    return PAUSED
