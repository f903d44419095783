"""The bound of one search node: a fixed tail of the route, and an unknown head before it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints, Singles
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.search.data import SWING_LEVELS, SearchData
from tbds.twatsp.search.flow_bound import (
    DENSITY,
    TIME,
    Chain,
    add,
    ascend,
    choose_exits,
    copy,
    new_chain,
    repair,
    set_row,
)
from tbds.twatsp.shortest.arborescence import Graph, new_graph, priced_bound
from tbds.twatsp.simd import SINGLES, load, repeat, total

_ROUNDS = 2
_PROPOSAL_ROUNDS, _PROPOSAL_STEPS = 10, 50
_FLOW_STEPS = 35
_TOUR_STEPS = 10
_BLEND = 0.5
OPEN = 2**31 - 1


class Path(NamedTuple):
    """The nodes from the root to the current one, indexed by depth: the tail's customers."""

    front: Ints
    """The tail's first stop; the depot at the root."""
    closed_at: Ints
    """By destination and origin, the depth that ruled an arc out, or OPEN."""
    state: Singles
    ends: Singles
    price: Floats
    head_mean: Floats
    head_delay: Singles
    """A guess at the travel time of a child's head. Any guess keeps the bound valid."""
    discarded: Floats
    """One number: the lowest bound among everything that was ruled out."""


class Scratch(NamedTuple):
    chain: Chain
    graph: Graph
    members: Ints
    """The depot, then the customers of the head."""
    weight: Singles
    remote_flow: Floats
    """By scenario, the flow that drives home from a remote customer of the head (E7)."""


def new_path(data: SearchData, typical_route: Sequence[int]) -> Path:
    """Return the path at the root, whose head is guessed to take as long as `typical_route`."""
    nodes, _, scenarios = data.delay.shape
    path = Path(
        front=np.zeros(nodes, np.int64),
        closed_at=np.full((nodes, nodes), OPEN),
        state=np.zeros((nodes, 2, nodes, scenarios), np.float32),
        ends=np.zeros((nodes, 2, nodes), np.float32),
        price=np.zeros((nodes, nodes)),
        head_mean=np.zeros(nodes),
        head_delay=np.zeros((nodes, scenarios), np.float32),
        discarded=np.full(1, np.inf),
    )
    arcs = [0, *typical_route], [*typical_route, 0]
    path.head_mean[0], path.head_delay[0] = data.mean[arcs].sum(), data.delay[arcs].sum(axis=0)
    return path


def branch_off(path: Path, depth: int) -> Path:
    """Return a copy that holds down to `depth`. Deeper flows take no memory until used."""
    state = np.zeros(path.state.shape, np.float32)
    state[depth, :, : depth + 1] = path.state[depth, :, : depth + 1]
    return Path._make(state if table is path.state else np.copy(table) for table in path)


def new_scratch(data: SearchData) -> Scratch:
    """Return the working arrays of one thread."""
    nodes, _, scenarios = data.delay.shape
    members, weight = np.zeros(nodes, np.int64), np.zeros(scenarios, np.float32)
    chain, remote_flow = new_chain(nodes, scenarios), np.zeros(scenarios)
    return Scratch(chain, new_graph(nodes), members, weight, remote_flow)


@subkernel
def bound_node(
    data: SearchData, path: Path, scratch: Scratch, depth: int, cutoff: float, child_bound: Floats
) -> float:
    """Return a bound on the routes that end in path.front[depth], ..., path.front[1].

    It leaves out those that cost at least `path.discarded`. If it is below `cutoff`, then
    `child_bound[i]` is such a bound for the same tail with i put in front.
    """
    chain, graph, members = scratch.chain, scratch.graph, scratch.members
    size, fixed = _list_head(path, scratch, depth), _lay_out_tail(data, path, chain, depth)
    if data.exits.apply:
        fixed += _take_exits(data, path, scratch, depth)
    state, ends = path.state[depth], path.ends[depth]
    for index in range(size):
        child_bound[members[index]] = -np.inf
    best = -np.inf
    # Much of the tree hangs on the few nodes near its root.
    effort = 10 if depth == 0 else 3 if depth < 3 else 1
    for _ in range(_ROUNDS * effort):
        ascend(data, chain, state, ends, depth, _FLOW_STEPS * effort)
        tail = fixed + repair(data, chain, state, depth)
        _cost_head(data, path, scratch, depth, size)
        bound = tail + priced_bound(graph, size, cutoff - tail, _TOUR_STEPS * effort)
        if bound >= cutoff:
            return bound
        best = max(best, bound)
        _update_head(data, path, scratch, depth, size, bound, cutoff, child_bound)
    for index in range(size):
        path.price[depth, members[index]] = graph.price[index]
    return best


