"""A good flow π, quickly: primal-dual steps (Chambolle and Pock), then a repair.

Rows run backwards along the route: row 0 is the drive home, and stop r lies between row r, which
leaves it, and row r + 1, which reaches it. Flows are held as densities π / p. The steps only
propose, so single precision will do: densities count in ψ, and times in `SearchData.unit` from the
schedule that ends on time on an average day. Every bound comes from the repaired flow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints, Singles
from tbds.twatsp.kernel import kernel, subkernel
from tbds.twatsp.search.data import FAR, SearchData
from tbds.twatsp.simd import SINGLES, greater, lesser, load, repeat, store, total

_DUAL_STEP = 0.25
_WINDOW_GAIN = 2.0
_DAMPING = 0.5
_LEAST_BONUS = 0.1
"""In `SearchData.unit`. For less, an early exit is not worth the stops that its flow then skips."""
DENSITY, TIME = range(2)
OPENS, CLOSES = range(2)

_STEPS_PER_ROUND = 50
_MANY_SCENARIOS = 200


class Chain(NamedTuple):
    """The rows being worked on."""

    mean: Floats
    delay: Singles
    """Each row's travel time, in the form of `SearchData.mean` and `SearchData.delay`."""
    forgiven: Floats
    flow: Floats
    """The repaired densities."""
    moved: Floats
    """The mass that the repaired flow moves between scenarios at each stop."""
    mass: Singles
    ahead: Singles
    first_ahead: Singles
    change: Floats
    bonus: Floats
    """By scenario, how much later the driver is home from its exit than from the last stop (E7).

    It is −∞ where the scenario's overtime is bounded apart from this flow.
    """
    is_before_exit: Singles
    """By stop and scenario, 1 or 0. Flow that stands for an earlier exit cannot change scenario."""


def new_chain(rows: int, scenarios: int) -> Chain:
    return Chain(
        mean=np.zeros(rows),
        delay=np.zeros((rows, scenarios), np.float32),
        forgiven=np.zeros(rows),
        flow=np.zeros((rows, scenarios)),
        moved=np.zeros(rows),
        mass=np.zeros(rows, np.float32),
        ahead=np.zeros(scenarios, np.float32),
        first_ahead=np.zeros(scenarios, np.float32),
        change=np.zeros(scenarios),
        bonus=np.zeros(scenarios),
        is_before_exit=np.ones((rows, scenarios), np.float32),
    )


@subkernel
def set_row(data: SearchData, chain: Chain, row: int, origin: int, destination: int) -> None:
    """Give a row of the chain the travel times of the arc from `origin` to `destination`."""
    chain.mean[row], chain.forgiven[row] = data.mean[origin, destination], data.forgiven[origin]
    copy(chain.delay[row], data.delay[origin, destination])


@subkernel
def choose_exits(data: SearchData, chain: Chain, stops: Ints, top: int) -> None:
    """Let each scenario's flow drive home from the stop where that is latest, among 0..top − 1.

    Row r leaves stops[r + 1]. The flow goes on to the depot as it is, and earns the difference.
    """
    for day in range(len(data.probability)):
        rest, bonus, best = 0.0, 0.0, 0
        for row in range(top):
            stop = stops[row + 1]
            rest += chain.mean[row] + data.unit * chain.delay[row, day]
            rest += data.exits.service[stops[row]]
            gain = data.mean[stop, 0] + data.unit * data.delay[stop, 0, day] - rest
            if gain > max(bonus, _LEAST_BONUS * data.unit):
                bonus, best = gain, row
        chain.bonus[day] = bonus
        for row in range(top):
            chain.is_before_exit[row, day] = row >= best


