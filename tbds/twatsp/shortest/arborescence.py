"""The Held-Karp bound on a directed tour: cheapest 1-arborescences under out-degree prices.

Costs are rounded down to whole numbers whose low bits name the arc, so that one vectorised minimum
finds both. Rounding down keeps every bound valid.
"""

from typing import Any, NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.simd import DOUBLES, least, lesser, load, magnitude, repeat, store

_NODE_BITS = 10
_ARC_BITS = 2 * _NODE_BITS
_NODE_MASK = 2**_NODE_BITS - 1
_RESOLUTION = 2.0**31
"""A cost, a price and an arc's name then fit the 53 bits of a double."""
_ABSENT = np.inf
_INSIDE = -np.inf
"""Marks arcs within a contracted set: it survives a minimum, but is never least in magnitude."""
_PACE = 1.5
_DECAY = 0.85
_MOMENTUM = 0.3
ARCS_PER_ASCENT = 20_000_000
"""Keeps an ascent on the largest instance short enough to notice a time limit."""


class Graph(NamedTuple):
    """Node 0 is the root. Tables are indexed by destination, then origin."""

    cost: Floats
    """Never negative, and infinite where there is no arc."""
    usage: Floats
    """How much the recent arborescences used each arc."""
    reduced: Floats
    price: Floats
    trial: Floats
    heading: Floats
    keys: Floats
    price_keys: Floats
    rows: Floats
    """Per node and contracted set, its entering arcs less the duals inside it."""
    best: Ints
    dual: Ints
    outer: Ints
    """The contracted set directly around each node or set, or -1."""
    group: Ints
    visit: Ints
    path: Ints
    degree: Ints
    shared: Floats
    above: Floats


def new_graph(nodes: int) -> Graph:
    """Return the working arrays for graphs of up to so many nodes."""
    width, sets = nodes + DOUBLES, 2 * nodes
    per_set = ("best", "dual", "outer", "group", "visit", "path", "degree")
    tables: dict[str, Any] = {name: np.zeros(sets, np.int64) for name in per_set}
    tables |= {name: np.zeros(sets) for name in ("shared", "above")}
    tables |= {name: np.zeros(nodes) for name in ("price", "trial", "heading")}
    tables |= {name: np.zeros((nodes, nodes)) for name in ("cost", "usage", "reduced")}
    keys, rows = np.zeros((nodes, width)), np.zeros((sets, width))
    return Graph(keys=keys, price_keys=np.zeros(width), rows=rows, **tables)


@subkernel
def priced_bound(graph: Graph, size: int, target: float, steps: int) -> float:
    """Return a lower bound on every tour, improving `price` until it reaches `target`.

    Below the target, `usage` and `reduced` are filled too: a tour with an arc costs at least the
    bound plus that arc's reduced cost.
    """
    if target <= 0:
        return 0.0
    # No arc need count for more than the target, and no price for more than twice that.
    unit = 2 * target / _RESOLUTION
    for head in range(size):
        graph.trial[head], graph.heading[head] = graph.price[head], 0.0
        for tail in range(size + -size % DOUBLES):
            key = _ABSENT
            if tail == head and head > 0:
                key = _INSIDE
            elif tail < size and graph.cost[head, tail] < np.inf:
                whole = int(min(graph.cost[head, tail] / unit, _RESOLUTION))
                key = (whole << _ARC_BITS) + (head << _NODE_BITS) + tail
            graph.keys[head, tail] = key
            graph.price_keys[tail] = 0
        for tail in range(size):
            graph.usage[head, tail] = 0.0
    bound, sets = 0.0, 0
    best, pace, used = -np.inf, _PACE, 0.0
    for step in range(steps + 1):
        last = step == steps
        if last and bound == best:
            break
        total, sets = _cheapest(graph, size, graph.price if last else graph.trial, unit)
        if sets < 0:
            return np.inf
        bound = total * unit
        if bound >= target:
            return bound
        excess = _expand(graph, size, sets, 1.0 + step)
        used += 1.0 + step
        if bound > best or excess == 0:
            best = bound
            for node in range(0 if last else size):
                graph.price[node] = graph.trial[node]
        else:
            pace *= _DECAY
        if last or excess == 0:
            break
        norm = 0.0
        for node in range(size):
            graph.heading[node] = _MOMENTUM * graph.heading[node] + (graph.degree[node] - 1)
            norm += graph.heading[node] ** 2
        stride = pace * min(target - bound, 0.05 * target) / max(norm, 1.0)
        for node in range(size):
            graph.trial[node] += stride * graph.heading[node]
    _reduce(graph, size, sets, unit, used)
    return bound


@kernel
def tour_bound(graph: Graph, size: int, target: float, steps: int) -> float:
    """Return `priced_bound`, which Python cannot call itself."""
    return priced_bound(graph, size, target, steps)


