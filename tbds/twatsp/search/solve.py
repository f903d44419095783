"""The order of work: the shortest tour, local search, then the tree, under a time limit."""

import functools
import os
import time
from concurrent.futures import wait
from dataclasses import replace

import numpy as np

from tbds.result import Result, Statistics
from tbds.run import Run, in_background
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.parallel import Incumbent, ParallelSearch
from tbds.twatsp.search.tree import Subtree
from tbds.twatsp.shortest.tour import (
    nearest_neighbour_route,
    prove_shortest,
    route_length,
    short_route,
    shortest_tour,
)
from tbds.twatsp.windows import best_windows, plan_rounding

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.6
"""How long a stopped search may take to hand in its last plan."""

_KICKS_PER_CUSTOMER = 10
_MANY_CUSTOMERS = 60
"""Beyond this the tree seldom ends, so the shortest tour is worth having for certain."""
_SHORTEST_TOUR_SECONDS = 30.0


def search(instance: TourInstance, run: Run) -> Result:
    """The best route and windows. Compiling the kernels does not count against the time limit."""
    _wait_for_kernels(run)
    best = Incumbent(instance, nearest_neighbour_route(instance.distance), run)
    steps = Search(instance, best, run)
    try:
        if not run.stop_reason():
            _supervise(steps, best, run)
    finally:
        best.stop[0] = 1
    plan, tree = best.plan, steps.tree
    objective = plan.costs.total
    rounding = plan_rounding(instance, plan.windows)
    bound = objective if best.bound >= objective - rounding else best.bound
    status = run.status(objective, bound, rounding)
    run.report(objective, bound)
    return Result(
        status=status,
        objective=objective,
        bound=bound,
        seconds=run.elapsed(),
        method="search",
        route=plan.route,
        windows=tuple(map(tuple, plan.windows.tolist())),
        costs=plan.costs,
        statistics=Statistics(
            root_bound=tree.root_bound if tree else bound,
            root_objective=tree.root_objective if tree else objective,
            nodes=tree.nodes if tree else 0,
            history=tuple(run.history),
        ),
    )


class Search:
    def __init__(self, instance: TourInstance, best: Incumbent, run: Run) -> None:
        self._instance, self._best, self._run = instance, best, run
        self.tree: ParallelSearch | None = None

    def work(self) -> None:
        instance, best, run = self._instance, self._best, self._run
        kicks = _KICKS_PER_CUSTOMER * instance.customers
        route = short_route(instance.distance, best.plan.route, kicks, run)
        if any(best.offer_quickly(way) is not None for way in (route, route[::-1])):
            route = self._shortest(route, run)
        elif instance.customers > _MANY_CUSTOMERS:
            allowed = run.elapsed() + min(run.remaining() / 2, _SHORTEST_TOUR_SECONDS)
            route = self._shortest(route, replace(run, time_limit=allowed))
        if self._is_over():
            return
        data = lay_out(instance, route)
        local_search, route_bound = LocalSearch(data, run), RouteBound(data)
        if instance.customers > _MANY_CUSTOMERS:
            for way in (route, route[::-1]):
                best.offer(way, route_bound)
        starts = local_search.better_direction(route), local_search.attempt(route)
        best.offer(min(starts, key=lambda start: start[1])[0], route_bound)
        if self._distance_is_all() and not self._is_over():
            route = self._shortest(best.plan.route, run)
            best.offer(route, route_bound)
        if not self._is_over():
            self.tree = ParallelSearch(data, best, local_search)
            self.tree.work(run.threads or _cores())

    def _shortest(self, route: tuple[int, ...], run: Run) -> tuple[int, ...]:
        best = self._best

        def on_bound(length: float) -> None:
            best.raise_bound(length + best.service_cost)

        route, length = prove_shortest(self._instance.distance, route, run, on_bound)
        on_bound(length)
        for way in (route, route[::-1]):
            best.offer_quickly(way)
        return route

    def _distance_is_all(self) -> bool:
        """Whether the best plan pays for nothing that another route could avoid but distance."""
        length = route_length(self._instance.distance, self._best.plan.route)
        return length + self._best.service_cost >= self._best.cutoff

    def _is_over(self) -> bool:
        return bool(self._run.stop_reason()) or self._best.is_proved


def _wait_for_kernels(run: Run) -> None:
    if load_kernels.cache_info().currsize:
        return
    began, ready = time.perf_counter(), in_background(load_kernels)
    while not ready.done() and not run.interrupted.is_set():
        wait([ready], _POLL_SECONDS)
    run.started += time.perf_counter() - began
    if ready.done():
        ready.result()


def _supervise(steps: Search, best: Incumbent, run: Run) -> None:
    work = in_background(steps.work)
    work.add_done_callback(lambda _: best.changed.set())
    while not work.done() and not run.stop_reason():
        best.changed.wait(min(_POLL_SECONDS, run.remaining()))
        best.changed.clear()
        objective = best.plan.costs.total
        run.report(objective, min(best.bound, objective))
    best.stop[0] = 1
    if wait([work], _GRACE_SECONDS).done:
        work.result()


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1


@functools.cache
def load_kernels() -> None:
    distance = np.ones((3, 3))
    instance = TourInstance(distance=distance, travel_time=[distance], shift_end=1.0)
    route = shortest_tour(distance, Run())
    data = lay_out(instance, route)
    best_windows(instance, route)
    RouteBound(data).bound(route, np.inf, 1)
    Subtree(data, route).advance(1.0, 1)
