"""A fixed route as a network flow: what given windows cost (SP), and the best windows (AP).

The driver waits as well as the model allows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Floats, Ints, frozen_floats, require_shape
from tbds.errors import InputError
from tbds.result import Costs
from tbds.twatsp.circulation import Network
from tbds.twatsp.instance import TourInstance, Weights

# Scenarios are independent here; small networks keep the pricing short.
_NODES_PER_NETWORK = 4000
_FEW_SCENARIOS = 50
_THINNING = 4


def driving_limit(instance: TourInstance) -> float:
    """T': the driving and waiting that fit into the shift."""
    if instance.shift_end is None:
        return np.inf
    return instance.shift_end - instance.start_time - float(instance.service_time.sum())


def forgiven_earliness(instance: TourInstance, service: Floats | None = None) -> Floats:
    """The earliness that costs nothing, by default per node: 2 s under the printed reading (E6)."""
    service = instance.service_time if service is None else service
    return service * (2.0 if instance.reading == "printed" else 0.0)


class Timeline:
    """Arrays by position along the route, then by scenario."""

    def __init__(self, instance: TourInstance, route: Sequence[int] | Ints) -> None:
        if sorted(route) != list(range(1, instance.customers + 1)):
            raise InputError(f"a route must visit each of 1..{instance.customers} exactly once")
        self.route = np.array(route, dtype=np.int64)
        stops = np.concatenate([[0], self.route, [0]])
        self.distance = float(instance.distance[stops[:-1], stops[1:]].sum())
        legs = instance.travel_time[:, stops[:-1], stops[1:]].T
        homeward = instance.travel_time[:, self.route, 0].T
        self.lay_out(instance, legs, instance.service_time[self.route], homeward)

    def lay_out(self, instance: TourInstance, legs: Floats, service: Floats, home: Floats) -> None:
        """The times may be a blend of several routes'. `home` is from each stop to the depot."""
        self.legs, self.service = legs, service
        self.forgiven = forgiven_earliness(instance, service)
        served = np.cumsum(self.service)
        self.offset = instance.start_time + served - self.service
        """Add this to the driving clock to get the start of service."""
        # The printed reading counts overtime from every customer (E7).
        first_exit = 0 if instance.reading == "printed" else len(service) - 1
        self.exits = np.arange(first_exit, len(service))
        limit = driving_limit(instance) + served[-1] - served[self.exits]
        self.overrun = home[self.exits] - limit[:, None]
        """Add this to the time at an exit to get the overtime of driving home from there."""

    def to_windows(self, opens: Floats, closes: Floats) -> Floats:
        """Windows for customers 1..n from the first and last free start of service."""
        starts = np.maximum(opens + self.offset + self.forgiven, 0.0)
        windows = np.empty((len(self.route), 2))
        windows[self.route - 1, 0] = starts
        windows[self.route - 1, 1] = np.maximum(closes + self.offset, starts) + self.service
        return windows

    def from_windows(self, windows: Floats) -> tuple[Floats, Floats]:
        starts, ends = windows[self.route - 1].T
        return starts - self.offset - self.forgiven, ends - self.offset - self.service


def plan_costs(instance: TourInstance, route: Sequence[int] | Ints, windows: ArrayLike) -> Costs:
    """`windows` holds [start, end] for customers 1..n."""
    line, promised = Timeline(instance, route), _checked(instance, windows)
    times = best_schedule(instance.weights, line, promised).times
    return schedule_costs(instance, line, promised, times)


def service_starts(
    instance: TourInstance, route: Sequence[int] | Ints, windows: ArrayLike
) -> Floats:
    """When service starts: scenarios × customers, in route order."""
    line = Timeline(instance, route)
    return best_schedule(instance.weights, line, _checked(instance, windows)).times.T + line.offset


