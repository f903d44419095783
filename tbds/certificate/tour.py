"""The proof for a tour: a tree over its arcs, with a flow and Held-Karp duals at each node.

The search's kernels propose the flows. All that is written is valued again here as the checker
will value it, less an allowance for rounding. A box is held as `least`: by destination and origin,
what the steps so far prove of its routes with that arc. An arc is open while that is below the
cutoff, and the arcs that branching has excluded are at infinity.
"""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats
from tbds.certificate.draft import Draft, Goal, rounded_up
from tbds.certificate.flows import ArcCosts, Flow, Grid
from tbds.result import Result
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.search.head_bound import OPEN, new_path, new_scratch, propose_flow
from tbds.twatsp.shortest.arborescence import new_graph, tour_bound, tour_duals
from tbds.twatsp.shortest.tour import nearest_neighbour_route, prove_shortest, route_length
from tbds.twatsp.timeline import Timeline
from tbds.twatsp.windows import WindowSolution, best_times, best_windows
from tbds_reference.certificate import MAX_WAITING

COARSE_BITS, FINE_BITS = 11, 50
"""Most boxes close with room to spare, and short numbers keep the file small."""
AIM = 1.001
"""A proposal aims this far above the cutoff, so that it still closes the box once rounded."""
ASCENT_STEPS = 30
ALLOWANCE = 1e-13
MOST_WAITING_BYTES = 1 << 30


class _Box(NamedTuple):
    least: Floats
    tail: list[int]
    """The depot, and then the customers that are fixed, from the last backwards."""
    is_new: bool = True


