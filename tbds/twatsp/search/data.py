"""An instance laid out for the search kernels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints, Singles
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.exits import Exits, exits_of
from tbds.twatsp.simd import SINGLES
from tbds.twatsp.timeline import driving_limit, forgiven_earliness

Route = tuple[int, ...]

SWING_LEVELS = 4
FAR = 1e20
"""Beyond every single-precision quantity that matters, and far from overflow."""
_DELAYS_PER_UNIT = 7.0


class SearchData(NamedTuple):
    distance: Floats
    mean: Floats
    delay: Singles
    """By origin, destination and scenario: the travel time is at least mean + unit × delay.

    It is rounded down by more than any single-precision sum over the scenarios can gain.
    """
    unit: float
    """Some typical delays, which makes steps of one right for the ascent."""
    probability: Floats
    """Scenarios are padded to whole vectors, with copies of probability zero."""
    chance: Singles
    """The same in single precision."""
    forgiven: Floats
    swing: Floats
    """swing[l, i, j] = max g't_ij over 0 ≤ g ≤ φp of mass `swing_mass` × l / SWING_LEVELS."""
    swing_mass: float
    """Zero where a change of flow between two arcs has a price (E6)."""
    twin: Ints
    """The next lower customer that is interchangeable with this one, or 0."""
    exits: Exits
    limit: float
    """T', raised by more than rounding can add to a flow's value."""
    service_cost: float
    width: float
    deviation: float
    overtime: float


def lay_out(instance: TourInstance, typical_route: Sequence[int]) -> SearchData:
    """Return the instance in the kernels' form. `typical_route` sets the unit of the delays."""
    weights, nodes = instance.weights, instance.customers + 1
    overtime = 0.0 if instance.shift_end is None else weights.overtime
    likely = np.flatnonzero(instance.probability)
    padding = -len(likely) % SINGLES
    probability = np.concatenate([instance.probability[likely], np.zeros(padding)])
    days = np.concatenate([likely, np.full(padding, likely[0])])
    forgiven, limit = forgiven_earliness(instance), driving_limit(instance) if overtime else 0.0
    swing_mass = 0.0 if forgiven.any() else min(weights.width, weights.deviation / 2, overtime)
    mean = np.tensordot(instance.probability, instance.travel_time, 1)
    longest = float(instance.travel_time.max())
    unit = max(_DELAYS_PER_UNIT * _typical_delay(instance, typical_route), longest / FAR)
    rounding = (len(days) / SINGLES + 8) * float(np.finfo(np.float32).eps)
    delay = np.empty((nodes, nodes, len(days)), np.float32)
    swing = np.zeros((SWING_LEVELS + 1, nodes, nodes))
    for origin in range(nodes):
        time = instance.travel_time[days, origin].T
        exact = (time - mean[origin, :, None]) / unit
        delay[origin] = exact - rounding * np.abs(exact)
        if swing_mass:
            masses = np.linspace(0.0, swing_mass, SWING_LEVELS + 1)
            swing[:, origin] = poured(time, weights.deviation * probability, masses)
    return SearchData(
        distance=np.array(instance.distance),
        mean=mean,
        delay=delay,
        unit=unit,
        probability=probability,
        chance=probability.astype(np.float32),
        forgiven=forgiven,
        swing=swing,
        swing_mass=swing_mass,
        twin=_twins(instance),
        exits=exits_of(instance, days, typical_route),
        limit=limit + tolerances.CANCELLATION * abs(limit),
        service_cost=weights.width * float(instance.service_time.sum()),
        width=weights.width,
        deviation=weights.deviation,
        overtime=overtime,
    )


def poured(times: Floats, capacity: Floats, masses: Floats) -> Floats:
    """Return, by mass and road, the road's time under that mass put on its slowest scenarios."""
    order = np.argsort(-times, axis=1)
    room = capacity[order]
    poured_before = np.cumsum(room, axis=1) - room
    flow = np.clip(masses[:, None, None] - poured_before, 0.0, room)
    return np.asarray((flow * np.take_along_axis(times, order, axis=1)).sum(axis=2))


def _typical_delay(instance: TourInstance, route: Sequence[int]) -> float:
    """Return the spread of one leg, were the route's duration a sum of equal, independent ones."""
    legs = instance.travel_time[:, [0, *route], [*route, 0]]
    duration, probability = legs.sum(axis=1), instance.probability
    mean = probability @ duration
    spread = probability @ np.abs(duration - mean) / np.sqrt(len(route) + 1)
    return float(max(spread, 0.02 * mean / (len(route) + 1))) or 1.0


def _twins(instance: TourInstance) -> Ints:
    """Return each customer's next lower twin, or 0. Swapping twins changes no route's cost."""
    nodes = instance.customers + 1
    twin = np.zeros(nodes, np.int64)
    tables = (instance.distance[None], instance.travel_time)
    latest: dict[tuple[float, ...], int] = {}
    for node in range(1, nodes):
        key = (instance.service_time[node], *(table[0, 0, node] for table in tables))
        other = latest.get(key)
        if other and all(_interchangeable(table, other, node) for table in tables):
            twin[node] = other
        latest[key] = node
    return twin


def _interchangeable(tables: Floats, one: int, other: int) -> bool:
    """Return whether swapping two nodes leaves every table as it is."""
    rest = np.setdiff1d(np.arange(tables.shape[1]), [one, other])
    return (
        np.array_equal(tables[:, one, other], tables[:, other, one])
        and np.array_equal(tables[:, one, rest], tables[:, other, rest])
        and np.array_equal(tables[:, rest, one], tables[:, rest, other])
    )
