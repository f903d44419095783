"""Best-first branch and bound over sets of routes, within a fixed amount of memory."""

import heapq
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tbds import limits
from tbds.arrays import Floats, Ints
from tbds.twatsp.search.data import Route, SearchData
from tbds.twatsp.search.positions.bound import Ascent, Duals, ascent, first_duals
from tbds.twatsp.search.positions.branching import Branching
from tbds.twatsp.search.positions.layers import (
    ORIGIN,
    Layers,
    all_routes,
    cheapest_route,
    narrowed,
    neighbours,
)
from tbds.twatsp.search.protocol import PositionRecorder

_WORK_PER_VISIT = 1_000_000
_BYTES_PER_NODE = 2000
_COPIES_PER_VISIT = 6
_NO_LEGS = np.zeros(0, np.int64)


@dataclass(eq=False)
class Start:
    """Some routes, and duals under which each costs at least `fixed` plus its legs' `cost`."""

    layers: Layers
    duals: Duals
    fixed: float
    cost: Floats
    users: int = 0

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(table.nbytes for table in (*self.layers, *self.duals, self.cost))


@dataclass(eq=False)
class Node:
    """The routes of `start` that have none of its `banned` legs."""

    bound: float
    depth: int
    start: Start
    banned: Ints = field(default_factory=lambda: _NO_LEGS)

    def __lt__(self, other: "Node") -> bool:
        return self.bound < other.bound


class PositionVisit(NamedTuple):
    """Implements `Visit`. A route of the node is under a child, is `route`, or costs ≥ `cutoff`."""

    route: Route | None
    cutoff: float
    work: int
    children: tuple[Node, ...] = ()


class PositionTree:
    """Implements `RouteTree`. A route is under a waiting or taken node, or costs ≥ `_settled`.

    Once two thirds of the memory are used, new nodes are searched depth first. Once all is, they
    share their parent's start and redo its work. Setting `stop` ends each ascent early.
    """

    def __init__(
        self,
        data: SearchData,
        typical_route: Route,
        stop: Ints,
        recorder: PositionRecorder | None = None,
    ) -> None:
        self._data, self._stop, self._recorder = data, stop, recorder
        self._branching, self.neighbours = Branching(data), neighbours(data.distance)
        self._sets, duals = first_duals(data, typical_route)
        # A proof by position has no rule for twins.
        layers = all_routes(self.neighbours, data.twin * (recorder is None))
        self._best_first: list[Node] = []
        self._depth_first: list[Node] = []
        self._taken: set[Node] = set()
        self._settled, self._next_guess = np.inf, 0
        self.nodes = self.work = self.memory = 0
        self.root_bound = -np.inf
        self._add(Node(-np.inf, 0, Start(layers, duals, -np.inf, np.zeros(len(layers.legs)))))

    @property
    def is_finished(self) -> bool:
        return not (self._best_first or self._depth_first or self._taken)

    def bound(self) -> float:
        nodes = *self._best_first[:1], *self._depth_first, *self._taken
        return min([self._settled, *(node.bound for node in nodes)])

    def take(self) -> Node | None:
        """Return the next node; None if none waits, or if there is no room to work on another."""
        upcoming = self._depth_first[-1:] or self._best_first[:1]
        in_use = _COPIES_PER_VISIT * sum(node.start.size for node in (*upcoming, *self._taken))
        if not upcoming or (self._taken and self.memory + in_use > limits.MAX_TREE_BYTES):
            return None
        node = self._depth_first.pop() if self._depth_first else heapq.heappop(self._best_first)
        self._taken.add(node)
        return node

    def hand_in(self, node: Node, visit: PositionVisit, route_bound: float) -> None:
        self._taken.remove(node)
        self._count(node, -1)
        self._settled = min(self._settled, visit.cutoff, route_bound)
        self.nodes, self.work = self.nodes + 1, self.work + visit.work + _WORK_PER_VISIT
        for child in sorted(visit.children, reverse=True):
            self._add(child)
        if node.depth == 0:
            self.root_bound = self.bound()

    def visit(self, node: Node, cutoff: float) -> PositionVisit:
        start = node.start
        if node.bound >= cutoff:
            return PositionVisit(None, cutoff, 0)
        cost = start.cost.copy()
        cost[node.banned] = np.inf
        layers, inherited, _ = narrowed(start.layers, cost, cutoff - start.fixed)
        if self._has_one_path(layers):
            return PositionVisit(self._only_route(layers), cutoff, 0)

        found = ascent(self._data, self._sets, layers, start.duals, cutoff, node.depth, self._stop)
        if self._recorder is not None:
            found = self._recorded(self._recorder, layers, found)
        if found.bound >= cutoff:
            return PositionVisit(None, cutoff, found.work)
        layers, kept, through = narrowed(layers, found.cost, cutoff - found.fixed)
        if self._has_one_path(layers):
            return PositionVisit(self._only_route(layers), cutoff, found.work)

        own = Start(layers, found.duals, found.fixed, found.cost[kept])
        has_room = self.memory + own.size <= limits.MAX_TREE_BYTES
        children = []
        if has_room and found.is_rising:
            children.append(Node(max(node.bound, found.bound), node.depth, own))
        else:
            halves = self._branching.halves(layers, found.usage[kept])
            if self._recorder is not None:
                self._recorder.branched(layers, halves[1])
            for wanted, banned in (halves, halves[::-1]):
                least = max(node.bound, found.fixed + through[wanted].min())
                if has_room:
                    children.append(Node(least, node.depth + 1, own, banned))
                else:
                    banned = np.append(node.banned, inherited[kept[banned]])
                    children.append(Node(least, node.depth + 1, start, banned))
        guess = None
        if self._recorder is None and self.nodes >= self._next_guess:
            self._next_guess = self.nodes + self.nodes // 30
            guess = cheapest_route(layers, through, self._data.distance)
        return PositionVisit(guess, cutoff, found.work, tuple(children))

    def _recorded(self, recorder: PositionRecorder, layers: Layers, found: Ascent) -> Ascent:
        """Return `found` with only what `recorder` proves: that some or all legs are ruled out."""
        ruled_out = recorder.narrowed(layers, self._sets, found)
        if ruled_out is None:
            return found._replace(bound=np.inf)
        cost = np.zeros(len(layers.legs))
        cost[ruled_out] = np.inf
        return found._replace(bound=-np.inf, fixed=-np.inf, cost=cost)

    def _has_one_path(self, layers: Layers) -> bool:
        """Return whether at most one path is left."""
        return len(layers.legs) <= 1 + len(self._data.distance)

    def _only_route(self, layers: Layers) -> Route | None:
        """Return the one remaining path if it visits every customer, else None."""
        if self._recorder is not None:
            self._recorder.close_path(layers)
        origins = layers.legs[:0:-1, ORIGIN].tolist()
        return tuple(origins[1:]) if len(set(origins)) == len(self._data.distance) else None

    def _add(self, node: Node) -> None:
        """Let a node wait."""
        self._count(node, 1)
        if self._recorder is not None or 3 * self.memory > 2 * limits.MAX_TREE_BYTES:
            self._depth_first.append(node)
        else:
            heapq.heappush(self._best_first, node)

    def _count(self, node: Node, change: int) -> None:
        """Count the memory of a node that comes (1) or goes (−1). A shared start counts once."""
        start, was_used = node.start, node.start.users > 0
        start.users += change
        self.memory += start.size * ((start.users > 0) - was_used)
        self.memory += change * (node.banned.nbytes + _BYTES_PER_NODE)
