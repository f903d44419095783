"""A tour's bound, by a tree over its legs. A box stands for the routes that have only its legs.

A leg (k, i, j) is the arc from i to j at position k, where 0 is the drive home. A path goes back
from the depot by one leg per position. It may repeat a customer, but not one that it remembers.
Every route is a path, so the cheapest path bounds the cheapest route.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil
from operator import add, and_, le, mul

from .steps import Step, Steps, require
from .tours import Prices, Tour, is_feasible_change

MAX_NEIGHBOURS = 7
MAX_NODES = 65

Leg = tuple[int, int, int]
Legs = list[list[int]]
"""A box: for each position and node, those that it may be reached from, with node i as bit i."""
Origins = list[list[list[int]]]
"""The same, with a list of nodes in place of their bits."""
State = tuple[int, int | None]
"""A path's node, and the neighbours of it that the path remembers; None once it forgets them."""
Move = tuple[State, Leg | None, int, State]
"""From a state, by a leg or by forgetting, to a position and the state there."""


class ProofByPosition:
    """Checks that no route of `tour` costs less than `bound`."""

    def __init__(self, tour: Tour, bound: Fraction) -> None:
        self.tour, self.nodes, self.bound = tour, tour.nodes, bound
        self.neighbours: list[int] = []
        """For each node, those that a path may remember there, with node i as bit i."""

    def check(self, steps: Steps) -> None:
        """Read the neighbours, and then the tree, whose root has every leg of a route."""
        count, customers = len(self.nodes), len(self.nodes) - 1
        require(not self.tour.printed, "a proof by position needs the corrected reading")
        require(count <= MAX_NODES, "the tour is too large for a proof by position")
        self.neighbours = steps.take("neighbours").indices("of", 1 << count, count)
        require(max(map(int.bit_count, self.neighbours)) <= MAX_NEIGHBOURS, "too many neighbours")

        any_customer = (1 << count) - 2
        drive_home = [any_customer, *[0] * customers]
        between = [0, *(any_customer - (1 << j) for j in self.nodes[1:])]
        drive_out = [0, *[1] * customers]
        root = [drive_home, *[between] * (customers - 1), drive_out]
        steps.walk_tree(root, branch=self.branch, flow=self.flow, done=self.done)

    def branch(self, step: Step, box: Legs) -> list[Legs]:
        """Return the box without the listed legs at a position, and the box with only those."""
        k = step.integer("position")
        listed = step.indices("arcs", 1 << len(self.nodes), len(self.nodes))
        require(k in self.nodes, "there is no such position")
        halves = [~origins for origins in listed], listed
        return [[*box[:k], list(map(and_, box[k], half)), *box[k + 1 :]] for half in halves]

    def done(self, step: Step, box: Legs) -> list[Legs]:
        """Drop a box that is empty, since it has no drive home."""
        require(not any(box[0]), "the flows so far leave routes that may be below the bound")
        return []

    def flow(self, step: Step, box: Legs) -> list[Legs]:
        """Return the box of the legs on some path that may cost less than the bound."""
        tour, over = self.tour, step.denominator()
        rows, prices = self._flow_rows(step, over), tour.prices(step, over)
        origins = [[[i for i in self.nodes if into >> i & 1] for into in arcs] for arcs in box]
        mass, service = Fraction(sum(rows[0]), over), sum(tour.s)
        fixed = tour.sigma * service + mass * (tour.t0 + service - tour.T)
        room = ceil((self.bound - fixed) * over * tour.unit) - prices.total
        return [self._legs_below(room, origins, self._leg_costs(origins, rows, prices, over))]

    def _flow_rows(self, step: Step, over: int) -> list[list[int]]:
        """Return the row of the step's flow π for each position, once it is found feasible."""
        capacities, scenarios = self.tour.capacities(over), len(self.tour.p)
        rows = [step.indices("home", max(capacities.overtime) + 1, scenarios)]
        require(all(map(le, rows[0], capacities.overtime)), "more flow than ψ p drives home")
        changes = step.table("changes", scenarios)
        require(len(changes) == len(self.nodes) - 1, "each customer's stop needs one change")
        for k, change in enumerate(changes, 1):
            rows.append(list(map(add, rows[-1], change)))
            feasible = is_feasible_change(change, rows[k], capacities)
            require(feasible, f"the flow is not feasible at position {k}")
        return rows

    def _leg_costs(
        self, origins: Origins, rows: list[list[int]], prices: Prices, over: int
    ) -> dict[Leg | None, int]:
        """Return each open leg's cost less the prices for what it enters, and 0 for no leg."""
        legs = [(k, i, j) for k in self.nodes for j in self.nodes for i in origins[k][j]]
        sets = list(zip(prices.sets, prices.of_sets, strict=True))
        entering = {
            (i, j): prices.of_nodes[j] + sum(y for s, y in sets if s >> j & 1 and not s >> i & 1)
            for i, j in {leg[1:] for leg in legs}
        }
        costs: dict[Leg | None, int] = {None: 0}
        for k, i, j in legs:
            distance, times, _ = self.tour.arc(i, j)
            costs[k, i, j] = over * distance + sum(map(mul, rows[k], times)) - entering[i, j]
        return costs

    def _legs_below(self, room: int, origins: Origins, costs: dict[Leg | None, int]) -> Legs:
        """Return the legs that lie on a path whose `costs` sum to less than `room`."""
        # Forwards: the cheapest way from the start to each state at each position.
        reached: list[dict[State, int]] = [{(0, 0): 0}, *({} for _ in self.nodes)]
        for k in self.nodes:
            for state, leg, position, after in self._moves(k, origins[k], list(reached[k])):
                so_far = reached[k][state] + costs[leg]
                reached[position][after] = min(so_far, reached[position].get(after, so_far))

        # Backwards: the cheapest way from each state to the end, on a path that is below `room`.
        to_go: list[dict[State, int]] = [*({} for _ in self.nodes), dict.fromkeys(reached[-1], 0)]
        below = [[0] * len(self.nodes) for _ in self.nodes]
        for k in reversed(self.nodes):
            moves = list(self._moves(k, origins[k], list(reached[k])))
            for state, leg, position, after in reversed(moves):
                if after not in to_go[position]:
                    continue
                rest = costs[leg] + to_go[position][after]
                if reached[k][state] + rest < room:
                    to_go[k][state] = min(rest, to_go[k].get(state, rest))
                    if leg is not None:
                        _, i, j = leg
                        below[k][j] |= 1 << i
        return below

    def _moves(self, k: int, origins: list[list[int]], states: list[State]) -> Iterator[Move]:
        """Yield the moves from `states` at position k, each before those from where it leads.

        A path goes to a neighbour that it does not remember. Or it forgets them all, and then goes
        to a node that is no neighbour.
        """
        near = self.neighbours
        close = {j: [i for i in origins[j] if near[j] >> i & 1] for j in self.nodes}
        for j, remembered in states:
            if remembered is not None:
                yield (j, remembered), None, k, (j, None)
                for i in close[j]:
                    if not remembered >> i & 1:
                        after = i, near[i] & (remembered | _memory_of(j))
                        yield (j, remembered), (k, i, j), k + 1, after
        for j in {j for j, _ in states}:
            for i in origins[j]:
                if not near[j] >> i & 1:
                    yield (j, None), (k, i, j), k + 1, (i, near[i] & _memory_of(j))


def _memory_of(node: int) -> int:
    """Return a customer's bit. The depot is never remembered, since a route comes back to it."""
    return 1 << node & ~1