@subkernel
def ascend(
    data: SearchData, chain: Chain, state: Singles, ends: Singles, top: int, steps: int
) -> None:
    """Take so many `steps` on rows 0..top of `state`, and on the windows' `ends`.

    All rows have one mass at the optimum. Each is drawn to their mean, or mass would oscillate.
    """
    probability, delay, ahead, mass = data.chance, chain.delay, chain.ahead, chain.mass
    scale = data.overtime if data.overtime > 0 else 1.0
    pull = np.float32(min(data.deviation, FAR * scale) / scale)
    balance = np.float32(min(data.width, FAR * scale) / scale)
    slack = data.limit
    for row in range(top + 1):
        slack -= chain.mean[row]
        mass[row] = 0
    spare = np.float32(min(max(slack / data.unit, -FAR), FAR))
    zero, gain = repeat(np.float32(0)), np.float32(_WINDOW_GAIN)
    for day in range(len(ahead)):
        chain.first_ahead[day] = min(max(-chain.bonus[day] / data.unit, -FAR), FAR)
    for _ in range(steps):
        mean_mass = 0.0
        for row in range(top + 1):
            mean_mass += mass[row] / (top + 1)
        for day in range(0, len(ahead), SINGLES):
            store(ahead, (day,), load(chain.first_ahead, (day,)))
        for row in range(top):
            opens, closes = repeat(ends[OPENS, row]), repeat(ends[CLOSES, row])
            most = np.float32(1.0 if row == 0 else FAR)
            drawn = np.float32(_DAMPING * (mean_mass - mass[row]) if row else 0.0)
            early = late = held = zero
            mask_row = row if data.exits.apply else 0
            for day in range(0, len(ahead), SINGLES):
                before, flow = load(state, (TIME, row, day)), load(state, (DENSITY, row, day))
                pushed = before - flow + load(state, (DENSITY, row + 1, day))
                room = load(chain.is_before_exit, (mask_row, day)) * pull
                raised = lesser(greater(opens - pushed, zero), room)
                lowered = lesser(greater(pushed - closes, zero), room)
                chance = load(probability, (day,))
                early, late = early + chance * raised, late + chance * lowered
                after = pushed + raised - lowered
                guess = after + after - before
                flow = flow + (guess + load(delay, (row, day)) - load(ahead, (day,))) * _DUAL_STEP
                flow = lesser(greater(flow + drawn, zero), most)
                held = held + chance * flow
                store(state, (TIME, row, day), after)
                store(state, (DENSITY, row, day), flow)
                store(ahead, (day,), guess)
            mass[row] = total(held)
            first = ends[OPENS, row] + gain * (balance - total(early))
            last = ends[CLOSES, row] - gain * (balance - total(late))
            overlap = max(first - last + min(chain.forgiven[row] / data.unit, FAR), 0.0) / 2
            ends[OPENS, row], ends[CLOSES, row] = first - overlap, last + overlap
        most = np.float32(1.0 if top == 0 else FAR)
        drawn, held = np.float32(_DAMPING * (mean_mass - mass[top])), zero
        for day in range(0, len(ahead), SINGLES):
            late = load(delay, (top, day)) - load(ahead, (day,)) - spare
            flow = load(state, (DENSITY, top, day)) + late * _DUAL_STEP
            flow = lesser(greater(flow + drawn, zero), most)
            held = held + load(probability, (day,)) * flow
            store(state, (DENSITY, top, day), flow)
        mass[top] = total(held)


@subkernel
def repair(data: SearchData, chain: Chain, state: Singles, top: int) -> float:
    """Follow the proposed densities from row 0, which is feasible, as far as capacities allow.

    Returns the repaired flow's value, but for the travel time of row `top`.
    """
    probability, flow, change = data.probability, chain.flow, chain.change
    value = 0.0
    for day in range(len(probability)):
        flow[0, day] = data.overtime * state[DENSITY, 0, day] * (chain.bonus[day] >= 0)
        value += (max(chain.bonus[day], 0.0) - data.limit) * probability[day] * flow[0, day]
    for row in range(top):
        gained = lost = 0.0
        for day in range(len(probability)):
            wanted = data.overtime * state[DENSITY, row + 1, day] - flow[row, day]
            room = data.deviation * chain.is_before_exit[row, day]
            change[day] = min(max(wanted, -room), room)
            gained += probability[day] * max(change[day], 0.0)
            lost -= probability[day] * min(change[day], 0.0)
        moved = min(gained, lost, data.width)
        up, down = (moved / gained, moved / lost) if moved > 0 else (0.0, 0.0)
        for day in range(len(probability)):
            shift = up * max(change[day], 0.0) + down * min(change[day], 0.0)
            flow[row + 1, day] = max(flow[row, day] + shift, 0.0)
        chain.moved[row] = moved
        value += row_value(data, chain, row) - chain.forgiven[row] * moved
    return value


