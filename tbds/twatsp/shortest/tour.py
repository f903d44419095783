"""A short tour by iterated local search, under any arc costs, and the proof of the shortest.

The proof is the Held-Karp bound, then a MIP over the arcs that it leaves open.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.run import Run
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.shortest.arborescence import ARCS_PER_ASCENT, new_graph, tour_bound, tour_duals

_KICKS_PER_CUSTOMER = 50
_ASCENTS = 40
LONGEST_MOVED = 3
"""The longest stretch of the route that one move takes elsewhere."""
_LONGEST_KICKED = 30
_KICKS_AT_ONCE = 200


def route_length(cost: Floats, route: Sequence[int]) -> float:
    return float(cost[[0, *route], [*route, 0]].sum())


def shortest_tour(distance: Floats, run: Run | None = None) -> tuple[int, ...]:
    """Return the customers in the order of the shortest tour, unless the run was stopped."""
    return prove_shortest(distance, nearest_neighbour_route(distance), run or Run())[0]


def prove_shortest(
    distance: Floats,
    route: Sequence[int],
    run: Run,
    on_bound: Callable[[float], None] = lambda bound: None,
) -> tuple[tuple[int, ...], float]:
    """Return the shortest route found, starting from `route`, and a bound on the length of any."""
    nodes = len(distance)
    route = short_route(distance, route, _KICKS_PER_CUSTOMER * nodes, run)
    length = route_length(distance, route)
    target = length - run.slack(length) / 2
    graph, bound = new_graph(nodes), 0.0
    graph.cost[:] = distance.T
    np.fill_diagonal(graph.cost, np.inf)
    for _ in range(_ASCENTS):
        if run.stop_reason():
            return route, bound
        previous = bound
        bound = tour_bound(graph, nodes, target, min(100, ARCS_PER_ASCENT // nodes**2))
        on_bound(min(bound, length))
        if bound >= target:
            return route, min(bound, length)
        if bound - previous <= 0.001 * (target - bound):
            break

    from tbds.twatsp.shortest.subtours import shortest_over

    useful = (bound + graph.reduced < target).T
    np.fill_diagonal(useful, False)
    _, subtours, _ = tour_duals(graph, nodes, target)
    open_run = replace(run, solver="open")
    shorter, proved = shortest_over(distance, useful, subtours, target, open_run, on_bound)
    return shorter or route, max(bound, proved)


def nearest_neighbour_route(cost: Floats) -> tuple[int, ...]:
    visited, stops = np.zeros(len(cost)), [0]
    for _ in range(len(cost) - 1):
        visited[stops[-1]] = np.inf
        stops.append(int((cost[stops[-1]] + visited).argmin()))
    return tuple(stops[1:])


def short_route(cost: Floats, route: Sequence[int], kicks: int, run: Run) -> tuple[int, ...]:
    """Return `route` after local search, and so many random kicks out of its local optima."""
    cost, stops = np.array(cost, order="C"), np.array([0, *route, 0])
    random, unsettled = np.random.default_rng(run.seed), np.ones(len(cost), np.int64)
    noise = tolerances.CANCELLATION * len(cost) * float(cost.max())
    for _ in range(0, kicks, _KICKS_AT_ONCE):
        if run.stop_reason() or len(route) < 2:
            break
        draws = random.random((min(kicks, _KICKS_AT_ONCE), 3))
        _iterate(cost, stops, stops.copy(), unsettled, draws, noise)
    return tuple(stops[1:-1].tolist())


@kernel
def _iterate(
    cost: Floats, best: Ints, stops: Ints, unsettled: Ints, draws: Floats, noise: float
) -> None:
    """Improve `stops` and kick it, once per row of `draws`. `best` keeps the shortest tour seen."""
    customers, shortest = len(stops) - 2, np.inf
    for kick in range(len(draws)):
        position, calm = 0, 0
        while calm < customers:
            position, calm = position % customers + 1, calm + 1
            if unsettled[stops[position]]:
                unsettled[stops[position]] = 0
                if _improve(cost, stops, unsettled, position, noise):
                    calm = 0
        length = 0.0
        for position in range(customers + 1):
            length += cost[stops[position], stops[position + 1]]
        target, source = (best, stops) if length <= shortest else (stops, best)
        shortest = min(shortest, length)
        for position in range(customers + 1):
            target[position] = source[position]
        if kick + 1 < len(draws):
            span = 2 + int(draws[kick, 0] * (min(customers, 2 * _LONGEST_KICKED) - 1))
            first = 1 + int(draws[kick, 1] * (customers + 1 - span))
            middle, end = first + 1 + int(draws[kick, 2] * (span - 1)), first + span
            _reverse(stops, unsettled, first, middle)
            _reverse(stops, unsettled, middle, end)
            _reverse(stops, unsettled, first, end)


@subkernel
def _improve(cost: Floats, stops: Ints, unsettled: Ints, first: int, noise: float) -> bool:
    """Reverse or move a stretch that starts at `first`, if that helps. Returns whether it did."""
    customers, before, start = len(stops) - 2, stops[first - 1], stops[first]
    best, best_end, best_gap, best_reversed = -noise, 0, 0, False
    turning = 0.0
    for end in range(first + 1, customers + 2):
        last, after = stops[end - 1], stops[end]
        freed = cost[before, start] + cost[last, after]
        change = cost[before, last] + cost[start, after] + turning - freed
        if change < best:
            best, best_end, best_gap, best_reversed = change, end, end, True
        for gap in range(1, customers + 2 if end - first <= LONGEST_MOVED else 0):
            if gap < first or gap > end:
                left, right = stops[gap - 1], stops[gap]
                forwards = cost[left, start] + cost[last, right]
                backwards = cost[left, last] + cost[start, right] + turning
                change = cost[before, after] - freed - cost[left, right] + min(forwards, backwards)
                if change < best:
                    best, best_end, best_gap, best_reversed = change, end, gap, backwards < forwards
        turning += cost[after, last] - cost[last, after]
    if best_end == 0:
        return False
    if not best_reversed:
        _reverse(stops, unsettled, first, best_end)
    if best_gap < first:
        _reverse(stops, unsettled, best_gap, first)
    else:
        _reverse(stops, unsettled, best_end, best_gap)
    _reverse(stops, unsettled, min(first, best_gap), max(best_end, best_gap))
    return True


@subkernel
def _reverse(stops: Ints, unsettled: Ints, first: int, end: int) -> None:
    """Reverse stops[first:end], and mark the stops at both cuts as unsettled."""
    for position in (first - 1, first, end - 1, end):
        unsettled[stops[position]] = 1
    for step in range((end - first) // 2):
        one, other = first + step, end - 1 - step
        stops[one], stops[other] = stops[other], stops[one]
