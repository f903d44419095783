"""The best plan and the best bound so far, shared by all threads."""

import threading
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats
from tbds.result import Costs
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.timeline import Timeline, promised
from tbds.twatsp.windows import best_windows, least_cost


class Plan(NamedTuple):
    route: tuple[int, ...]
    windows: Floats
    costs: Costs


class Incumbent:
    """The best `plan`, at first that of `route`, and the best `bound` on all routes."""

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
        """The cost from which a route need not be searched."""
        cost = self.plan.costs.total
        return cost - self._run.slack(cost) / 2

    @property
    def is_proved(self) -> bool:
        return self._run.meets(self.plan.costs.total, self.bound)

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
    """Return a plan that is never early or late: `wait` for the slowest day, or span all days."""
    line = Timeline(instance, route)
    legs = line.legs[:-1]
    times = np.cumsum(legs.max(axis=1, keepdims=True) if wait else legs, axis=0)
    windows = line.to_windows(times.min(axis=1) - line.forgiven, times.max(axis=1))
    return Plan(route, *promised(instance, line, windows, times))
