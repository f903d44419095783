"""A bound on all routes at once, for tours too large to prove.

Give each *stretch* of four arcs in a row a flow u of mass μ ≤ σ on its own slowest days, at most
φ p on each. An arc's row of π is the sum over the four stretches that hold it, plus an even flow.
From one arc to the next, one u leaves and another comes, so this π is feasible on every route. The
stretches that hold the drive home keep their u even, which meets its capacity ψ p.

What a stretch gains over an even flow is shared among its arcs. As long as no stretch's shares
exceed its gain, the shortest tour under the arcs' costs and shares is a bound.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.run import Run
from tbds.twatsp.search.data import Route, SearchData, poured
from tbds.twatsp.search.flow_bound import RouteBound
from tbds.twatsp.shortest.arborescence import held_karp, tour_bound
from tbds.twatsp.shortest.tour import prove_shortest, route_length, short_route

Arcs = tuple[Ints, Ints]

ARCS = 4
_LIKELY_PER_NODE = 8
_MOST_DELAYS = 50_000_000
"""Stretches × scenarios that are gone through. Beyond it, fewer arcs count as likely."""
_MOST_STRETCHES = 500_000
_DELAYS_AT_ONCE = 500_000
_ROUNDS, _KICKS, _TOUR_STEPS = 30, 200, 30
_PACE, _SOFTNESS, _COOLING, _BLEND = 0.08, 0.1, 0.96, 0.2


def prove_by_stretches(
    data: SearchData, route: Route, run: Run, on_bound: Callable[[float], None]
) -> Route:
    """Call `on_bound` with rising bounds. Returns the shortest tour found, often a good route."""
    half = replace(run, time_limit=run.elapsed() + run.remaining() / 2)
    fixed, cost = stretch_costs(data, route, half)
    exact = replace(run, gap=tolerances.DEFAULT_GAP)
    return prove_shortest(cost, route, exact, lambda length: on_bound(fixed + length))[0]


def stretch_costs(
    data: SearchData, route: Route, run: Run, likely_per_node: int = _LIKELY_PER_NODE
) -> tuple[float, Floats]:
    """Return a constant and arc costs whose sum bounds every route. `route` is a good one."""
    nodes = len(data.distance)
    mass = float(RouteBound(data).settled(route)[0].flow[0] @ data.probability)
    own = min(data.swing_mass, mass / ARCS) if nodes > ARCS else 0.0
    cost, lift = data.distance + mass * data.mean / data.probability.sum(), 0.0
    if own > 0:
        cost, lift = _with_shares(data, cost, own, route, likely_per_node * nodes, run)
    return data.service_cost - mass * data.limit - nodes * lift, cost


def _with_shares(
    data: SearchData, plain: Floats, own: float, route: Route, count: int, run: Run
) -> tuple[Floats, float]:
    """Return the `plain` arc costs plus the arcs' shares and a constant, and that constant.

    The `count` likeliest arcs get shares, which move round by round to those that short tours use.
    """
    guess = (data.swing[-1] - data.swing_mass * data.mean) * own / data.swing_mass * ARCS**0.5
    graph, _ = held_karp(plain + guess, route_length(plain + guess, route))
    arcs, stretches = _likely(graph.reduced.T, count, len(data.probability))
    gain, cost, lift = _gains(data, own, arcs, stretches), plain, 0.0
    shares, step = np.tile(guess[arcs] / ARCS, (ARCS, 1)), guess[arcs].sum() / count
    usage, tour = np.zeros(len(arcs[0])), route
    for round_ in range(_ROUNDS if step > 0 else 0):
        # The first arc of a stretch takes what the others leave.
        spare = gain - sum(shares[place][stretches[place]] for place in range(1, ARCS))
        shares[0] = guess[arcs]
        np.minimum.at(shares[0], stretches[0], spare)
        cost, lift = _shared_out(plain, arcs, shares)
        if run.stop_reason():
            break
        route, varied = route[::-1], replace(run, seed=round_)
        tours = (short_route(cost, start, _KICKS, varied) for start in (tour, route))
        length, tour = min((route_length(cost, tour), tour) for tour in tours)
        graph.cost[:] = np.where(np.eye(len(cost)), np.inf, cost.T)
        tour_bound(graph, len(cost), length, _TOUR_STEPS)
        used = graph.usage.T / 2
        used[[0, *tour], [*tour, 0]] += 1 / 2
        usage += _BLEND * (used[arcs] - usage)
        _move_shares(shares, stretches, spare, usage, step * _COOLING**round_)
    return cost, lift


def _move_shares(
    shares: Floats, stretches: Ints, spare: Floats, usage: Floats, step: float
) -> None:
    """Raise the share of an arc that is used more than the stretches that it holds down."""
    firsts = stretches[0]
    tight = np.exp((shares[0][firsts] - spare) / (_SOFTNESS * step))
    tight *= (usage / (np.bincount(firsts, tight, len(usage)) + 1e-9))[firsts]
    for place in range(1, ARCS):
        held = np.bincount(stretches[place], tight, len(usage))
        shares[place] += _PACE * step * (usage - held) / (np.maximum(usage, held) + 0.1)


def _shared_out(plain: Floats, arcs: Arcs, shares: Floats) -> tuple[Floats, float]:
    """Return the arc costs with their shares, plus a constant that keeps them ≥ 0; the constant.

    A stretch with an unlikely arc keeps its u even, so that arc pays back the others' shares: at
    each place, those of the dearest run of likely arcs that could come before it, and after.
    """
    cost = plain.copy()
    for (near, far), places, paying in ((arcs, shares, cost.T), (arcs[::-1], shares[::-1], cost)):
        dearest = np.zeros(len(plain))
        for share in places[:-1]:
            dearest, longer = np.zeros(len(plain)), dearest[near] + share
            np.maximum.at(dearest, far, longer)
            paying -= dearest
    cost[arcs] = plain[arcs] + shares.sum(axis=0)
    np.fill_diagonal(cost, 0.0)
    return cost - cost.min(), -float(cost.min())


def _likely(reduced: Floats, count: int, days: int) -> tuple[Arcs, Ints]:
    """Return the arcs of least reduced cost, and their stretches: an arc's index per place."""
    nodes = len(reduced)
    ranked = np.argsort(reduced, axis=None)
    ranked = ranked[ranked % (nodes + 1) > 0][:count]
    while True:
        origins, destinations = np.divmod(np.sort(ranked), nodes)
        walks = np.ones(nodes)
        for _ in range(ARCS):
            walks[:] = np.bincount(origins, walks[destinations], nodes)
        if walks.sum() <= min(_MOST_STRETCHES, _MOST_DELAYS / days):
            break
        ranked = ranked[: len(ranked) * 9 // 10]
    first = np.searchsorted(origins, np.arange(nodes + 1))
    stretches = np.arange(len(origins))[None]
    for _ in range(ARCS - 1):
        ends = destinations[stretches[-1]]
        ways = first[ends + 1] - first[ends]
        following = np.arange(ways.sum()) + np.repeat(first[ends + 1] - ways.cumsum(), ways)
        stretches = np.repeat(stretches, ways, axis=1)
        is_new = (origins[stretches] != destinations[following]).all(axis=0)
        stretches = np.vstack([stretches, following])[:, is_new]
    return (origins, destinations), stretches


def _gains(data: SearchData, own: float, arcs: Arcs, stretches: Ints) -> Floats:
    """Return what each stretch gains over an even flow, with the mass `own` on its slowest days."""
    mean, capacity = data.mean[arcs][:, None], data.deviation * data.probability
    delay = data.unit * data.delay[arcs].astype(float) + (mean - mean / data.probability.sum())
    gain, block = np.zeros(stretches.shape[1]), 1 + _DELAYS_AT_ONCE // len(capacity)
    for first in range(0, len(gain), block):
        summed = delay[stretches[:, first : first + block]].sum(axis=0)
        gain[first : first + block] = poured(summed, capacity, np.array([own]))[0]
    return np.where((arcs[1][stretches] == 0).any(axis=0), 0.0, gain)
