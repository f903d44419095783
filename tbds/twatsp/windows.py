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
from tbds.result import Costs
from tbds.twatsp.circulation import Network
from tbds.twatsp.instance import TourInstance, Weights
from tbds.twatsp.timeline import Timeline, promised, schedule_costs, with_margin

# Scenarios are independent here; small networks keep the pricing short.
_NODES_PER_NETWORK = 4000
_FEW_SCENARIOS = 50
_THINNING = 4


def plan_costs(instance: TourInstance, route: Sequence[int] | Ints, windows: ArrayLike) -> Costs:
    """`windows` holds [start, end] for customers 1..n, on the instance's clock."""
    line, since_start = Timeline(instance, route), _checked(instance, windows) - instance.start_time
    return schedule_costs(instance, line, since_start, best_times(instance, line, since_start))


def best_times(instance: TourInstance, line: Timeline, windows: Floats) -> Floats:
    """When each service starts, on the driving clock. `windows` count from the start."""
    times = best_schedule(instance.weights, line, windows).times
    return with_margin(instance, line, windows, times)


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
    """[start, end] for customers 1..n, on the instance's clock."""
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
    if not flows.optimal:
        times = best_times(instance, line, windows)
    windows, costs = promised(instance, line, windows, times)
    bound = line.distance + weights.width * line.service.sum() - flows.widths @ line.forgiven
    if instance.shift_end is not None:
        terms = np.append(drives * line.legs[:-1], exits * line.overrun)
        bound += terms.sum() + 2 * tolerances.ROUNDING * terms[terms < 0].sum()
    return WindowSolution(
        route=tuple(line.route.tolist()),
        windows=windows,
        costs=costs,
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
