"""Recompute what a reported solution costs, with code that no solver of this package uses.

A tour's plan is costed here, in rational arithmetic. A program's recourse needs `models.py`.
"""

import heapq
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.errors import InputError
from tbds.result import Costs, Result
from tbds.twatsp.instance import TourInstance

if TYPE_CHECKING:
    from tbds.problem import TwoStageProblem
Windows = Sequence[Sequence[float | Fraction]]

_SURE_REACH = 1e3
"""Up to terms of this size, a miss within the relative tolerance is surely a solver's own."""


@dataclass(frozen=True, kw_only=True)
class Recosting:
    """Either `violations` says why the solution is infeasible, or `objective` is what it costs."""

    objective: float | None = None
    violations: tuple[str, ...] = ()
    costs: Costs | None = None
    doubt: str = ""
    """A miss that is small beside the row's terms, but too large to overlook."""


def recost(problem: "TourInstance | TwoStageProblem", result: Result) -> Recosting:
    """Check the solution in `result`. This says nothing about whether it is optimal."""
    if isinstance(problem, TourInstance):
        if result.route is None or result.windows is None:
            raise InputError("the result holds no route and windows to check")
        return recost_plan(problem, result.route, result.windows)
    if result.first_stage is None:
        raise InputError("the result holds no first-stage values to check")
    return recost_first_stage(problem, result.first_stage)


def recost_plan(instance: TourInstance, route: Sequence[int], windows: Windows) -> Recosting:
    violations = route_violations(instance, route) + window_violations(instance, windows)
    if violations:
        return Recosting(violations=tuple(violations))
    parts = exact_costs(instance, route, windows)
    costs = Costs(**{name: float(part) for name, part in parts.items()})
    return Recosting(objective=float(sum(parts.values())), costs=costs)


def recost_first_stage(problem: "TwoStageProblem", values: Mapping[str, float]) -> Recosting:
    names = problem.first.names
    known = set(names)
    violations = [f"{name} is no first-stage variable" for name in values if name not in known]
    violations += [f"{name} has no value" for name in names if name not in values]
    if violations:
        return Recosting(violations=tuple(violations))
    point = np.array([values[name] for name in names], dtype=np.float64)
    sure = _recost_point(problem, point, _SURE_REACH)
    if sure.violations and not (loose := _recost_point(problem, point, math.inf)).violations:
        return replace(loose, doubt=sure.violations[0])
    return sure


def _recost_point(problem: "TwoStageProblem", point: Floats, reach: float) -> Recosting:
    from tbds.judge import models

    if violations := models.first_stage_violations(problem, point, reach):
        return Recosting(violations=tuple(violations))
    costs = models.scenario_costs(problem, point, reach)
    infeasible = np.flatnonzero(costs == np.inf)
    if len(infeasible):
        others = f", nor do {len(infeasible) - 1} more" if len(infeasible) > 1 else ""
        return Recosting(
            violations=(f"scenario {infeasible[0] + 1} has no feasible recourse{others}",)
        )
    return Recosting(objective=models.objective(problem, point, costs))


class Stop(NamedTuple):
    """The waits at which a stop's costs begin. A wait is all the waiting done up to the stop."""

    early_below: int
    late_above: int
    overtime_above: int | None


class Overruns(NamedTuple):
    earliness: int
    lateness: int
    overtime: int


def route_violations(instance: TourInstance, route: Sequence[int]) -> list[str]:
    visits = Counter(route)
    customers = range(1, instance.customers + 1)
    return [
        *(
            f"the route visits {node}, but the customers are 1 to {instance.customers}"
            for node in visits
            if node not in customers
        ),
        *(f"the route repeats customer {node}" for node in customers if visits[node] > 1),
        *(f"the route misses customer {node}" for node in customers if not visits[node]),
    ]


def window_violations(
    instance: TourInstance, windows: Windows, *, rounding: float = 0.0
) -> list[str]:
    """What is wrong with the windows, when each end may be off by `rounding`."""
    if len(windows) != instance.customers:
        return [f"there are {len(windows)} windows for {instance.customers} customers"]
    violations = []
    for customer, (start, end) in enumerate(windows, 1):
        window = f"the window of customer {customer}, [{float(start):.10g}, {float(end):.10g}],"
        if not (math.isfinite(start) and math.isfinite(end)):
            violations.append(f"{window} is not finite")
            continue
        service = float(instance.service_time[customer])
        slack = tolerances.FEASIBILITY + 2 * math.ulp(end)
        if start < -tolerances.FEASIBILITY - rounding:
            violations.append(f"{window} starts before time 0")
        if Fraction(service) - (Fraction(end) - Fraction(start)) > slack + 2 * rounding:
            violations.append(f"{window} is narrower than its service time of {service:g}")
    return violations