def schedule_costs(instance: TourInstance, line: Timeline, windows: Floats, times: Floats) -> Costs:
    """The cost of serving at `times`: positions × scenarios on the driving clock."""
    weights, probability = instance.weights, instance.probability
    opens, closes = line.from_windows(windows)

    def expected(excess: Floats) -> float:
        return float((np.maximum(excess, 0.0) * probability).sum())

    return Costs(
        distance=line.distance,
        width=weights.width * float((windows[:, 1] - windows[:, 0]).sum()),
        earliness=weights.deviation * expected(opens[:, None] - times),
        lateness=weights.deviation * expected(times - closes[:, None]),
        overtime=weights.overtime * expected((times[line.exits] + line.overrun).max(axis=0)),
    )


def plan_rounding(instance: TourInstance, windows: Floats) -> float:
    """The error in a plan's cost that comes of holding its times as floats."""
    weights = instance.weights
    prices = weights.width + weights.deviation + weights.overtime
    return tolerances.ROUNDING * prices * float(np.abs(windows).sum())


def add_days(
    network: Network, legs: Floats, exits: Ints, overrun: Floats, overtime_cost: Floats | float
) -> tuple[Ints, Ints, Ints]:
    """One chain of visits per scenario. Returns the visits, the arcs into them, the exit arcs."""
    visits = network.nodes(len(legs) - 1, legs.shape[1])
    drives = network.precedences(np.vstack([0 * visits[0], visits[:-1]]), visits, legs[:-1])
    if np.isinf(overrun).any():  # no shift end
        overrun, overtime_cost = np.zeros_like(overrun), 0.0
    home = network.nodes(legs.shape[1])
    last = network.precedences(visits[-1], home, overrun[-1])
    others = network.arcs(visits[exits[:-1]], home, overrun[:-1], np.inf)
    network.arcs(home, 0, 0.0, overtime_cost)
    return visits, drives, np.vstack([others, last])


def _checked(instance: TourInstance, windows: ArrayLike) -> Floats:
    array = frozen_floats("windows", windows)
    require_shape("windows", array, (instance.customers, 2))
    return array


class Schedule(NamedTuple):
    """When each service starts, and the flows that prove it best; by position and scenario."""

    times: Floats
    drives: Floats
    exits: Floats
    early: Floats
    late: Floats