@subkernel
def _cheapest(graph: Graph, size: int, price: Floats, unit: float) -> tuple[int, int]:
    """Run Edmonds' contraction. Returns the cost with prices, and the number of sets or −1."""
    rows, best, dual, outer = graph.rows, graph.best, graph.dual, graph.outer
    group, visit, path = graph.group, graph.visit, graph.path
    lowest = np.inf
    for node in range(size):
        lowest = min(lowest, price[node])
    total = 0
    for node in range(size):
        amount = int(min((price[node] - lowest) / unit, _RESOLUTION))
        graph.price_keys[node] = amount << _ARC_BITS
        total -= amount
    for node in range(size):
        lanes = repeat(_ABSENT)
        for tail in range(0, size, DOUBLES):
            keys = load(graph.keys, (node, tail)) + load(graph.price_keys, (tail,))
            store(rows, (node, tail), keys)
            lanes = lesser(lanes, magnitude(keys))
        if least(lanes) == _ABSENT:
            return 0, -1
        best[node] = least(lanes)
        dual[node] = best[node] >> _ARC_BITS
        total += dual[node]
        outer[node], group[node], visit[node] = -1, node, 0
    visit[0], sets = -1, size
    for first in range(1, size):
        current, length = first, 0
        while visit[current] == 0:
            visit[current], path[length] = first, current
            length += 1
            current = best[current] & _NODE_MASK
            while group[current] != current:
                group[current] = group[group[current]]
                current = group[current]
            if visit[current] != first:
                continue
            length -= 1
            previous = path[length]
            outer[previous] = group[previous] = sets
            offset, member = dual[previous] << _ARC_BITS, -1
            while member != current:
                length -= 1
                member = path[length]
                outer[member] = group[member] = sets
                paid, lanes = dual[member] << _ARC_BITS, repeat(_ABSENT)
                for tail in range(0, size, DOUBLES):
                    joined = load(rows, (previous, tail)) - offset
                    keys = lesser(joined, load(rows, (member, tail)) - paid)
                    store(rows, (sets, tail), keys)
                    lanes = lesser(lanes, magnitude(keys))
                previous, offset = sets, 0
            if least(lanes) == _ABSENT:
                return 0, -1
            best[sets] = least(lanes)
            dual[sets] = best[sets] >> _ARC_BITS
            total += dual[sets]
            outer[sets], group[sets], visit[sets] = -1, sets, 0
            current = sets
            sets += 1
    return total, sets


@subkernel
def _expand(graph: Graph, size: int, sets: int, weight: float) -> int:
    """Undo the contractions, counting out-degrees. Returns how far they are from a tour's."""
    replaced = graph.visit
    for node in range(sets):
        replaced[node] = graph.degree[node] = 0
    for node in range(sets - 1, -1, -1):
        if replaced[node]:
            continue
        tail, head = graph.best[node] & _NODE_MASK, graph.best[node] >> _NODE_BITS & _NODE_MASK
        graph.degree[tail] += 1
        graph.usage[head, tail] += weight
        while head != node:
            replaced[head] = 1
            head = graph.outer[head]
    excess = 0
    for node in range(size):
        excess += abs(graph.degree[node] - 1)
    return excess


@subkernel
def _reduce(graph: Graph, size: int, sets: int, unit: float, used: float) -> None:
    """Fill `reduced`: each arc's cost with its price, less the duals of the sets that it enters."""
    above, shared, outer = graph.above, graph.shared, graph.outer
    for node in range(sets - 1, -1, -1):
        above[node] = graph.dual[node] + (above[outer[node]] if outer[node] >= 0 else 0.0)
    for head in range(size):
        ancestor = head
        for node in range(sets):
            graph.visit[node] = 0
        while outer[ancestor] >= 0:
            ancestor = outer[ancestor]
            graph.visit[ancestor] = 1
        for node in range(sets - 1, -1, -1):
            inherited = shared[outer[node]] if outer[node] >= 0 else 0.0
            shared[node] = above[node] if graph.visit[node] else inherited
        for tail in range(size):
            priced = np.floor((graph.keys[head, tail] + graph.price_keys[tail]) / 2**_ARC_BITS)
            graph.reduced[head, tail] = (priced - above[head] + shared[tail]) * unit
            graph.usage[head, tail] *= 1 / used


def tour_duals(graph: Graph, size: int, target: float) -> tuple[Floats, list[list[int]], Floats]:
    """Return the duals behind the last `tour_bound`, which had this positive `target`.

    They are a price for leaving each node, the sets whose subtour rows bind, and those rows' duals.
    """
    members: dict[int, list[int]] = {}
    outer = graph.outer.tolist()
    for node in range(size):
        around = outer[node]
        while around >= 0:
            members.setdefault(around, []).append(node)
            around = outer[around]
    binding, unit = (
        [around for around in members if graph.dual[around] > 0],
        2 * target / _RESOLUTION,
    )
    prices = graph.price_keys[:size] * (-unit / 2**_ARC_BITS)
    return prices, [members[around] for around in binding], unit * graph.dual[binding].astype(float)


def held_karp(cost: Floats, length: float) -> tuple[Graph, float]:
    """Return the graph after a long ascent towards a known tour's length, and its target."""
    graph, target = new_graph(len(cost)), 1.001 * length or 1.0
    graph.cost[:] = np.where(np.eye(len(cost)), np.inf, cost.T)
    for _ in range(5):
        tour_bound(graph, len(cost), target, min(100, ARCS_PER_ASCENT // cost.size))
    return graph, target


def nested_duals(graph: Graph, target: float) -> tuple[Ints, Floats]:
    """Return the same duals as `tour_duals`, as prices for entering nested sets.

    The sets are each node, all that were contracted, and last the set of all nodes. Returns the set
    directly around each, and the prices.
    """
    nodes = count = len(graph.cost)
    while graph.outer[:count].max() >= count:
        count = int(graph.outer[:count].max()) + 1
    around = np.append(np.where(graph.outer[:count] < 0, count, graph.outer[:count]), count)
    prices = np.append(graph.dual[:count], 0) * (2 * target / _RESOLUTION)
    prices[:nodes] += tour_duals(graph, nodes, target)[0]
    return around, prices