def exact_costs(
    instance: TourInstance, route: Sequence[int], windows: Windows
) -> dict[str, Fraction]:
    """The fields of `Costs`, exactly, for a driver who waits as the model would on each day."""
    width, deviation, overtime = (
        Fraction(weight)
        for weight in (
            instance.weights.width,
            instance.weights.deviation,
            instance.weights.overtime,
        )
    )
    windows = [(Fraction(start), Fraction(end)) for start, end in windows]
    unit = math.lcm(deviation.denominator, overtime.denominator)
    arcs = pairwise([0, *route, 0])
    costs = {
        "distance": sum((Fraction(instance.distance[arc]) for arc in arcs), Fraction()),
        "width": width * sum(Fraction(end) - Fraction(start) for start, end in windows),
        "earliness": Fraction(),
        "lateness": Fraction(),
        "overtime": Fraction(),
    }
    for scenario, probability in enumerate(instance.probability):
        stops, scale = _stops(instance, scenario, route, windows)
        overruns = least_overruns(stops, int(deviation * unit), int(overtime * unit))
        share = Fraction(probability) / scale
        costs["earliness"] += share * deviation * overruns.earliness
        costs["lateness"] += share * deviation * overruns.lateness
        costs["overtime"] += share * overtime * overruns.overtime
    return costs


def _stops(
    instance: TourInstance, scenario: int, route: Sequence[int], windows: Windows
) -> tuple[list[Stop], int]:
    """One day's stops, in a unit of time 1/scale so small that every time is a whole number."""
    travel = instance.travel_time[scenario]
    times = [
        (travel[before, node], travel[node, 0], instance.service_time[node], *windows[node - 1])
        for before, node in pairwise([0, *route])
    ]
    shift = (instance.start_time, instance.shift_end or 0.0)
    # The denominator of a float is a power of two, so the largest is a multiple of all.
    scale = max(time.as_integer_ratio()[1] for row in (*times, shift) for time in row)

    def whole(time: float | Fraction) -> int:
        numerator, denominator = time.as_integer_ratio()
        return numerator * (scale // denominator)

    printed = instance.reading == "printed"
    departure, shift_end = map(whole, shift)
    stops = []
    for node, row in zip(route, times, strict=True):
        drive, drive_home, service, start, end = map(whole, row)
        departure += drive + service
        on_time = start - service if printed else start + service
        counts = instance.shift_end is not None and (printed or node == route[-1])
        spare = shift_end - drive_home - departure if counts else None
        stops.append(Stop(on_time - departure, end - departure, spare))
    return stops, scale


def least_overruns(stops: Sequence[Stop], deviation: int, overtime: int) -> Overruns:
    """The overruns that minimise deviation × (earliness + lateness) + overtime × overtime."""
    limits = [stop.overtime_above for stop in stops if stop.overtime_above is not None]
    if len(limits) <= 1:
        return _overruns(stops, _waits(stops, deviation, overtime, 0))

    # Overtime is the worst of several stops, which ties them together. With the overtime capped
    # they separate again, and the cost is convex in the cap with its kinks at whole numbers.
    prohibitive = deviation * len(stops) + 1

    def capped(cap: int) -> Overruns:
        return _overruns(stops, _waits(stops, deviation, prohibitive, cap))

    def cost(cap: int) -> int:
        earliness, lateness, _ = capped(cap)
        return deviation * (earliness + lateness) + overtime * cap

    low = max(0, -min(limits))
    high = _overruns(stops, _waits(stops, deviation, 0, 0)).overtime
    if low == high or cost(low) <= cost(low + 1):
        return capped(low)
    while low < high:
        middle = (low + high) // 2
        if cost(middle) <= cost(middle + 1):
            high = middle
        else:
            low = middle + 1
    return capped(low)


def _waits(stops: Sequence[Stop], deviation: int, overtime: int, allowance: int) -> list[int]:
    """The least optimal waits when each stop pays for its own overtime beyond `allowance`.

    The best cost so far, as a function of the most waiting allowed, is convex and falling. `kinks`
    holds (−position, change of slope) for it, so its top is the least wait of least cost.
    """
    kinks: list[tuple[int, int]] = []
    wishes = []
    for stop in stops:
        if deviation:
            heapq.heappush(kinks, (-stop.early_below, deviation))
        _charge_above(kinks, stop.late_above, deviation)
        if stop.overtime_above is not None:
            _charge_above(kinks, stop.overtime_above + allowance, overtime)
        wishes.append(max(0, -kinks[0][0]) if kinks else 0)
    for index in reversed(range(len(wishes) - 1)):
        wishes[index] = min(wishes[index], wishes[index + 1])
    return wishes


def _charge_above(kinks: list[tuple[int, int]], position: int, slope: int) -> None:
    """Add slope × max(0, wait − position), then flatten the part that rises."""
    if slope:
        heapq.heappush(kinks, (-position, slope))
    while slope:
        top, change = heapq.heappop(kinks)
        if change > slope:
            heapq.heappush(kinks, (top, change - slope))
        slope -= min(change, slope)


def _overruns(stops: Sequence[Stop], waits: Sequence[int]) -> Overruns:
    earliness = lateness = overtime = 0
    for stop, wait in zip(stops, waits, strict=True):
        earliness += max(0, stop.early_below - wait)
        lateness += max(0, wait - stop.late_above)
        if stop.overtime_above is not None:
            overtime = max(overtime, wait - stop.overtime_above)
    return Overruns(earliness, lateness, overtime)
