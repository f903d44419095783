"""The bound on a set of routes: the cheapest path through its layers, under one flow π.

A feasible π gives each leg a cost. Prices stand in for what a path may break and a route cannot: it
enters each node once, and each set of nodes at least once. Any feasible π and any prices give a
valid bound, so the ascent that chooses them affects only its strength.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbds.arrays import Bools, Floats, Ints, Singles
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.flow_bound import Chain, RouteBound, add, ascend, new_chain, repair
from tbds.twatsp.search.positions.layers import (
    DESTINATION,
    ORIGIN,
    POSITION,
    Layers,
    cheapest_paths,
)
from tbds.twatsp.shortest.arborescence import held_karp, nested_duals
from tbds.twatsp.shortest.tour import route_length
from tbds.twatsp.simd import SINGLES, load, repeat, total

_ROOT_STEPS = 50
"""The root never stalls before these. Deeper nodes start from better duals, and get fewer."""
_STEPS = 40
"""The most that a visit takes after those."""
_STEPS_PER_CHECK, _PATIENCE = 6, 6
"""The ascent has stalled if so many more checks like the last would not close the gap."""
_FLOW_STEPS, _MOST_FLOW_STEPS, _LEGS_PER_FLOW_STEP = 16, 300, 20
_FLOW_BLEND, _PATH_BLEND = 0.35, 0.3
_PACE, _MOMENTUM, _COOLING_STEPS = 0.2, 0.7, 25
_SLACK, _MOST_LEGS_PER_STEP = 0.25, 7
_NEGLIGIBLE_SHARE = 2e-5
_LEGS_PER_FLOW_ROW = 50
"""As much work as a row's flow steps."""


class Sets(NamedTuple):
    """Nested sets of nodes: each single node, then larger sets, and last the set of all."""

    inside: Bools
    """By set and node."""
    around: Ints
    """The next larger set."""
    common: Ints
    """The least set that holds both ends of an arc."""


class Duals(NamedTuple):
    flow: Floats
    """The densities of a feasible π, by position."""
    moved: Floats
    """No less than the mass that it moves at each stop."""
    price: Floats
    """For entering each set. Only a single node's may be negative."""
    state: Singles
    ends: Singles
    """Where the flow's own ascent stands."""


class Ascent(NamedTuple):
    """A route costs at least `fixed` plus the `cost` of its legs, and so at least `bound`."""

    bound: float
    fixed: float
    cost: Floats
    duals: Duals
    usage: Floats
    """How much the recent paths took each leg."""
    is_rising: bool
    """Whether the bound was still rising when the steps ran out."""
    work: int


class _Scratch(NamedTuple):
    cost: Floats
    best_cost: Floats
    usage: Floats
    taken: Floats
    to_go: Floats
    reached: Floats
    weight: Singles
    toll: Floats
    entered: Floats
    heading: Floats


def first_duals(data: SearchData, route: Sequence[int]) -> tuple[Sets, Duals]:
    """Return the Held-Karp sets and duals under the mean row of the route's flow, and the flow."""
    nodes = len(data.distance)
    chain, state, ends = RouteBound(data).settled(route)
    row = chain.flow.mean(axis=0) * data.probability
    time = row.sum() * data.mean + data.unit * (data.delay @ row.astype(np.float32)).astype(float)
    cost = data.distance + np.maximum(time, 0.0)
    around, price = nested_duals(*held_karp(cost, route_length(cost, route)))
    inside = np.eye(len(around), nodes, dtype=bool)
    for inner, outer in enumerate(around[:-1]):
        inside[outer] |= inside[inner]
    common = np.zeros((nodes, nodes), np.int64)
    for index in reversed(range(len(around))):
        common[np.ix_(inside[index], inside[index])] = index
    return Sets(inside, around, common), Duals(chain.flow, chain.moved, price, state, ends)