@subkernel
def row_value(data: SearchData, chain: Chain, row: int) -> float:
    """Return a row's travel time under its repaired flow, π_row'τ_row."""
    mass = delay = 0.0
    for day in range(len(data.probability)):
        flow = data.probability[day] * chain.flow[row, day]
        mass += flow
        delay += flow * chain.delay[row, day]
    return float(mass * chain.mean[row] + data.unit * delay)


@subkernel
def copy(target: Singles, source: Singles) -> None:
    for day in range(0, len(target), SINGLES):
        store(target, (day,), load(source, (day,)))


@subkernel
def add(target: Singles, source: Singles, factor: float) -> None:
    """Add `factor` times `source` to `target`."""
    for day in range(0, len(target), SINGLES):
        store(target, (day,), load(target, (day,)) + load(source, (day,)) * factor)


class RouteBound:
    """Bounds single routes, each from the flow of the one before. Not for two threads at once."""

    def __init__(self, data: SearchData) -> None:
        nodes, _, scenarios = data.delay.shape
        self._data, self._chain = data, new_chain(nodes, scenarios)
        self._state = np.zeros((2, nodes, scenarios), np.float32)
        self._state[DENSITY] = 1.0
        self._ends = np.zeros((2, nodes), np.float32)

    def bound(self, route: Sequence[int], cutoff: float, rounds: int) -> float:
        """Return a bound on the route's cost, after so many `rounds` or once it is at `cutoff`."""
        stops = np.array([0, *route[::-1], 0])
        return _bound(self._data, self._chain, self._state, self._ends, stops, cutoff, rounds)

    def settled(self, route: Sequence[int]) -> tuple[Chain, Singles, Singles]:
        """Return the route's repaired flow, the state and the ends, after a long ascent."""
        self.bound(route, np.inf, len(route))
        return self._chain, self._state, self._ends

    def windows(self, route: Sequence[int], stop: Ints) -> Floats | None:
        """Return nearly the best times to open, and to close, by position on the driving clock.

        Returns None with few scenarios, where the exact flow is quick without a guess.
        """
        scenarios = len(self._data.probability)
        if scenarios < _MANY_SCENARIOS:
            return None
        # The ascent is slow to move a long route's windows together.
        for _ in range(math.ceil(len(route) * math.sqrt(scenarios) / 16)):
            if not stop[0]:
                self.bound(route, np.inf, 3)
        on_time = self._data.limit - np.cumsum(self._chain.mean[:-1])
        return np.asarray(on_time + self._data.unit * self._ends[:, :-1].astype(float))[:, ::-1]


@kernel
def _bound(
    data: SearchData,
    chain: Chain,
    state: Singles,
    ends: Singles,
    stops: Ints,
    cutoff: float,
    rounds: int,
) -> float:
    """Return the best bound of so many `rounds` on the route whose `stops` run backwards."""
    top, fixed = len(stops) - 2, data.service_cost
    for row in range(top + 1):
        set_row(data, chain, row, stops[row + 1], stops[row])
        fixed += data.distance[stops[row + 1], stops[row]]
    if data.exits.apply:
        choose_exits(data, chain, stops, top)
    best = fixed
    for round_ in range(rounds):
        if best >= cutoff:
            break
        ascend(data, chain, state, ends, top, _STEPS_PER_ROUND * min(round_, 1))
        best = max(best, fixed + repair(data, chain, state, top) + row_value(data, chain, top))
    return best
