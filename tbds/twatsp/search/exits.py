"""Overtime from customers before the last, which the paper's rows charge as printed (E7).

On a day when some *remote* customers have a long road home, the last of them decides the overtime.
That is at least the quickest way through them and home, plus the detour on the way to each.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tbds import tolerances
from tbds.arrays import Bools, Floats, Ints
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.timeline import shift_length

_MOST_REMOTE = 8
"""Every subset of this many customers is tried."""
_LEAST_GAIN = 0.1
"""A day has no remote customers unless they make a good route this much longer."""


class Exits(NamedTuple):
    """With `remote` customers, a day's overtime is at least `least` plus each arc's `detour`."""

    apply: bool
    """Whether any overtime counts from customers before the last."""
    service: Floats
    remote: Bools
    """By node and scenario."""
    least: Floats
    """By scenario; −∞ on a day without remote customers."""
    detour: Floats
    """By origin, destination and scenario. Empty if no customer is ever remote."""


def exits_of(instance: TourInstance, days: Ints, typical_route: Sequence[int]) -> Exits:
    """Return a bound on each of these `days`' overtime, from its remote customers.

    A day has such customers only if they decide the overtime of `typical_route`, a good route.
    """
    nodes, service = instance.customers + 1, np.array(instance.service_time)
    remote, least = np.zeros((nodes, len(days)), np.bool_), np.full(len(days), -np.inf)
    apply = instance.reading == "printed" and instance.shift_end is not None
    affected = _has_early_exit(instance, typical_route)[days] if apply else remote[0]
    detour = np.zeros((nodes, nodes, len(days)) if affected.any() else (0, 0, 0))
    for at in np.flatnonzero(affected):
        times = instance.travel_time[days[at]]
        steps, home = times + service, times[:, 0]
        stops = np.append(0, 1 + np.argsort(-home[1:], kind="stable")[:_MOST_REMOTE])
        quickest = _quickest_from(steps, stops)
        chosen, duration = _slowest_subset(quickest[:, stops], home[stops])
        remote[stops[chosen], at], least[at] = True, duration - shift_length(instance)
        for stop in chosen:
            j, before = stops[stop], quickest[np.setdiff1d([0, *chosen], stop)]
            detour[:, j, at] = np.maximum((before + steps[:, j] - before[:, [j]]).min(axis=0), 0.0)
        least[at] -= tolerances.CANCELLATION * duration
    return Exits(apply, service, remote, least, detour)


def _has_early_exit(instance: TourInstance, route: Sequence[int]) -> Bools:
    """Return, by scenario, whether driving home from an earlier stop ends well after the route."""
    found = np.zeros(instance.scenarios, np.bool_)
    for way in (list(route), list(route)[::-1]):
        steps = instance.travel_time[:, [0, *way[:-1]], way] + instance.service_time[way]
        back = np.cumsum(steps, axis=1) + instance.travel_time[:, way, 0]
        usual = np.maximum((1 + _LEAST_GAIN) * back[:, -1], shift_length(instance))
        found |= back.max(axis=1) > usual
    return found


def _quickest_from(steps: Floats, sources: Ints) -> Floats:
    """Return the length of the shortest path, by source and node."""
    lengths = np.where(sources[:, None] == np.arange(len(steps)), 0.0, steps[sources])
    while ((onwards := (lengths[:, :, None] + steps).min(axis=1)) < lengths).any():
        lengths = np.minimum(lengths, onwards)
    return lengths


def _slowest_subset(between: Floats, home: Floats) -> tuple[Ints, float]:
    """Return the stops whose quickest way from stop 0 through them and home is longest; its time.

    This is the dynamic program of Bellman, Held and Karp, with a bit for each stop but the first.
    """
    bits = 1 << np.arange(len(home) - 1)
    subsets = np.arange(2 * bits[-1])[:, None]
    is_member, stops = subsets & bits > 0, np.arange(len(bits))
    ending_at = np.where(subsets == bits, between[0, 1:], np.inf)
    for _ in bits[1:]:
        onwards = (ending_at[:, :, None] + between[1:, 1:]).min(axis=1)[subsets ^ bits, stops]
        ending_at = np.where(is_member, np.minimum(ending_at, onwards), np.inf)
    durations = (ending_at + home[1:]).min(axis=1)
    slowest = 1 + int(durations[1:].argmax())
    return 1 + np.flatnonzero(is_member[slowest]), float(durations[slowest])