def ascent(
    data: SearchData,
    sets: Sets,
    layers: Layers,
    start: Duals,
    cutoff: float,
    depth: int,
    stop: Ints,
) -> Ascent:
    """Return the best bound from `start`, once it is at `cutoff`, stalls, or runs out of steps."""
    duals, (rows, days) = copy.deepcopy(start), start.flow.shape
    best = Duals(start.flow.copy(), start.moved.copy(), start.price.copy(), duals.state, duals.ends)
    cost, best_cost, usage, taken = np.zeros((4, len(layers.legs)))
    to_go, reached = np.zeros((2, len(layers.first)))
    toll, entered, heading = np.zeros((3, len(start.price)))
    weight = np.zeros(days, np.float32)
    scratch = _Scratch(
        cost, best_cost, usage, taken, to_go, reached, weight, toll, entered, heading
    )
    chain, least = new_chain(rows, days), _ROOT_STEPS // (1 + depth)
    bound, fixed, steps, is_rising = _ascend(
        data, sets, layers, duals, best, chain, scratch, cutoff, least, stop
    )
    work = steps * days * (len(cost) + _LEGS_PER_FLOW_ROW * rows)
    return Ascent(bound, fixed, best_cost, best, usage, is_rising, work)


@kernel
def _ascend(
    data: SearchData,
    sets: Sets,
    layers: Layers,
    duals: Duals,
    best_duals: Duals,
    chain: Chain,
    scratch: _Scratch,
    cutoff: float,
    least_steps: int,
    stop: Ints,
) -> tuple[float, float, int, bool]:
    """Move the flow towards the recent paths' travel times, and the prices against what they break.

    Returns the best bound, its fixed part, the number of steps, and whether it was still rising.
    """
    flow, moved, top = duals.flow, duals.moved, len(duals.moved) - 1
    # A flow that lags misleads the prices, and beside many legs its steps cost little.
    flow_steps = min(
        _FLOW_STEPS + len(layers.legs) // (_LEGS_PER_FLOW_STEP * len(moved)), _MOST_FLOW_STEPS
    )
    best, best_fixed, checked = -np.inf, 0.0, -np.inf
    for step in range(1, least_steps + _STEPS + 1):
        fixed = _cost_legs(data, sets, layers, duals, scratch)
        cheapest_paths(layers, scratch.cost, scratch.to_go)
        if fixed + scratch.to_go[0] > best:
            best, best_fixed = fixed + scratch.to_go[0], fixed
            _keep(duals, best_duals, scratch)
        gap, cooling = cutoff - best, _COOLING_STEPS / (_COOLING_STEPS + step)
        if gap <= 0 or stop[0]:
            return best, best_fixed, step, False
        if step % _STEPS_PER_CHECK == 0:
            if step > least_steps and _PATIENCE * (best - checked) < gap:
                return best, best_fixed, step, False
            checked = best
        _send_unit(layers, scratch, _SLACK * gap)
        _count_usage(data, sets, layers, chain, scratch, _PATH_BLEND * cooling if step > 1 else 1.0)
        # On a long route, steps in proportion to a wide gap would dwarf the legs' costs.
        scale = min(gap, _MOST_LEGS_PER_STEP * cutoff / len(moved))
        _move_prices(sets, duals, scratch, _PACE * cooling * scale)
        ascend(data, chain, duals.state, duals.ends, top, flow_steps)
        repair(data, chain, duals.state, top)
        # A blend of feasible flows is feasible.
        for row in range(top + 1):
            moved[row] += _FLOW_BLEND * (chain.moved[row] - moved[row])
            for day in range(flow.shape[1]):
                flow[row, day] += _FLOW_BLEND * (chain.flow[row, day] - flow[row, day])
    return best, best_fixed, step, True


@subkernel
def _cost_legs(
    data: SearchData, sets: Sets, layers: Layers, duals: Duals, scratch: _Scratch
) -> float:
    """Fill `scratch.cost`, and return the cost that no leg carries."""
    legs, toll, weight = layers.legs, scratch.toll, scratch.weight
    fixed = data.service_cost
    for index in range(len(toll) - 2, -1, -1):
        toll[index] = duals.price[index] + toll[sets.around[index]]
        fixed += duals.price[index]
    row, mass = -1, 0.0
    for leg in range(1, len(legs)):
        origin, destination = legs[leg, ORIGIN], legs[leg, DESTINATION]
        if legs[leg, POSITION] != row:
            row, mass = int(legs[leg, POSITION]), 0.0
            for day in range(len(weight)):
                flow = data.probability[day] * duals.flow[row, day]
                weight[day] = flow
                mass += flow
            fixed -= 0.0 if row else mass * data.limit
        delay = repeat(np.float32(0))
        for day in range(0, len(weight), SINGLES):
            delay = delay + load(weight, (day,)) * load(data.delay, (origin, destination, day))
        time = mass * data.mean[origin, destination] + data.unit * total(delay)
        cost = data.distance[origin, destination] + time - data.forgiven[origin] * duals.moved[row]
        scratch.cost[leg] = cost - (toll[destination] - toll[sets.common[origin, destination]])
    return float(fixed)


