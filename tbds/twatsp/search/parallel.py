"""Threads that share one incumbent and one tree: an idle one gets part of a busy one's subtree."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats
from tbds.result import Costs
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.tree import FINISHED, ROUTE, Subtree
from tbds.twatsp.windows import Timeline, best_windows, least_cost, plan_rounding, schedule_costs

_WORK_PER_SLICE = 32_000_000
"""Arcs × scenarios between two looks at the other threads: a few milliseconds."""
_NODES_PER_ATTEMPT = 1500
_ROUTE_ROUNDS = 80


class Plan(NamedTuple):
    route: tuple[int, ...]
    windows: Floats
    costs: Costs


class Incumbent:
    def __init__(self, instance: TourInstance, route: tuple[int, ...], run: Run) -> None:
        self._instance, self._run, self._lock = instance, run, threading.Lock()
        self._bounds: dict[tuple[int, ...], float] = {}
        self.plan = _plain_plan(instance, route, wait=False)
        self.service_cost = instance.weights.width * float(instance.service_time.sum())
        self.bound = least_cost(instance)
        self.changed = threading.Event()
        self.stop = np.zeros(1, np.int64)
        """Set this to end the kernels."""

    @property
    def cutoff(self) -> float:
        """What cannot cost less than this need not be searched."""
        plan = self.plan
        cost = plan.costs.total
        return cost - max(self._run.slack(cost), plan_rounding(self._instance, plan.windows)) / 2

    @property
    def is_proved(self) -> bool:
        plan = self.plan
        rounding = plan_rounding(self._instance, plan.windows)
        return self._run.meets(plan.costs.total, self.bound, rounding)

    def raise_bound(self, bound: float) -> None:
        with self._lock:
            self.bound = max(self.bound, bound)

    def offer_quickly(self, route: tuple[int, ...]) -> float | None:
        """Try windows that need no flow. Returns the route's cost if they are its best."""
        self._keep(_plain_plan(self._instance, route, wait=False))
        patient = _plain_plan(self._instance, route, wait=True)
        if patient.costs.overtime > 0:
            return None
        self._keep(patient)
        return patient.costs.distance + self.service_cost

    def offer(self, route: tuple[int, ...], route_bound: RouteBound) -> float:
        """Give the route its best windows, and keep it if it is better. Returns a bound on it."""
        if route not in self._bounds:
            bound = self.offer_quickly(route)
            if bound is None:
                guess = route_bound.windows(route, self.stop)
                solution = best_windows(self._instance, route, self.stop, guess)
                self._keep(Plan(route, solution.windows, solution.costs))
                bound = solution.bound
            self._bounds[route] = bound
        return self._bounds[route]

    def _keep(self, plan: Plan) -> None:
        with self._lock:
            if plan.costs.total < self.plan.costs.total:
                self.plan = plan
                self.changed.set()


def _plain_plan(instance: TourInstance, route: tuple[int, ...], wait: bool) -> Plan:
    """Never early or late: `wait` for the slowest day, or make each window span all days."""
    line = Timeline(instance, route)
    legs = line.legs[:-1]
    times = np.cumsum(legs.max(axis=1, keepdims=True) if wait else legs, axis=0)
    windows = line.to_windows(times.min(axis=1) - line.forgiven, times.max(axis=1))
    return Plan(route, windows, schedule_costs(instance, line, windows, times))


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
