"""Depth-first branch and bound over route tails, in slices that can be paused and shared."""

import copy
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.kernel import kernel
from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.head_bound import (
    Path,
    Scratch,
    bound_node,
    branch_off,
    new_path,
    new_scratch,
)

PAUSED, ROUTE, FINISHED = range(3)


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
        return _advance(self._data, self._path, self._scratch, self._stack, cutoff, nodes)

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
def _advance(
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