class TourProof:
    def __init__(self, instance: TourInstance, result: Result, goal: Goal, run: Run) -> None:
        self.instance, self.goal, self.run = instance, goal, run
        self._route, self._windows = result.route, result.windows
        self._cost = math.inf if result.objective is None else result.objective
        self._bound = math.inf
        self.typical = typical = result.route or nearest_neighbour_route(instance.distance)
        self.by_distance = self._distance_suffices(typical)
        self.data = lay_out(instance, typical)
        self._path, self._scratch = new_path(self.data, typical), new_scratch(self.data)
        self.coarse, self.fine = Grid(instance, COARSE_BITS), Grid(instance, FINE_BITS)
        self._arc_costs, self._graph = ArcCosts(instance), new_graph(instance.customers + 1)

    def attempts(self) -> list[Callable[[Draft], float]]:
        return [self._write_bound]

    def _write_bound(self, draft: Draft) -> float:
        """Returns the bound that the steps prove."""
        least = np.where(np.eye(self.instance.customers + 1), np.inf, -np.inf)
        most_waiting = min(MAX_WAITING, MOST_WAITING_BYTES // least.nbytes)
        waiting, stopped = [_Box(least, [0])], False
        while waiting:
            box = waiting.pop()
            if box.is_new and not stopped and self._is_open(box):
                box = self._narrowed(box, draft)
            stopped = stopped or draft.is_full or self.run.stop_reason() is not None
            may_branch = self._is_open(box) and not stopped and len(waiting) + 2 <= most_waiting
            if may_branch and (arc := self._arc_to_branch_on(box)):
                draft.add("branch", {"arc": arc})
                waiting += self._halves(box, *arc)
                if pair := self._twins_out_of_order(waiting[-1].tail):
                    draft.add("twins", {"pair": pair})
                    waiting.pop()
            else:
                draft.add("done", {})
                self._bound = min(self._bound, _bound_of(box))
        return self._bound

    def write_solution(self, draft: Draft) -> bool:
        if self._route is None or self._windows is None:
            return False
        instance, route = self.instance, list(self._route)
        starts, ends = np.array(self._windows).T.tolist()
        for at, service in enumerate(instance.service_time[1:].tolist()):
            # In floats, a window may be an ulp too short for its service.
            enough = rounded_up(Fraction(starts[at]) + Fraction(service))
            ends[at] = enough if 0 < enough - ends[at] <= 4 * math.ulp(enough) else ends[at]
        draft.add("plan", {"route": route, "starts": starts, "ends": ends})
        for day in _departures(instance, route, np.array(self._windows)):
            draft.add("day", {"leave": day.tolist()})
        return True

    def exact_windows(self, route: list[int]) -> WindowSolution:
        """They become the solution if they are better."""
        best = best_windows(self.instance, route)
        if best.costs.total < self._cost:
            self._route, self._cost = best.route, best.costs.total
            self._windows = tuple(map(tuple, best.windows.tolist()))
            self.goal.lower_to(self._cost)
        return best

    def flow_rows(self, density: Floats) -> Floats:
        """From the search's densities, which skip impossible scenarios and end in padding."""
        probability = self.instance.probability
        rows, likely = np.zeros((len(density), len(probability))), np.flatnonzero(probability)
        rows[:, likely] = density[:, : len(likely)] * probability[likely]
        return rows

    def _distance_suffices(self, route: tuple[int, ...]) -> bool:
        """Whether the shortest tour alone gives the bound. Then no flow is needed."""
        instance = self.instance
        needed = self.goal.cutoff - instance.weights.width * instance.service_time.sum()
        if route_length(instance.distance, route) < needed:
            return False
        route, _ = prove_shortest(instance.distance, route, self.run)
        return bool(route_length(instance.distance, route) >= needed)

    def _is_open(self, box: _Box) -> bool:
        return _bound_of(box) < self.goal.cutoff

    def _arc_to_branch_on(self, box: _Box) -> tuple[int, int] | None:
        if not self.by_distance:  # flows need the route's end fixed
            front = box.tail[-1]
            origin = int(box.least[front].argmin())
            return (origin, front) if origin else None
        is_open = box.least < self.goal.cutoff
        usage = np.where(is_open & (is_open.sum(axis=1) > 1)[:, None], self._graph.usage, np.inf)
        j, i = divmod(int(np.abs(usage - 0.5).argmin()), len(usage))
        return (i, j) if usage[j, i] < np.inf else None

    def _halves(self, box: _Box, i: int, j: int) -> list[_Box]:
        without, taken = box.least.copy(), box.least.copy()
        without[j, i] = taken[j] = taken[:, i] = np.inf
        taken[j, i] = box.least[j, i]
        if self.by_distance:
            return [_Box(without, box.tail), _Box(taken, box.tail)]
        return [_Box(without, box.tail, is_new=False), _Box(taken, [*box.tail, i])]

    def _twins_out_of_order(self, tail: list[int]) -> tuple[int, int] | None:
        """The tail's first customer, and a higher twin of it that is still in the head."""
        for higher in np.flatnonzero(self.data.twin == tail[-1]).tolist() if tail[-1] else ():
            if higher not in tail:
                return tail[-1], higher
        return None

    def _narrowed(self, box: _Box, draft: Draft) -> _Box:
        instance = self.instance
        if self.by_distance:
            no_flow = self.coarse.rounded(np.zeros((1, instance.scenarios)))
            return self._step(box, no_flow, self._graph.price, draft)
        flow = self._proposal(box)
        box = self._step(box, flow, self._path.price[len(box.tail) - 1], draft)
        if len(box.tail) > instance.customers and self._is_open(box):
            best = self.exact_windows(box.tail[:0:-1])
            if self._is_open(box):  # a lower cutoff may have closed it
                flow = self.fine.rounded(best.flow[::-1], exits=best.exits[::-1])
                box = self._step(box, flow, np.zeros(len(box.least)), draft)
        return box

    def _proposal(self, box: _Box) -> Flow:
        data, path, depth = self.data, self._path, len(box.tail) - 1
        path.front[: depth + 1] = box.tail
        path.closed_at[:] = np.where(box.least < self.goal.cutoff, OPEN, -1)
        density = np.zeros((depth + 1, len(data.probability)))
        propose_flow(data, path, self._scratch, depth, AIM * self.goal.cutoff, density)
        rows = self.flow_rows(density)
        if not data.swing_mass or depth == self.instance.customers:
            return self.coarse.rounded(rows)
        if depth:  # the last row only stood in for the head
            return self.coarse.rounded(rows[:-1], spare=rows[-2] - rows[-1])
        share = min(data.swing_mass / (rows.sum() or 1.0), data.deviation / data.overtime, 1.0)
        return self.coarse.rounded(rows, spare=share * rows[0])

    def _step(self, box: _Box, flow: Flow, prices: Floats, draft: Draft) -> _Box:
        """Write the flow with duals for the head, which start from `prices`."""
        tail, closed = box.tail, box.least >= self.goal.cutoff
        self._bound = min(self._bound, box.least.min(where=closed, initial=np.inf))
        terms, costs = self._arc_costs.of(flow, np.array(tail[: len(flow.rows)]))
        costs[closed] = np.inf
        fixed = terms.sum() + costs[tail[:-1], tail[1:]].sum()
        prices, sets, duals = self._head_duals(tail, costs, self.goal.cutoff - fixed, prices)
        inside = np.zeros((len(sets), len(costs)))
        for row, members in enumerate(sets):
            inside[row, members] = 1.0
        reduced = costs - prices - (inside.T * duals) @ (1 - inside)
        cheapest = reduced.min(axis=1)
        parts = np.concatenate([terms, prices, duals, cheapest])
        bound = parts.sum() - ALLOWANCE * np.abs(parts).sum()
        masks = list(map(node_mask, sets))
        draft.add(
            "flow", {**flow.fields(), "prices": prices.tolist(), "sets": masks, "duals": duals}
        )
        with_arc = bound + (1 - ALLOWANCE) * (reduced - cheapest[:, None])
        return _Box(np.maximum(box.least, with_arc), tail)

    def _head_duals(
        self, tail: list[int], costs: Floats, needed: float, start: Floats
    ) -> tuple[Floats, list[list[int]], list[float]]:
        """The head is a tour of its own, in which the whole tail counts as the depot."""
        graph, prices = self._graph, np.zeros(len(costs))
        origins = [0, *sorted(set(range(len(costs))) - set(tail))]
        size, target = len(origins), needed * (1 + 1e-7)
        if size == 1 or target <= 0:
            return prices, [], []
        # A closed arc is only dear, so that there is always an arborescence to take duals from.
        graph.cost[:size, :size] = np.minimum(
            costs[[tail[-1], *origins[1:]]][:, origins], 2 * target
        )
        np.fill_diagonal(graph.cost, np.inf)
        graph.price[:size] = start[origins]
        effort = 10 if len(tail) < 3 else 1
        tour_bound(graph, size, target, ASCENT_STEPS * effort)
        prices[origins], sets, duals = tour_duals(graph, size, target)
        sets = [[origins[index] for index in members] for members in sets]
        if len(tail) == 1:
            return prices, sets, duals.tolist()
        # Some arc leads from the head into the tail, which closes the one from the depot.
        return prices, [*sets, tail], [*duals.tolist(), 4 * len(costs) * target]


def _departures(instance: TourInstance, route: list[int], windows: Floats) -> Floats:
    """By scenario and position, how long after the start the driver means to leave.

    Waiting for a window to open must not end early by rounding, and waiting longer gains nothing.
    """
    line, start = Timeline(instance, route), instance.start_time
    times, opens = best_times(instance, line, windows - start).T, windows[line.route - 1, 0]
    terms = np.column_stack([opens, line.service, -line.forgiven]).tolist()
    never_early = [rounded_up(sum(map(Fraction, own), -Fraction(start))) for own in terms]
    is_early = times < line.from_windows(windows - start)[0]
    return np.where(is_early, times + line.offset + line.service, never_early)


def node_mask(nodes: Iterable[int]) -> int:
    """A set of nodes as the format writes it."""
    return sum(1 << int(node) for node in nodes)


def _bound_of(box: _Box) -> float:
    return float(box.least.min(axis=1).max())