@kernel
def propose_flow(
    data: SearchData,
    path: Path,
    scratch: Scratch,
    depth: int,
    target: float,
    flow: Floats,
) -> None:
    """Fill `flow` with the densities of the best round, and `path.price` with its prices.

    This is for a certificate. No arc is closed, since only that round will be on record.
    """
    chain, graph, members = scratch.chain, scratch.graph, scratch.members
    size, fixed = _list_head(path, scratch, depth), _lay_out_tail(data, path, chain, depth)
    best = -np.inf
    for _ in range(_PROPOSAL_ROUNDS * (10 if depth < 3 else 1)):
        ascend(data, chain, path.state[depth], path.ends[depth], depth, _PROPOSAL_STEPS)
        tail = fixed + repair(data, chain, path.state[depth], depth)
        _cost_head(data, path, scratch, depth, size)
        bound = tail + priced_bound(graph, size, target - tail, _TOUR_STEPS)
        if bound > best:
            best = bound
            for row in range(depth + 1):
                for day in range(len(data.probability)):
                    flow[row, day] = chain.flow[row, day]
            for index in range(size):
                path.price[depth, members[index]] = graph.price[index]
        if bound >= target:
            break
        _update_head(data, path, scratch, depth, size, bound, np.inf, graph.trial)


@subkernel
def _list_head(path: Path, scratch: Scratch, depth: int) -> int:
    """List the head in `scratch.members`, with the parent's prices, and return its size.

    Reopens the arcs that nodes at this depth or deeper ruled out.
    """
    members = scratch.members
    for node in range(len(members)):
        members[node] = node
    for level in range(1, depth + 1):
        members[path.front[level]] = -1
    size = 0
    for node in range(len(members)):
        if members[node] >= 0:
            members[size] = node
            size += 1
    for index in range(size):
        scratch.graph.price[index] = path.price[max(depth - 1, 0), members[index]]
        head = members[index] if index else path.front[depth]
        for tail in range(len(members)):
            if path.closed_at[head, tail] >= depth:
                path.closed_at[head, tail] = OPEN
    return size


@subkernel
def _lay_out_tail(data: SearchData, path: Path, chain: Chain, depth: int) -> float:
    """Lay out the tail, and start from the parent's flow. Returns the cost that needs no flow."""
    state, ends, above = path.state[depth], path.ends[depth], max(depth - 1, 0)
    fixed = data.service_cost
    for row in range(depth):
        fixed += data.distance[path.front[row + 1], path.front[row]]
        set_row(data, chain, row, path.front[row + 1], path.front[row])
        for part in range(2):
            copy(state[part, row], path.state[above, part, row])
            ends[part, row] = path.ends[above, part, max(min(row, depth - 2), 0)]
    chain.mean[depth] = path.head_mean[above]
    copy(chain.delay[depth], path.head_delay[above])
    for day in range(len(data.probability)):
        state[DENSITY, depth, day] = state[DENSITY, above, day] if depth else 1.0
        later = state[TIME, depth - 2, day] if depth > 1 else 0.0
        state[TIME, above, day] = later - chain.delay[above, day]
    return fixed


