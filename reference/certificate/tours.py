"""The TWATSP-ST in exact numbers, with the symbols of docs/model.md. Node 0 is the depot."""

from fractions import Fraction
from functools import cache, lru_cache
from math import lcm
from operator import le
from typing import Any, NamedTuple

from .arithmetic import TOLERANCE, floor_times, over_one_denominator
from .steps import Step, Steps, require

ZERO = Fraction(0)


class Arc(NamedTuple):
    """An arc's numbers, in units of 1 / `Tour.unit`."""

    distance: int
    times: list[int]
    """By scenario."""
    slowest_first: list[int]
    """The scenarios, by falling time."""


class Capacities(NamedTuple):
    """The limits on a flow π, rounded down to integer units of flow."""

    width: int
    """σ: the most that one stop moves between scenarios."""
    deviation: list[int]
    """φ p_ω: the most that one stop moves into or out of each scenario."""
    overtime: list[int]
    """ψ p_ω: the most that drives home in each scenario."""


class Prices(NamedTuple):
    """Multipliers for what every route does: it meets each node once, and enters each set."""

    of_nodes: list[int]
    sets: list[int]
    """Each has node i as bit i, and is neither empty nor everything."""
    of_sets: list[int]

    @property
    def total(self) -> int:
        """What a route gets back, at least, for paying them."""
        return sum(self.of_nodes) + sum(self.of_sets)


class Tour:
    """The numbers of an `instance`. It is a minimisation."""

    kind = "tour"
    sign = 1

    def __init__(self, instance: Any) -> None:
        self.d, self.t = instance.distance, instance.travel_time
        self.p = list(map(Fraction, instance.probability.tolist()))
        self.s = list(map(Fraction, instance.service_time.tolist()))
        self.sigma = Fraction(instance.weights.width)
        self.phi = Fraction(instance.weights.deviation)
        self.psi = Fraction(0 if instance.shift_end is None else instance.weights.overtime)
        self.t0, self.T = Fraction(instance.start_time), Fraction(instance.shift_end or 0)
        self.nodes = range(len(self.s))
        self.printed = instance.reading == "printed"
        tables = (table.ravel().tolist() for table in (self.d, *self.t))
        self.unit = lcm(2**64, *(over_one_denominator(table)[1] for table in tables))
        """Every time and distance is an integer multiple of 1 / `unit`."""
        self.arc, self.capacities = cache(self._arc), lru_cache(8)(self._capacities)

    def check_solution(self, steps: Steps) -> tuple[Fraction, Fraction]:
        """Read a plan and its scenarios. Returns its cost, and the most that a window was off."""
        plan, customers = steps.take("plan"), len(self.nodes) - 1
        route = plan.indices("route", customers + 1, customers)
        require(sorted(route) == list(self.nodes[1:]), "the route must visit every customer once")
        a = [ZERO, *map(Fraction, plan.numbers("starts", customers))]
        b = [ZERO, *map(Fraction, plan.numbers("ends", customers))]
        violation = max(max(ZERO, -a[j], self.s[j] - (b[j] - a[j])) for j in route)
        require(violation <= TOLERANCE, "a window opens before 0, or is shorter than the service")

        # The windows are mended first, so that no miss is worth money.
        a = [max(ZERO, start) for start in a]
        b = [max(end, start + service) for start, end, service in zip(a, b, self.s, strict=True)]
        arcs = zip([0, *route], [*route, 0], strict=True)
        cost = sum(Fraction(self.d.item(arc)) for arc in arcs) + self.sigma * (sum(b) - sum(a))
        origin = self.t0 if steps.version > 1 else ZERO
        for scenario, p in enumerate(self.p):
            leave = [origin + Fraction(w) for w in steps.take("day").numbers("leave", customers)]
            cost += p * self._recourse_cost(scenario, route, a, b, leave)
        return cost, violation

    def prices(self, step: Step, over: int) -> Prices:
        """Return a step's prices, rounded down to units of 1 / (`over` × `unit`)."""
        count, scale = len(self.nodes), over * self.unit
        of_nodes = [floor_times(price, scale) for price in step.numbers("prices", count)]
        sets = step.indices("sets", (1 << count) - 1)
        require(len(sets) <= 4 * count, "there are more sets than the format allows")
        of_sets = [floor_times(dual, scale) for dual in step.numbers("duals", len(sets))]
        require(all(sets) and min(of_sets, default=0) >= 0, "a set is empty, or its dual negative")
        return Prices(of_nodes, sets, of_sets)

    def _recourse_cost(
        self,
        scenario: int,
        route: list[int],
        a: list[Fraction],
        b: list[Fraction],
        leave: list[Fraction],
    ) -> Fraction:
        """Return what a scenario costs with the windows `a` to `b`.

        The driver leaves each stop at its time in `leave`, or as soon after as is possible.
        """
        t, s = self.t[scenario], self.s
        w, deviation, overtime = self.t0, ZERO, ZERO
        for i, j, planned in zip([0, *route[:-1]], route, leave, strict=True):
            w = max(w + Fraction(t.item(i, j)) + s[j], planned)
            early = a[j] - (w + s[j] if self.printed else w - s[j])  # E6
            deviation += max(ZERO, early) + max(ZERO, w - b[j])
            if self.printed or j == route[-1]:  # E7
                overtime = max(overtime, w + Fraction(t.item(j, 0)) - self.T)
        return self.phi * deviation + self.psi * overtime

    def _arc(self, i: int, j: int) -> Arc:
        """Return the arc from i to j."""
        times = [floor_times(time, self.unit) for time in self.t[:, i, j].tolist()]
        order = sorted(range(len(times)), key=times.__getitem__, reverse=True)
        return Arc(floor_times(self.d.item(i, j), self.unit), times, order)

    def _capacities(self, over: int) -> Capacities:
        """Return the capacities for flows that count in 1 / `over`."""
        return Capacities(
            floor_times(self.sigma, over),
            [floor_times(self.phi * p, over) for p in self.p],
            [floor_times(self.psi * p, over) for p in self.p],
        )


def is_feasible_change(change: list[int], flow: list[int], capacities: Capacities) -> bool:
    """Return whether one stop may make this `change` between scenarios, which results in `flow`."""
    sizes = list(map(abs, change))
    return (
        sum(change) == 0
        and min(flow) >= 0
        and all(map(le, sizes, capacities.deviation))
        and sum(sizes) <= 2 * capacities.width
    )
