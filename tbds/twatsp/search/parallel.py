"""Threads that share one search tree: an idle one is given part of a busy one's subtree."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.tree import FINISHED, ROUTE, Subtree

_WORK_PER_SLICE = 32_000_000
"""Arcs × scenarios between two looks at the other threads: a few milliseconds."""
_NODES_PER_ATTEMPT = 1500
_ROUTE_ROUNDS = 80


class ParallelSearch:
    """Invariant: every route lies in one subtree of `_bounds`, or costs at least `_settled`."""

    def __init__(self, data: SearchData, best: Incumbent, local_search: LocalSearch) -> None:
        self._data, self._best, self._local_search = data, best, local_search
        root = Subtree(data, best.plan.route)
        self._spare, self._bounds, self._settled = [root], {root: -np.inf}, np.inf
        self._idle, self._turn = 0, threading.Condition()
        self._attempting, self._next_attempt = threading.Lock(), _NODES_PER_ATTEMPT
        self.nodes = 0
        self.root_bound: float | None = None
        self.root_objective = best.plan.costs.total

    def work(self, threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            for thread in [pool.submit(self._work_in_thread) for _ in range(threads)]:
                thread.result()

    def _work_in_thread(self) -> None:
        route_bound = RouteBound(self._data)
        try:
            while subtree := self._take():
                self._explore(subtree, route_bound)
        except BaseException:
            self._best.stop[0] = 1
            raise
        finally:
            with self._turn:
                self._turn.notify_all()

    def _take(self) -> Subtree | None:
        with self._turn:
            self._idle += 1
            self._turn.wait_for(lambda: self._spare or not self._bounds or self._best.stop[0])
            self._idle -= 1
            return self._spare.pop() if self._spare and not self._best.stop[0] else None

    def _explore(self, subtree: Subtree, route_bound: RouteBound) -> None:
        best, event = self._best, None
        budget = 1 + min(128, _WORK_PER_SLICE // self._data.delay.size)
        while event != FINISHED and not best.stop[0]:
            before, settled = subtree.nodes, np.inf
            event = subtree.advance(best.cutoff, budget if self.nodes else 1)
            if event == ROUTE:
                settled = route_bound.bound(subtree.route(), best.cutoff, _ROUTE_ROUNDS)
                if settled < best.cutoff:
                    settled = max(settled, best.offer(subtree.route(), route_bound))
            with self._turn:
                self.nodes += subtree.nodes - before
                if event == FINISHED:
                    settled = subtree.bound()
                    del self._bounds[subtree]
                else:
                    self._share(subtree)
                self._settled = min(self._settled, settled)
                best.raise_bound(min([self._settled, *self._bounds.values()]))
                if self.root_bound is None:
                    self.root_bound = min(best.bound, best.plan.costs.total)
            self._attempt_if_due(route_bound)

    def _share(self, subtree: Subtree) -> None:
        if self._idle > len(self._spare) and (part := subtree.split(self._best.cutoff)):
            self._spare.append(part)
            self._bounds[part] = part.bound()
            self._turn.notify()
        self._bounds[subtree] = subtree.bound()

    def _attempt_if_due(self, route_bound: RouteBound) -> None:
        """The longer the tree takes, the more a better cutoff is worth."""
        if self.nodes >= self._next_attempt and self._attempting.acquire(blocking=False):
            self._next_attempt += _NODES_PER_ATTEMPT + self.nodes // 20
            route, bound = self._local_search.attempt(self._best.plan.route)
            if bound < self._best.cutoff:
                self._best.offer(route, route_bound)
            self._attempting.release()
