"""The order of work: the shortest tour, local search, the tail tree, and then stronger bounds."""

import os
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tbds import limits
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.data import Route, SearchData, lay_out
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.search.incumbent import Incumbent
from tbds.twatsp.search.local_search import LocalSearch
from tbds.twatsp.search.parallel import ParallelSearch
from tbds.twatsp.search.positions.tree import PositionTree
from tbds.twatsp.search.stretch_bound import prove_by_stretches
from tbds.twatsp.shortest.tour import prove_shortest, route_length, short_route

_KICKS_PER_CUSTOMER = 10
_MANY_CUSTOMERS = 60
"""Beyond this the trees seldom end, so the shortest tour and a good bound are worth their time."""
_LARGE_TOUR_SECONDS, _STRETCH_SECONDS = 30.0, 4.0
_HEAD_START = 27_000_000
"""The tail tree's work per scenario before anything else is tried: 20,000 nodes at 25 customers."""
_PATIENCE = 20
"""So many times that, on a tour that suits it."""
_ODDS = 10
"""The tree that suits the tour gets so many times the other's work."""


class Variation(NamedTuple):
    """How a good route's travel times vary. The tail tree is weak in both of these cases."""

    is_uneven: bool
    """A few long roads have most of the variance."""
    is_correlated: bool
    """The route's variance is over twice the sum of its legs'."""

    @property
    def suits_positions(self) -> bool:
        return self.is_uneven or self.is_correlated

    @classmethod
    def of(cls, data: SearchData, route: Route) -> "Variation":
        """Return how the travel times vary along `route`."""
        delay = data.delay[[0, *route], [*route, 0]].astype(float)
        variance, total = delay**2 @ data.probability, delay.sum(axis=0) ** 2 @ data.probability
        return cls(2 * np.sqrt(variance).mean() ** 2 < variance.mean(), total > 2 * variance.sum())


@dataclass(kw_only=True)
class _Turn(Run):
    """The part of a run that one stage gets. It is over as soon as the best plan is proved."""

    best: Incumbent

    def remaining(self) -> float:
        return 0.0 if self.best.is_proved else super().remaining()


class Search:
    """The stages of one search, which improve `best`. Call `begin`, and then `finish`."""

    def __init__(self, instance: TourInstance, best: Incumbent, run: Run) -> None:
        self._instance, self._best, self._run = instance, best, run
        self._is_large = instance.customers > _MANY_CUSTOMERS
        self.root_bound = -np.inf
        """The best bound from outside the trees."""
        self.trees: ParallelSearch | None = None

    def begin(self) -> None:
        """Find a first plan, and give the tail tree a head start, in which most small tours end."""
        instance, best, run = self._instance, self._best, self._run
        kicks = _KICKS_PER_CUSTOMER * instance.customers
        route = short_route(instance.distance, best.plan.route, kicks, run)
        if any(best.offer_quickly(way) is not None for way in (route, route[::-1])):
            route = self._shortest(route, run)
        elif self._is_large:
            route = self._shortest(route, self._allowed(1 / 2, _LARGE_TOUR_SECONDS))
        if self.is_over():
            return
        self._data = data = lay_out(instance, route)
        local_search, route_bound = LocalSearch(data, run), RouteBound(data)
        if self._is_large:
            for way in (route, route[::-1]):
                best.offer(way, route_bound)
        starts = local_search.better_direction(route), local_search.attempt(route)
        best.offer(min(starts, key=lambda start: start[1])[0], route_bound)
        if self._distance_is_all() and not self.is_over():
            route = self._shortest(best.plan.route, run)
            best.offer(route, route_bound)
        if self.is_over():
            return
        self.root_bound, self._variation = best.bound, Variation.of(data, best.plan.route)
        patience = 1 if self._is_large or self._variation.suits_positions else _PATIENCE
        head_start, half = patience * _HEAD_START * len(data.probability), self._allowed(1 / 2)
        self.trees = ParallelSearch(data, best, local_search, run.threads or cores())
        self.trees.search_tails(lambda work: work >= head_start or bool(half.stop_reason()))

    def finish(self) -> None:
        """Prove the stretch bound, unless the position tree will soon pass it; then search."""
        best, data, variation, trees = self._best, self._data, self._variation, self.trees
        assert trees is not None
        has_positions = self._instance.customers <= limits.MAX_POSITION_CUSTOMERS
        will_close_in = variation.is_correlated if self._is_large else variation.suits_positions
        if not (has_positions and will_close_in):
            seconds = _LARGE_TOUR_SECONDS if self._is_large else _STRETCH_SECONDS
            run = self._allowed(0.9, seconds)
            route = prove_by_stretches(data, best.plan.route, run, self._raise_root_bound)
            trees.try_route(route, RouteBound(data))
        if self.is_over():
            return
        if has_positions:
            positions = PositionTree(data, best.plan.route, best.stop)
            trees.search_both(positions, 1 / _ODDS if variation.suits_positions else _ODDS)
        else:
            trees.search_tails(lambda work: False)

    def is_over(self) -> bool:
        is_finished = self.trees is not None and self.trees.is_finished
        return is_finished or bool(self._run.stop_reason()) or self._best.is_proved

    def _allowed(self, share: float, seconds: float = np.inf) -> Run:
        """Return a run that ends after this share of the remaining time, or after `seconds`."""
        run = self._run
        limit = run.elapsed() + min(share * run.remaining(), seconds)
        return replace(_Turn(**vars(run), best=self._best), time_limit=limit)

    def _raise_root_bound(self, bound: float) -> None:
        self.root_bound = max(self.root_bound, bound)
        self._best.raise_bound(bound)

    def _shortest(self, route: tuple[int, ...], run: Run) -> tuple[int, ...]:
        """Return the shortest tour found from `route`. Its bound and its plans go to `best`."""
        best = self._best

        def on_bound(length: float) -> None:
            best.raise_bound(length + best.service_cost)

        route, length = prove_shortest(self._instance.distance, route, run, on_bound)
        on_bound(length)
        for way in (route, route[::-1]):
            best.offer_quickly(way)
        return route

    def _distance_is_all(self) -> bool:
        """Return whether distance is all that the best plan pays and another route could avoid."""
        length = route_length(self._instance.distance, self._best.plan.route)
        return length + self._best.service_cost >= self._best.cutoff


def cores() -> int:
    """Return how many cores this process may use."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return usable or 1