@subkernel
def _take_exits(data: SearchData, path: Path, scratch: Scratch, depth: int) -> float:
    """Choose where each scenario drives home from (E7): the tail, or the head's remote customers.

    Returns what the latter cost besides their arcs.
    """
    chain, exits, fixed = scratch.chain, data.exits, 0.0
    choose_exits(data, chain, path.front, depth)
    for day in range(len(data.probability)):
        overtime, are_in_head = chain.bonus[day] - data.limit, True
        for row in range(depth + 1):
            overtime += chain.mean[row] + data.unit * chain.delay[row, day]
            are_in_head = are_in_head and not exits.remote[path.front[row], day]
        scratch.remote_flow[day] = 0.0
        if are_in_head and exits.least[day] > max(overtime, 0.0):
            scratch.remote_flow[day] = data.overtime * data.probability[day]
            chain.bonus[day] = -np.inf
            fixed += scratch.remote_flow[day] * exits.least[day]
    return fixed


@subkernel
def _cost_head(data: SearchData, path: Path, scratch: Scratch, depth: int, size: int) -> None:
    """Fill `scratch.graph.cost`: each arc of the head gets a flow that may follow any other's.

    They share what the head's row has in common with the tail's first. The mass that changes
    scenario between those two, each arc puts on its own slowest scenarios. With no tail, the drive
    home keeps the whole row, and the others give up as much of it as one stop allows.
    """
    flow, weight, members = scratch.chain.flow, scratch.weight, scratch.members
    own = size > 1 and data.swing_mass > 0
    other_row, mass = depth - 1 if own and depth else depth, 0.0
    for day in range(len(weight)):
        shared = data.probability[day] * min(flow[depth, day], flow[other_row, day])
        weight[day] = shared
        mass += shared
    kept, moved = 1.0, scratch.chain.moved[other_row] if own and depth else 0.0
    for index in range(size):
        if index == 1 and own and depth == 0 and mass > 0:
            moved = min(data.swing_mass, mass * min(data.deviation / data.overtime, 1.0))
            kept = 1 - moved / mass
        level = min(moved / data.swing_mass, 1.0) * SWING_LEVELS if own else 0.0
        below = min(int(level), SWING_LEVELS - 1)
        share = level - below
        head = members[index] if index else path.front[depth]
        for other in range(size):
            tail, cost = members[other], np.inf
            if path.closed_at[head, tail] == OPEN and (index != other or size == 1):
                delay = repeat(np.float32(0))
                for day in range(0, len(weight), SINGLES):
                    delay = delay + load(weight, (day,)) * load(data.delay, (tail, head, day))
                cost = kept * max(mass * data.mean[tail, head] + data.unit * total(delay), 0.0)
                cost += data.distance[tail, head] + (1 - share) * data.swing[below, tail, head]
                cost += share * data.swing[below + 1, tail, head]
                for day in range(len(weight) if len(data.exits.detour) else 0):
                    cost += scratch.remote_flow[day] * data.exits.detour[tail, head, day]
            scratch.graph.cost[index, other] = cost


@subkernel
def _update_head(
    data: SearchData,
    path: Path,
    scratch: Scratch,
    depth: int,
    size: int,
    bound: float,
    cutoff: float,
    child_bound: Floats,
) -> None:
    """Rule out arcs by reduced cost, and move the head's guess towards the arborescences found."""
    graph, members, chain = scratch.graph, scratch.members, scratch.chain
    delay = chain.delay[depth]
    chain.mean[depth] *= 1 - _BLEND
    add(delay, delay, -_BLEND)
    for index in range(size):
        head = members[index] if index else path.front[depth]
        for other in range(size):
            tail, with_arc = members[other], np.inf
            if graph.cost[index, other] < np.inf:
                with_arc = bound + graph.reduced[index, other]
                if with_arc >= cutoff:
                    path.closed_at[head, tail] = depth
                    path.discarded[0] = min(path.discarded[0], with_arc)
                if graph.usage[index, other] > 0:
                    chain.mean[depth] += _BLEND * graph.usage[index, other] * data.mean[tail, head]
                    add(delay, data.delay[tail, head], _BLEND * graph.usage[index, other])
            if index == 0:
                child_bound[tail] = max(child_bound[tail], with_arc)
    path.head_mean[depth] = chain.mean[depth]
    copy(path.head_delay[depth], delay)
    for other in range(size):
        tail, head, usage = members[other], path.front[depth], graph.usage[0, other]
        if usage > 0:
            path.head_mean[depth] -= usage * data.mean[tail, head]
            add(path.head_delay[depth], data.delay[tail, head], -usage)
