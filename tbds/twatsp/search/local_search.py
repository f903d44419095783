"""A good first route: short under arc costs that stand in for the flow, then improved by moves."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tbds.arrays import Floats
from tbds.run import Run
from tbds.twatsp.search.data import Route, SearchData
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.shortest.tour import LONGEST_MOVED, short_route

_ROUNDS = 12
_KICKS_PER_CUSTOMER = 10
_NEIGHBOURS_PER_CUSTOMER = 2


class LocalSearch:
    """Routes are compared by their bound, which is close to their cost but never above it."""

    def __init__(self, data: SearchData, run: Run) -> None:
        self._data, self._run, self._route_bound = data, run, RouteBound(data)
        self._random = np.random.default_rng(run.seed)
        self._seen: set[Route] = set()

    def better_direction(self, route: Route) -> tuple[Route, float]:
        """Return the route or its reverse, whichever has the lower bound, and that bound."""
        ways = [
            (way, self._route_bound.bound(way, np.inf, _ROUNDS)) for way in (route, route[::-1])
        ]
        return min(ways, key=lambda way: way[1])

    def attempt(self, route: Route) -> tuple[Route, float]:
        """Return a local optimum reached from `route`, and its bound. No two calls are alike."""
        shaken = self._proxy(self._random.uniform(0.5, 2.0) if self._seen else 1.0)
        if self._seen:
            shaken *= self._random.uniform(0.85, 1.15, shaken.shape)
        run = replace(self._run, seed=int(self._random.integers(2**31 - 1)))
        route = short_route(shaken, route, _KICKS_PER_CUSTOMER * len(route), run)
        return self._descend(*self.better_direction(route))

    def _descend(self, route: Route, value: float) -> tuple[Route, float]:
        """Move to better neighbours while there are any. Returns the last route and its bound."""
        proxy, count = self._proxy(1.0), _NEIGHBOURS_PER_CUSTOMER * len(route)
        while route not in self._seen:
            self._seen.add(route)
            for neighbour in neighbours(proxy, route, count):
                if self._run.stop_reason():
                    break
                bound = self._route_bound.bound(neighbour, value, _ROUNDS)
                if bound < value:
                    route, value = neighbour, bound
                    break
        return route, value

    def _proxy(self, caution: float) -> Floats:
        """Return arc costs of distance, mean time, and `caution` times each road's worst days."""
        data = self._data
        spread = data.swing[-1] - data.swing_mass * data.mean
        return np.asarray(data.distance + 0.75 * data.overtime * data.mean + caution * spread)


def neighbours(cost: Floats, route: Sequence[int], count: int) -> Iterator[tuple[int, ...]]:
    """Yield the `count` cheapest routes that reverse a stretch, or take a short one elsewhere."""
    stops = np.array([0, *route, 0])
    arc = cost[np.ix_(stops, stops)]
    driven = np.diagonal(arc, 1)
    turning = np.concatenate([[0.0], np.cumsum(np.diagonal(arc, -1) - driven)])
    first, gap = np.arange(1, len(route) + 1)[:, None], np.arange(1, len(route) + 2)
    # Layer 0 reverses first..gap-1 in place. Layers 2k-1 and 2k move k stops in front of `gap`.
    change = np.full((1 + 2 * LONGEST_MOVED, len(first), len(gap)), np.inf)
    change[0] = arc[first - 1, gap - 1] + arc[first, gap] - driven[first - 1] - driven[gap - 1]
    change[0] += np.where(gap > first + 1, turning[gap - 1] - turning[first], np.inf)
    for size in range(1, min(LONGEST_MOVED, len(route)) + 1):
        start = first[: len(route) + 1 - size]
        last = start + size - 1
        cut = arc[start - 1, last + 1] - driven[start - 1] - driven[last] - driven[gap - 1]
        cut[(start <= gap) & (gap <= last + 1)] = np.inf
        change[2 * size - 1, : len(start)] = cut + arc[gap - 1, start] + arc[last, gap]
        if size > 1:
            turned = arc[gap - 1, last] + arc[start, gap] + turning[last] - turning[start]
            change[2 * size, : len(start)] = cut + turned
    flat = change.ravel()
    cheapest = np.argpartition(flat, min(count, len(flat) - 1))[:count]
    for index in cheapest[np.argsort(flat[cheapest], kind="stable")]:
        if flat[index] < np.inf:
            layer, start_index, gap_index = map(int, np.unravel_index(index, change.shape))
            yield _moved(tuple(route), layer, start_index, gap_index)


def _moved(route: tuple[int, ...], layer: int, start: int, gap: int) -> tuple[int, ...]:
    """Return the route after the move that has these indices in the table of `neighbours`."""
    end = start + (layer + 1) // 2 if layer else gap
    stretch = route[start:end] if layer % 2 else route[start:end][::-1]
    if gap < start:
        return route[:gap] + stretch + route[gap:start] + route[end:]
    return route[:start] + route[end:gap] + stretch + route[gap:]
