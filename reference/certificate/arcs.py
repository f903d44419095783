"""A tour's bound, by a tree over its arcs. A box stands for the routes that use only its arcs."""

from fractions import Fraction
from math import ceil
from operator import add, le, mul, sub
from typing import NamedTuple

from .arithmetic import dot
from .steps import Step, Steps, require
from .tours import Tour, is_feasible_change

Arcs = list[int]
"""A box: for each node, those that it may be reached from, with node i as bit i."""


class TailFlow(NamedTuple):
    """A feasible flow π on the fixed end of the route, in integer units."""

    into: dict[int, list[int]]
    """The row of the arc into the depot and into each fixed customer, from the last backwards."""
    moved: dict[int, int]
    """The mass that each of those customers moves between scenarios."""
    home: list[int]
    """All that drives home, from any stop."""
    exit_time: Fraction
    """The travel time of what drives home from customers before the last."""


class ProofByArcs:
    """Checks that no route of `tour` costs less than `bound`."""

    def __init__(self, tour: Tour, bound: Fraction) -> None:
        self.tour, self.bound = tour, bound

    def check(self, steps: Steps) -> None:
        """Read the tree, whose root has every arc."""
        nodes = self.tour.nodes
        root = [(1 << len(nodes)) - 1 - (1 << j) for j in nodes]
        steps.walk_tree(root, branch=self.branch, flow=self.flow, done=self.done, twins=self.twins)

    def branch(self, step: Step, box: Arcs) -> list[Arcs]:
        """Return the box without an arc, and the box whose routes all take it."""
        i, j = step.indices("arc", len(box), 2)
        without = [origins & ~(1 << i) if k == j else origins for k, origins in enumerate(box)]
        taken = [origins & (1 << i if k == j else ~(1 << i)) for k, origins in enumerate(box)]
        return [without, taken]

    def done(self, step: Step, box: Arcs) -> list[Arcs]:
        """Drop a box that is empty, since some node cannot be reached."""
        require(not all(box), "the flows so far leave routes that may be below the bound")
        return []

    def twins(self, step: Step, box: Arcs) -> list[Arcs]:
        """Drop a box whose routes take two interchangeable customers in descending order.

        Some best route takes all such customers in ascending order.
        """
        a, b = step.indices("pair", len(box), 2)
        require(0 < a < b and self._are_twins(a, b), "these customers are not interchangeable")
        stop = 0
        for _ in box:
            if stop not in (a, b) and box[stop].bit_count() == 1:
                stop = box[stop].bit_length() - 1
        require(stop == a or not all(box), f"customer {a} is not fixed to come after {b}")
        return []

    def flow(self, step: Step, box: Arcs) -> list[Arcs]:
        """Return the box without the arcs whose routes in it all cost at least the bound."""
        if not all(box):
            return [box]
        over = step.denominator()
        fixed, costs = self._arc_costs(step, box, over)

        # A route leaves each node once, and enters each set at least once.
        prices = self.tour.prices(step, over)
        for j, into_j in enumerate(costs):
            around = [
                (s, y) for s, y in zip(prices.sets, prices.of_sets, strict=True) if s >> j & 1
            ]
            for i in into_j:
                into_j[i] -= prices.of_nodes[i] + sum([y for s, y in around if not s >> i & 1])

        # It also enters each node once. An arc stays open if it adds less than `room` to that.
        least = [min(into_j.values()) for into_j in costs]
        room = ceil((self.bound - fixed) * over * self.tour.unit) - prices.total - sum(least)
        return [
            [
                sum(1 << i for i, cost in into_j.items() if cost - least[j] < room)
                for j, into_j in enumerate(costs)
            ]
        ]

    def _arc_costs(self, step: Step, box: Arcs, over: int) -> tuple[Fraction, list[dict[int, int]]]:
        """Return F and each open arc's cost: a route of the box costs at least F plus its arcs'.

        The arcs' costs are by destination and origin, and count in 1 / (`over` × unit).
        """
        tour, capacities = self.tour, self.tour.capacities(over)
        tail = self._tail_flow(step, box, over)

        # The other arcs share the last row less `spare`. Each puts as much on its slowest days.
        last = list(tail.into.values())[-1]
        spare = step.indices("spare", capacities.width + 1, len(tour.p))
        shared, swing = list(map(sub, last, spare)), sum(spare)
        fits = min(shared) >= 0 and all(map(le, spare, capacities.deviation))
        require(fits and swing <= capacities.width, "the spare flow is more than a stop can move")

        costs: list[dict[int, int]] = [{} for _ in box]
        for j in tour.nodes:
            row, own = (tail.into[j], 0) if j in tail.into else (shared, swing)
            for i in tour.nodes:
                if box[j] >> i & 1:
                    distance, times, slowest_first = tour.arc(i, j)
                    slow = _slowest_time(own, times, slowest_first, capacities.deviation)
                    costs[j][i] = over * distance + sum(map(mul, row, times)) + slow

        masses = [sum(tail.into.get(j, last)) for j in tour.nodes[1:]]
        if tour.printed:  # E6
            masses = [mass - 2 * tail.moved.get(j, swing) for j, mass in enumerate(masses, 1)]
        clock = dot([sum(last), -sum(tail.home), *masses], [tour.t0, tour.T, *tour.s[1:]])
        return (clock + tail.exit_time) / over + tour.sigma * sum(tour.s), costs

    def _tail_flow(self, step: Step, box: Arcs, over: int) -> TailFlow:
        """Return the step's flow, once it is known to be feasible on the box's fixed arcs."""
        tour, capacities, scenarios = self.tour, self.tour.capacities(over), len(self.tour.p)
        changes, exits = step.table("changes", scenarios), step.table("exits", scenarios)
        require(len(exits) in (0, tour.printed * len(changes)), "exits need the printed reading")
        flow = home = step.indices("home", max(capacities.overtime) + 1, scenarios)
        into, moved, exit_time, stop = {0: flow}, {}, Fraction(0), 0
        for k, change in enumerate(changes):
            require(box[stop].bit_count() == 1, f"the node before node {stop} is not fixed here")
            stop = box[stop].bit_length() - 1
            require(stop not in into, "the flow outruns the route")
            if exits and any(exits[k]):
                require(min(exits[k]) >= 0, f"the exit at customer {stop} is negative")
                flow, home = list(map(add, flow, exits[k])), list(map(add, home, exits[k]))
                exit_time += dot(exits[k], tour.t[:, stop, 0].tolist())
            flow = into[stop] = list(map(add, flow, change))
            feasible = is_feasible_change(change, flow, capacities)
            require(feasible, f"the flow is not feasible at customer {stop}")
            moved[stop] = sum(map(abs, change)) // 2
        require(all(map(le, home, capacities.overtime)), "more flow than ψ p drives home")
        return TailFlow(into, moved, home, exit_time)

    def _are_twins(self, a: int, b: int) -> bool:
        """Return whether swapping two customers changes no distance and no time."""
        tour = self.tour
        swapped = [{a: b, b: a}.get(i, i) for i in tour.nodes]
        arcs = [arc for k in tour.nodes if k != a for arc in ((a, k), (k, a))]
        same = (tour.arc(i, j) == tour.arc(swapped[i], swapped[j]) for i, j in arcs)
        return tour.s[a] == tour.s[b] and all(same)


def _slowest_time(mass: int, times: list[int], slowest_first: list[int], most: list[int]) -> int:
    """Return the travel time of `mass` on the slowest scenarios, with at most `most` on each."""
    total = 0
    for scenario in slowest_first:
        if mass <= most[scenario]:
            return total + mass * times[scenario]
        total += most[scenario] * times[scenario]
        mass -= most[scenario]
    return total