@subkernel
def _keep(duals: Duals, best: Duals, scratch: _Scratch) -> None:
    """Copy `duals` into `best`, and their legs' costs into `scratch.best_cost`."""
    for leg in range(len(scratch.cost)):
        scratch.best_cost[leg] = scratch.cost[leg]
    for index in range(len(duals.price)):
        best.price[index] = duals.price[index]
    for row in range(len(duals.moved)):
        best.moved[row] = duals.moved[row]
        for day in range(duals.flow.shape[1]):
            best.flow[row, day] = duals.flow[row, day]


@subkernel
def _send_unit(layers: Layers, scratch: _Scratch, slack: float) -> None:
    """Send one unit along the edges that are within `slack` of the best, into `scratch.taken`.

    The cheapest path alone would jump about from step to step.
    """
    first, target, leg, _ = layers
    cost, to_go, reached = scratch.cost, scratch.to_go, scratch.reached
    reached[0] = 1.0
    for state in range(len(first) - 1):
        amount, reached[state] = reached[state], 0.0
        if amount > _NEGLIGIBLE_SHARE:
            weights = 0.0
            for edge in range(first[state], first[state + 1]):
                excess = cost[leg[edge]] + to_go[target[edge]] - to_go[state]
                weights += max(1 - excess / slack, 0.0) ** 2
            for edge in range(first[state], first[state + 1]):
                excess = cost[leg[edge]] + to_go[target[edge]] - to_go[state]
                share = amount * max(1 - excess / slack, 0.0) ** 2 / weights
                reached[target[edge]] += share
                scratch.taken[leg[edge]] += share


@subkernel
def _count_usage(
    data: SearchData, sets: Sets, layers: Layers, chain: Chain, scratch: _Scratch, blend: float
) -> None:
    """Blend the legs taken into `usage` and the chain's times, and count who enters each set."""
    legs, taken, entered = layers.legs, scratch.taken, scratch.entered
    end = 1
    for row in range(len(chain.mean)):
        start, amount = end, 0.0
        while end < len(legs) and legs[end, POSITION] == row:
            amount += taken[end]
            end += 1
        chain.mean[row] *= 1 - blend
        add(chain.delay[row], chain.delay[row], -blend)
        for leg in range(start, end):
            scratch.usage[leg] *= 1 - blend
            if taken[leg] > 0:
                origin, destination = legs[leg, ORIGIN], legs[leg, DESTINATION]
                share, taken[leg] = taken[leg] / amount, 0.0
                entered[destination] += share
                entered[sets.common[origin, destination]] -= share
                scratch.usage[leg] += blend * share
                chain.mean[row] += blend * share * data.mean[origin, destination]
                add(chain.delay[row], data.delay[origin, destination], blend * share)
    for index in range(len(entered) - 1):
        entered[sets.around[index]] += entered[index]


@subkernel
def _move_prices(sets: Sets, duals: Duals, scratch: _Scratch, gain: float) -> None:
    """Take a subgradient step with momentum, towards each set being entered once."""
    price, heading, nodes = duals.price, scratch.heading, len(sets.common)
    norm = 0.0
    for index in range(len(price) - 1):
        heading[index] = _MOMENTUM * heading[index] + (1 - _MOMENTUM) * (1 - scratch.entered[index])
        scratch.entered[index] = 0.0
        if index >= nodes and price[index] == 0:
            heading[index] = max(heading[index], 0.0)
        norm += heading[index] ** 2
    for index in range(len(price) - 1):
        price[index] += gain * heading[index] / max(norm, 1.0)
        if index >= nodes:
            price[index] = max(price[index], 0.0)