def best_schedule(weights: Weights, line: Timeline, windows: Floats) -> Schedule:
    """SP for every scenario."""
    opens, closes = line.from_windows(windows)
    positions, scenarios, parts = len(opens), line.legs.shape[1], []
    step = max(1, _NODES_PER_NETWORK // positions)
    for first in range(0, scenarios, step):
        days, network = slice(first, first + step), Network()
        legs, overrun = line.legs[:, days], line.overrun[:, days]
        visits, drives, exits = add_days(network, legs, line.exits, overrun, weights.overtime)
        early = network.arcs(0, visits, opens[:, None], weights.deviation)
        late = network.arcs(visits, 0, -closes[:, None], weights.deviation)
        flow, time, _ = network.solve(weights.overtime + positions * weights.deviation)
        parts.append((time[visits], flow[drives], flow[exits], flow[early], flow[late]))
    return Schedule(*map(np.hstack, zip(*parts, strict=True)))


@dataclass(frozen=True)
class WindowSolution:
    route: tuple[int, ...]
    windows: Floats
    """[start, end] for customers 1..n."""
    costs: Costs
    bound: float
    """The flow's value: no windows make this route cheaper, distance included."""
    flow: Floats
    """π, by position of the arc and scenario."""
    exits: Floats
    """The flow that drives home before the last customer (E7), by position and scenario."""


def best_windows(
    instance: TourInstance,
    route: Sequence[int] | Ints,
    stop: Ints | None = None,
    guess: Floats | None = None,
) -> WindowSolution:
    """Setting `stop[0]` ends the solve early, with feasible windows and a valid bound.

    A close `guess` saves time: when the windows open, and close, by position on the driving clock.
    """
    line, weights = Timeline(instance, route), instance.weights
    flows = window_flow(line, weights, instance.probability, 1, stop, guess)
    times, drives, exits, _, _ = flows.schedule
    windows = line.to_windows(flows.opens, flows.closes)
    bound = line.distance + weights.width * line.service.sum() - flows.widths @ line.forgiven
    if instance.shift_end is not None:
        bound += (drives * line.legs[:-1]).sum() + (exits * line.overrun).sum()
    return WindowSolution(
        route=tuple(line.route.tolist()),
        windows=windows,
        costs=(
            schedule_costs(instance, line, windows, times)
            if flows.optimal
            else plan_costs(instance, route, windows)
        ),
        bound=float(bound),
        flow=np.vstack([drives, exits[-1]]),
        exits=exits[:-1],
    )


class Flows(NamedTuple):
    schedule: Schedule
    widths: Floats
    opens: Floats
    closes: Floats
    optimal: bool


def window_flow(
    line: Timeline,
    weights: Weights,
    chances: Floats,
    every: int = 1,
    stop: Ints | None = None,
    guess: Floats | None = None,
) -> Flows:
    """AP on every so-manyth scenario, starting from `guess` or from a still smaller sample."""
    legs, overrun = line.legs[:, ::every], line.overrun[:, ::every]
    probability = chances[::every] / (chances[::every].sum() if every > 1 else 1.0)
    overtime, deviation = weights.overtime * probability, weights.deviation * probability
    network = Network()
    visits, drives, exits = add_days(network, legs, line.exits, overrun, overtime)
    ends = opens, closes = network.nodes(2, len(visits))
    spread = float(legs.std(axis=1).mean()) or float(legs.max()) or 1.0
    error = 8 * spread / len(probability)
    if guess is None and len(probability) > _FEW_SCENARIOS and chances[:: every * _THINNING].any():
        sample = window_flow(line, weights, chances, every * _THINNING, stop)
        guess, error = np.array([sample.opens, sample.closes]), spread / np.sqrt(len(probability))
    if guess is not None:
        network.anchors(ends, guess, error)
    else:
        # These arcs only hold the ends in the first tree: they are too short to carry flow.
        network.precedences(0, ends, -(line.forgiven + legs.max() + spread))
    early = network.arcs(opens[:, None], visits, 0.0, deviation)
    late = network.arcs(visits, closes[:, None], 0.0, deviation)
    widths = network.arcs(closes, opens, -line.forgiven, weights.width)
    flow, time, optimal = network.solve(float(overtime.sum()), stop)
    times = time[visits] if optimal else np.cumsum(legs[:-1], axis=0)
    if guess is not None and not optimal:
        best = guess[0], guess[1]
    else:
        best = _tightest_ends(weights, probability, line, times)
    schedule = Schedule(times, flow[drives], flow[exits], flow[early], flow[late])
    return Flows(schedule, flow[widths], *best, optimal)


def _tightest_ends(
    weights: Weights, probability: Floats, line: Timeline, times: Floats
) -> tuple[Floats, Floats]:
    """The best ends for given times: quantiles, or one point where width is too dear.

    The flow's own potentials are optimal too, but arbitrary wherever no flow passes.
    """
    share = weights.width / weights.deviation if weights.deviation > weights.width else 1.0
    opens = _quantile(times, probability, share)
    closes = -_quantile(-times, probability, share)
    both = np.hstack([times, times - line.forgiven[:, None]])
    median = _quantile(both, np.tile(probability, 2), float(probability.sum()))
    narrow = closes - opens < line.forgiven
    if share >= probability.sum():
        narrow[:] = True
    return np.where(narrow, median, opens), np.where(narrow, median + line.forgiven, closes)


def _quantile(values: Floats, weight: Floats, share: float) -> Floats:
    """Per row, the smallest value with at least `share` of the weight at or below it."""
    order = np.argsort(values, axis=1)
    index = (np.cumsum(weight[order], axis=1)[:, :-1] < share).sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray(values[rows, order[rows, index]])


def least_cost(instance: TourInstance) -> float:
    """Every node is reached once, and every window holds its service."""
    ways_in = np.where(np.eye(instance.customers + 1), np.inf, instance.distance).min(axis=0)
    return float(ways_in.sum() + instance.weights.width * instance.service_time.sum())
