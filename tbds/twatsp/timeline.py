"""A route's times on a clock that starts at 0, and the way back to the instance's own clock.

Every solve and every costing works on this clock, so a start time costs them no digits. Only the
windows of a plan are on the instance's clock: they are rounded to it, and costed as rounded.
"""

from collections.abc import Sequence

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.errors import InputError
from tbds.result import Costs
from tbds.twatsp.instance import TourInstance

_EXACT_STEP = 2.0**-24
"""Floats add whole multiples of this without rounding, for 17 years of seconds."""


def shift_length(instance: TourInstance) -> float:
    """When overtime begins, counted from the start. It is negative if that is before the start."""
    return np.inf if instance.shift_end is None else instance.shift_end - instance.start_time


def driving_limit(instance: TourInstance) -> float:
    """T': the driving and waiting that fit into the shift."""
    return shift_length(instance) - float(instance.service_time.sum())


def forgiven_earliness(instance: TourInstance, service: Floats | None = None) -> Floats:
    """The earliness that costs nothing, by default per node: 2 s under the printed reading (E6)."""
    service = instance.service_time if service is None else service
    return service * (2.0 if instance.reading == "printed" else 0.0)


class Timeline:
    """Arrays by position along the route, then by scenario. Windows count from the start.

    Times are on the driving clock, which also stands still during service.
    """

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
        self.offset = served - self.service
        """Add this to the driving clock to get the time since the start."""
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

    def driven(self, earliest: Floats) -> Floats:
        """When each service starts, if never before `earliest` and otherwise on arrival."""
        times, now = np.empty(self.legs[:-1].shape), 0.0
        for position, wait_until in enumerate(earliest):
            now = times[position] = np.maximum(now + self.legs[position], wait_until)
        return times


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


def promised(
    instance: TourInstance, line: Timeline, windows: Floats, times: Floats
) -> tuple[Floats, Costs]:
    """Return `windows` on the instance's clock, and their cost there. `times` is their schedule.

    They are rounded outwards. Where width is so dear that this shows, it may be cheaper to keep
    their widths and move them earlier, or later.
    """
    start, margin = instance.start_time, _margin(instance, line, windows)

    def costed(rounded: Floats, schedule: Floats) -> tuple[Floats, Costs]:
        narrowest = _sum_up(rounded[:, 0], instance.service_time[1:])
        rounded[:, 1] = np.maximum(rounded[:, 1], narrowest)
        schedule = with_margin(instance, line, rounded - start, schedule)
        return rounded, schedule_costs(instance, line, rounded - start, schedule)

    widened = np.maximum(windows + 2 * margin * np.array([-1, 1]), 0.0)
    plans, widths = [costed(rounded_outwards(start, widened), times)], np.diff(windows)
    outwards, costs = plans[0]
    widening = costs.width - instance.weights.width * widths.sum()
    if widening > tolerances.NEGLIGIBLE_COST * costs.total:
        earlier = np.hstack([outwards[:, :1], _sum_up(outwards[:, :1], widths)])
        later, delays = _rounded_later(start, line, windows, 2 * margin)
        plans += costed(earlier, times), costed(later, times + delays[:, None])
    return min(plans, key=lambda plan: plan[1].total)


def rounded_outwards(start: float, windows: Floats) -> Floats:
    """The narrowest windows on a clock that starts at `start` which contain these."""
    return np.column_stack([-_sum_up(-start, -windows[:, 0]), _sum_up(start, windows[:, 1])])


def with_margin(instance: TourInstance, line: Timeline, windows: Floats, times: Floats) -> Floats:
    """The schedule `times`, kept clear of the limits that rounding could take it across.

    The driver waits no longer than until a window opens, and cuts any other wait by the margin.
    """
    if not (margin := _margin(instance, line, windows)):
        return times
    opens = line.from_windows(windows)[0][:, None]
    # The flow behind `times` overlooks a wait that is only a little too short.
    overlooked = margin * tolerances.FLOW_PRICING / tolerances.ROUNDING
    return line.driven(np.where(times < opens - overlooked, times - margin, opens))


def why_unproved(instance: TourInstance) -> str:
    """The likely cause, should rounding leave a tour without a proof."""
    start, weight = instance.start_time, max(vars(instance.weights).values())
    if start <= instance.travel_time.max():
        return f"The largest weight is {weight:g}"
    return (
        f"Windows near {start:.9g} can only be set in steps of {np.spacing(start):.1e}, and the "
        f"largest weight is {weight:g}; count the times from the start of the shift"
    )


def _margin(instance: TourInstance, line: Timeline, windows: Floats) -> float:
    """How far rounding can move a time on this route; 0 if the weights make nothing of that."""
    weights, stops = instance.weights, len(line.legs)
    duration = line.legs.sum(axis=0) @ instance.probability + line.service.sum()
    error = tolerances.ROUNDING * stops * (duration + max(windows[:, 0].max(), 0.0))
    least_cost = line.distance + weights.width * line.service.sum()
    worth = max(weights.deviation, weights.overtime) * stops * error
    if worth <= tolerances.NEGLIGIBLE_COST * least_cost:
        return 0.0
    terms = line.legs, line.service, windows, line.overrun[np.isfinite(line.overrun)]
    return float(error) if any((term % _EXACT_STEP).any() for term in terms) else 0.0


def _rounded_later(
    start: float, line: Timeline, windows: Floats, margin: float
) -> tuple[Floats, Floats]:
    """Move each window by `margin` more than the one before, so that the driver can keep up.

    Returns the windows on a clock that starts at `start`, and by position how far they moved.
    """
    later, delays, delay = np.empty_like(windows), np.empty(len(windows)), 0.0
    for position, (opens, closes) in enumerate(windows[line.route - 1]):
        rounded = _sum_up(start, opens + delay + margin)
        later[line.route[position] - 1] = rounded, _sum_up(rounded, closes - opens)
        delay = delays[position] = rounded - start - opens
    return later, delays


def _sum_up(start: float | Floats, times: Floats) -> Floats:
    """start + times, rounded up."""
    nearest = start + times
    return np.where(nearest - start < times, np.nextafter(nearest, np.inf), nearest)
