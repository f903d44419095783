"""A set of routes, as the paths through a graph with a layer for each position.

A *leg* is an arc at a position. Positions run backwards from the drive home, as the rows of a flow
do. A path has one leg per position, but may repeat a customer and miss another. It only remembers
which of a customer's nearest neighbours it has just been through, and avoids those (the ng-paths of
Baldacci, Mingozzi and Roberti). Every route is such a path.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbds.arrays import Floats, Ints
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.search.data import Route

POSITION, ORIGIN, DESTINATION = range(3)
Indices = NDArray[np.uint32]
_MANY_NODES = 64


class Layers(NamedTuple):
    """Edges lead to higher states. Paths start at state 0, and end at the last."""

    first: Indices
    """The edges out of state s are first[s] to first[s + 1]."""
    target: Indices
    leg: Indices
    legs: NDArray[np.uint16]
    """Sorted by position. Leg 0 stands for none, on an edge that only forgets."""


def neighbours(distance: Floats) -> Ints:
    """Return each node's nearest customers, which a path remembers there.

    Each one doubles the states, so large tours get fewer.
    """
    nodes = len(distance)
    apart = distance + distance.T + np.diag(np.full(nodes, np.inf))
    count = min(5 if nodes > _MANY_NODES else 7, nodes - 2)
    return 1 + np.argsort(apart[:, 1:], axis=1, kind="stable")[:, :count]


def all_routes(near: Ints, twin: Ints) -> Layers:
    """Return the layers of all routes. Twins that follow one another come in ascending order."""
    nodes = len(near)
    source, target, origin, destination, states = _one_layer(near)
    lowest_twin = np.arange(nodes)
    for node in np.flatnonzero(twin):
        lowest_twin[node] = lowest_twin[twin[node]]
    forgets = origin == destination
    allowed = (lowest_twin[origin] != lowest_twin[destination]) | (twin[destination] == origin)
    arc = origin * nodes + destination
    parts, legs, count = [], [np.zeros((1, 3), np.uint16)], 1
    for position in range(nodes):
        fits = (destination == 0) == (position == 0)
        drives = fits & ~forgets & allowed & ((origin == 0) == (position == nodes - 1))
        edges = drives | (fits & forgets)
        is_used = np.bincount(arc[drives], minlength=nodes**2) > 0
        ends = np.divmod(np.flatnonzero(is_used), nodes)
        legs.append(np.column_stack([0 * ends[0] + position, *ends]).astype(np.uint16))
        leg = np.where(drives, count - 1 + np.cumsum(is_used)[arc], 0)
        leaving = np.bincount(source[edges], minlength=states)
        reached = target + (position + drives) * states
        parts.append([part.astype(np.uint32) for part in (leaving, reached[edges], leg[edges])])
        count += len(ends[0])
    leaving, targets, leg = map(np.concatenate, zip(*parts, strict=True))
    return Layers(np.append(0, leaving.cumsum()).astype(np.uint32), targets, leg, np.vstack(legs))


def _one_layer(near: Ints) -> tuple[Ints, Ints, Ints, Ints, int]:
    """Return one layer's edges (sources, targets, origins, destinations) and its number of states.

    A node has a state for each set of its neighbours, and a last one that has forgotten them. Arcs
    from beyond the neighbours hang on that one alone, which saves most of the edges.
    """
    nodes, size = near.shape
    bit = np.zeros((nodes, nodes), np.int64)
    bit[np.arange(1, nodes)[:, None], near[1:]] = 1 << np.arange(size)
    forgotten, width = 1 << size, 1 + (1 << size)
    memory, is_near = np.arange(width)[:, None], bit[:, None, :]
    is_edge = (is_near > 0) & (memory & is_near == 0) | np.eye(nodes, dtype=bool)[:, None, :]
    is_edge[:, forgotten] = (bit == 0) & ~np.eye(nodes, dtype=bool)
    destination, known, origin = np.nonzero(is_edge)
    kept = bit[origin, destination]
    for slot in range(size):
        kept |= (known >> slot & 1) * bit[origin, near[destination, slot]]
    target = origin * width + np.where(origin == destination, forgotten, kept)
    return destination * width + known, target, origin, destination, nodes * width


def narrowed(layers: Layers, cost: Floats, limit: float) -> tuple[Layers, Ints, Floats]:
    """Return the edges on a path that costs less than `limit`.

    Also returns the former number of each leg that is left, and the cheapest path through it.
    """
    first, target, leg = map(np.empty_like, layers[:3])
    to_go, reached = np.empty(len(first)), np.full(len(first), np.inf)
    through, number = np.full(len(cost), np.inf), np.empty(max(len(first), len(cost)), np.uint32)
    states = _narrow(layers, cost, limit, to_go, reached, through, number, first, target, leg)
    through[0], edges = to_go[0], first[states - 1]
    kept = np.append(0, 1 + np.flatnonzero(through[1:] < np.inf))
    target = number.take(target[:edges])
    number[kept] = np.arange(len(kept))
    legs = layers.legs.take(kept, axis=0)
    return (
        Layers(first[:states].copy(), target, number.take(leg[:edges]), legs),
        kept,
        through[kept],
    )


def cheapest_route(layers: Layers, through: Floats, distance: Floats) -> Route:
    """Return the cheapest path without its repeats, and with the customers it misses put in."""
    on_path = 1 + np.flatnonzero(through[1:] <= through[0] + 1e-9 * abs(through[0]))
    origins = dict(layers.legs[on_path, :DESTINATION].tolist()).values()
    stops = [*dict.fromkeys([0, *reversed(origins)]), 0]
    for missed in sorted(set(range(len(distance))) - set(stops)):
        before, after = stops[:-1], stops[1:]
        detour = distance[before, missed] + distance[missed, after] - distance[before, after]
        stops.insert(1 + detour.argmin(), missed)
    return tuple(stops[1:-1])


@subkernel
def cheapest_paths(layers: Layers, cost: Floats, to_go: Floats) -> None:
    """Fill `to_go` with the cost of the cheapest path from each state to the end."""
    first, target, leg, _ = layers
    to_go[len(first) - 1] = 0.0
    for state in range(len(first) - 2, -1, -1):
        best = np.inf
        for edge in range(first[state], first[state + 1]):
            best = min(best, cost[leg[edge]] + to_go[target[edge]])
        to_go[state] = best


@kernel
def _narrow(
    layers: Layers,
    cost: Floats,
    limit: float,
    to_go: Floats,
    reached: Floats,
    through: Floats,
    number: Indices,
    first: Indices,
    target: Indices,
    leg: Indices,
) -> int:
    """Copy the edges that stay, and give a `number` to each state. Returns how many there are."""
    cheapest_paths(layers, cost, to_go)
    reached[0], states, edges, end = 0.0, 0, 0, len(first) - 1
    for state in range(end):
        if reached[state] < np.inf:
            number[state], first[states] = states, edges
            states += 1
            for edge in range(layers.first[state], layers.first[state + 1]):
                after, taken = layers.target[edge], layers.leg[edge]
                so_far = reached[state] + cost[taken]
                if so_far + to_go[after] < limit:
                    reached[after] = min(reached[after], so_far)
                    through[taken] = min(through[taken], so_far + to_go[after])
                    target[edges], leg[edges] = after, taken
                    edges += 1
    number[end], first[states] = states, edges
    return states + 1
