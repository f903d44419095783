"""What a given route and windows cost when the driver waits as well as the model allows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Floats, Ints, frozen_floats, require_shape
from tbds.result import Costs
from tbds.twatsp.circulation import Network
from tbds.twatsp.instance import TourInstance, Weights
from tbds.twatsp.timeline import Timeline

# Scenarios are independent here; small networks keep the pricing short.
_NODES_PER_NETWORK = 4000


def plan_costs(instance: TourInstance, route: Sequence[int] | Ints, windows: ArrayLike) -> Costs:
    """`windows` holds [start, end] for customers 1..n."""
    line, promised = Timeline(instance, route), _checked(instance, windows)
    return schedule_costs(instance, line, promised, _best_times(instance.weights, line, promised))


def service_starts(
    instance: TourInstance, route: Sequence[int] | Ints, windows: ArrayLike
) -> Floats:
    """When service starts: scenarios × customers, in route order."""
    line = Timeline(instance, route)
    return _best_times(instance.weights, line, _checked(instance, windows)).T + line.offset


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


def _best_times(weights: Weights, line: Timeline, windows: Floats) -> Floats:
    opens, closes = line.from_windows(windows)
    positions, scenarios = len(opens), line.legs.shape[1]
    times = np.empty((positions, scenarios))
    step = max(1, _NODES_PER_NETWORK // positions)
    for first in range(0, scenarios, step):
        days, network = slice(first, first + step), Network()
        legs, overrun = line.legs[:, days], line.overrun[:, days]
        visits, _, _ = add_days(network, legs, line.exits, overrun, weights.overtime)
        network.arcs(0, visits, opens[:, None], weights.deviation)
        network.arcs(visits, 0, -closes[:, None], weights.deviation)
        times[:, days] = network.solve(weights.overtime + positions * weights.deviation).time[
            visits
        ]
    return times
