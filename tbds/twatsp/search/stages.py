"""The order of work: the shortest tour, local search, then the tree."""

import os
from dataclasses import replace

from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.appraisal import Appraiser
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.roads import lay_out
from tbds.twatsp.search.team import Team
from tbds.twatsp.shortest import prove_shortest, route_length, short_route

_KICKS_PER_CUSTOMER = 10
_MANY_CUSTOMERS = 60
"""Beyond this the tree seldom ends, so the shortest tour is worth having for certain."""
_SHORTEST_TOUR_SECONDS = 30.0


class Stages:
    def __init__(self, instance: TourInstance, best: Incumbent, run: Run) -> None:
        self._instance, self._best, self._run = instance, best, run
        self.team: Team | None = None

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
        roads = lay_out(instance, route)
        local_search, appraiser = LocalSearch(roads, run), Appraiser(roads)
        if instance.customers > _MANY_CUSTOMERS:
            for way in (route, route[::-1]):
                best.offer(way, appraiser)
        starts = local_search.better_direction(route), local_search.attempt(route)
        best.offer(min(starts, key=lambda start: start[1])[0], appraiser)
        if self._distance_is_all() and not self._is_over():
            route = self._shortest(best.plan.route, run)
            best.offer(route, appraiser)
        if not self._is_over():
            self.team = Team(roads, best, local_search)
            self.team.work(run.threads or _cores())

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


def _cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1
