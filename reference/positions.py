"""The checker's rules for a tour's proof by position. docs/certificate-format.md specifies them.

Like `certificate`, which calls it, this needs only Python and never computes with a float.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import ceil
from operator import add, and_, le, mul

from .certificate import Arcs, Rejected, Step, Steps, Tour, _times, require

MAX_NEIGHBOURS, MAX_NODES = 7, 65

Leg = tuple[int, int, int]  # position from the drive home, origin, destination
Legs = list[Arcs]  # a box: the open arcs at each position
State = tuple[int, int | None]  # a node, and those near it that the path has just been through


class TourByPosition(Tour):
    """A box is a set of legs, and stands for the routes that have only those."""

    def prove_bound(self, steps: Steps, bound: Fraction | None) -> None:
        if bound is None:
            raise Rejected("every tour instance has a solution")
        nodes, last = self.nodes, len(self.nodes) - 1
        require(not self.printed, "a proof by position needs the corrected reading")
        require(last < MAX_NODES, "the tour is too large for a proof by position")
        self.near = steps.take("neighbours").indices("of", 1 << len(nodes), len(nodes))
        require(max(map(int.bit_count, self.near)) <= MAX_NEIGHBOURS, "too many neighbours")

        def branch(step: Step, box: Legs) -> list[Legs]:
            k, listed = step.whole("position"), step.indices("arcs", 1 << len(nodes), len(nodes))
            require(k in nodes, "there is no such position")
            halves = [~ways for ways in listed], listed
            return [[*box[:k], list(map(and_, box[k], half)), *box[k + 1 :]] for half in halves]

        def done(step: Step, box: Legs) -> list[Legs]:
            require(not any(box[0]), "the flows so far leave routes that may be below the bound")
            return []

        def flow(step: Step, box: Legs) -> list[Legs]:
            return [self.cheap_legs(step, box, bound)]

        customers = (1 << len(nodes)) - 2
        between = [0, *(customers - (1 << j) for j in nodes[1:])]
        whole = [[customers, *[0] * last], *[between] * (last - 1), [0, *[1] * last]]
        steps.cover(whole, branch=branch, flow=flow, done=done)

    def cheap_legs(self, step: Step, box: Legs, bound: Fraction) -> Legs:
        """The legs on some path that may cost less than `bound`. Every route is such a path."""
        require((over := step.whole("over")) > 0, '"over" must be positive')
        rows, scale, count = self.rows(step, over), over * self.unit, len(self.nodes)
        # A route enters each node once, and each proper set of nodes at least once.
        prices = [_times(price, scale) for price in step.numbers("prices", count)]
        sets = step.indices("sets", (1 << count) - 1)
        require(len(sets) <= 4 * count, "there are more sets than the format allows")
        duals = [_times(dual, scale) for dual in step.numbers("duals", len(sets))]
        require(all(sets) and min(duals, default=0) >= 0, "a set is empty, or its dual negative")
        ways = [[[i for i in self.nodes if into >> i & 1] for into in arcs] for arcs in box]
        legs = [(k, i, j) for k in self.nodes for j in self.nodes for i in ways[k][j]]
        toll = {
            (i, j): sum(y for s, y in zip(sets, duals, strict=True) if s >> j & ~s >> i & 1)
            for i, j in {leg[1:] for leg in legs}
        }
        cost: dict[Leg | None, int] = {None: 0}
        for k, i, j in legs:
            distance, times, _ = self.arc(i, j)
            cost[k, i, j] = over * distance + sum(map(mul, rows[k], times)) - prices[j] - toll[i, j]
        mass, service = Fraction(sum(rows[0]), over), sum(self.s)
        fixed = self.sigma * service + mass * (self.t0 + service - self.T)
        room = ceil((bound - fixed) * scale) - sum(prices) - sum(duals)

        reached: list[dict[State, int]] = [{(0, 0): 0}, *({} for _ in self.nodes)]
        for k in self.nodes:
            for state, leg, layer, after in self.moves(k, ways[k], list(reached[k])):
                so_far = reached[k][state] + cost[leg]
                reached[layer][after] = min(so_far, reached[layer].get(after, so_far))
        to_go: list[dict[State, int]] = [*({} for _ in self.nodes), dict.fromkeys(reached[-1], 0)]
        cheap = [[0] * count for _ in self.nodes]
        for k in reversed(self.nodes):
            for state, leg, layer, after in reversed([*self.moves(k, ways[k], list(reached[k]))]):
                if after in to_go[layer]:
                    rest = cost[leg] + to_go[layer][after]
                    if reached[k][state] + rest < room:
                        to_go[k][state] = min(rest, to_go[k].get(state, rest))
                        if leg:
                            cheap[k][leg[2]] |= 1 << leg[1]
        return cheap

    def moves(
        self, k: int, ways: list[list[int]], states: list[State]
    ) -> Iterator[tuple[State, Leg | None, int, State]]:
        """Back to a neighbour that is not remembered; or forget them all, and then go elsewhere."""
        near = self.near
        close = {j: [i for i in ways[j] if near[j] >> i & 1] for j in self.nodes}
        for j, seen in states:
            if seen is not None:
                yield (j, seen), None, k, (j, None)
                for i in close[j]:
                    if not seen >> i & 1:
                        yield (j, seen), (k, i, j), k + 1, (i, near[i] & (seen | bit(j)))
        for j in {j for j, _ in states}:
            for i in ways[j]:
                if not near[j] >> i & 1:
                    yield (j, None), (k, i, j), k + 1, (i, near[i] & bit(j))

    def rows(self, step: Step, over: int) -> list[list[int]]:
        """Check the flow π, and return its row for each position."""
        (width, deviation, overtime), days = self.capacities(over), len(self.p)
        rows = [step.indices("home", max(overtime) + 1, days)]
        require(all(map(le, rows[0], overtime)), "more flow than ψ p drives home")
        changes = step.table("changes", days)
        require(len(changes) == len(self.nodes) - 1, "each customer's stop needs one change")
        for k, change in enumerate(changes, 1):
            rows.append(list(map(add, rows[-1], change)))
            sizes = list(map(abs, change))
            fits = min(rows[k]) >= 0 == sum(change) and all(map(le, sizes, deviation))
            require(fits and sum(sizes) <= 2 * width, f"the flow is not feasible at position {k}")
        return rows


def bit(node: int) -> int:
    """The depot is never remembered, since a route comes back to it."""
    return 1 << node & ~1
