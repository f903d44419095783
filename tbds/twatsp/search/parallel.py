"""Threads that share one incumbent and two trees. Each tree covers all routes by itself."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from tbds.twatsp.search.data import Route, SearchData
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.positions.tree import PositionTree
from tbds.twatsp.search.protocol import RouteTree
from tbds.twatsp.search.tree import TailTree

_NODES_PER_ATTEMPT = 1500
_ROUTE_ROUNDS = 80


class ParallelSearch:
    """Turns go by the work that each tree has done, so one thread always takes the same turns."""

    def __init__(
        self, data: SearchData, best: Incumbent, local_search: LocalSearch, threads: int
    ) -> None:
        self._data, self._best, self._local_search = data, best, local_search
        self._threads, self._turn = threads, threading.Condition()
        self._tails = TailTree(data, best.plan.route, threads)
        self._positions: PositionTree | None = None
        self._attempting, self._next_attempt = threading.Lock(), float(_NODES_PER_ATTEMPT)
        self.root_objective = best.plan.costs.total

    @property
    def nodes(self) -> int:
        return sum(tree.nodes for tree in self._trees)

    @property
    def root_bound(self) -> float:
        return max(tree.root_bound for tree in self._trees)

    @property
    def is_finished(self) -> bool:
        return any(tree.is_finished for tree in self._trees)

    @property
    def _trees(self) -> list[RouteTree]:
        return [self._tails, self._positions] if self._positions else [self._tails]

    def search_tails(self, is_enough: Callable[[int], bool]) -> None:
        """Search the tail tree alone, until `is_enough` says so of its work."""
        self._work(lambda: None if is_enough(self._tails.work) else self._tails)

    def search_both(self, positions: PositionTree, odds: float) -> None:
        """Search both trees until one ends. The tail tree gets `odds` times the other's work."""
        self._positions, tails, head_start = positions, self._tails, self._tails.work
        self._work(lambda: tails if tails.work - head_start < odds * positions.work else positions)

    def _work(self, whose_turn: Callable[[], RouteTree | None]) -> None:
        """Let every thread visit the tree that `whose_turn` gives, until it gives None."""
        with ThreadPoolExecutor(self._threads) as pool:
            for thread in [
                pool.submit(self._work_in_thread, whose_turn) for _ in range(self._threads)
            ]:
                thread.result()

    def _work_in_thread(self, whose_turn: Callable[[], RouteTree | None]) -> None:
        route_bound = RouteBound(self._data)
        try:
            while taken := self._take(whose_turn):
                self._visit(*taken, route_bound)
                self._attempt_if_due(route_bound)
        except BaseException:
            self._best.stop[0] = 1
            raise
        finally:
            with self._turn:
                self._turn.notify_all()

    def _take(self, whose_turn: Callable[[], RouteTree | None]) -> tuple[RouteTree, Any] | None:
        """Return a tree and a part of it to visit, or None at the end. Waits while there is none.

        Rather than wait for a node of the position tree, a thread works on the tails.
        """
        with self._turn:
            while not self._is_over() and (due := whose_turn()):
                for tree in (due, self._tails):
                    if part := tree.take():
                        return tree, part
                self._turn.wait()
        return None

    def _is_over(self) -> bool:
        return bool(self._best.stop[0]) or self.is_finished or self._best.is_proved

    def _visit(self, tree: RouteTree, part: Any, route_bound: RouteBound) -> None:
        """Visit a part, evaluate the route that it gives, and hand the part back."""
        best, settled = self._best, np.inf
        visit = tree.visit(part, best.cutoff)
        if visit.route:
            settled = self.try_route(visit.route, route_bound)
        with self._turn:
            tree.hand_in(part, visit, settled)
            best.raise_bound(tree.bound())
            self._turn.notify_all()

    def try_route(self, route: Route, route_bound: RouteBound) -> float:
        """Return a bound on the route. If that leaves it a chance, offer it with exact windows."""
        best = self._best
        bound = route_bound.bound(route, best.cutoff, _ROUTE_ROUNDS)
        return bound if bound >= best.cutoff else max(bound, best.offer(route, route_bound))

    def _attempt_if_due(self, route_bound: RouteBound) -> None:
        """Run the local search now and then, since a better plan shortens a long search."""
        nodes = sum(tree.work for tree in self._trees) / self._tails.work_per_node
        if nodes >= self._next_attempt and self._attempting.acquire(blocking=False):
            self._next_attempt = nodes + _NODES_PER_ATTEMPT + nodes // 20
            route, bound = self._local_search.attempt(self._best.plan.route)
            if bound < self._best.cutoff:
                self._best.offer(route, route_bound)
            self._attempting.release()
