"""The steps of a tour's proof by arcs: a flow and Held-Karp duals at each node.

All that is written is valued here as the checker will value it, less an allowance for rounding. A
box is held as an array: by destination and origin, what the steps so far prove of its routes with
that arc. An arc is open while that is below the cutoff. Branching puts excluded arcs at infinity.
"""

import math

import numpy as np

from tbds.arrays import Floats
from tbds.certificate.draft import Draft, Goal
from tbds.certificate.flows import ALLOWANCE, ArcCosts, Flow, node_mask
from tbds.run import Run
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.shortest.arborescence import new_graph, tour_bound, tour_duals
from tbds_reference.certificate.steps import MAX_WAITING

ASCENT_STEPS = 30
MOST_WAITING_BYTES = 1 << 30


class ArcSteps:
    """Writes steps into `draft`. `bound` is the least that is proved of what they have closed.

    A tail is the depot, and then the customers that are fixed, from the last backwards. The head is
    the other customers.
    """

    def __init__(self, instance: TourInstance, goal: Goal, run: Run, draft: Draft) -> None:
        self.goal, self._run, self._draft, self.bound = goal, run, draft, math.inf
        self._arc_costs, self.graph = ArcCosts(instance), new_graph(instance.customers + 1)
        self.root = np.where(np.eye(instance.customers + 1), np.inf, -np.inf)
        self.most_waiting = min(MAX_WAITING, MOST_WAITING_BYTES // self.root.nbytes)

    @property
    def is_stopped(self) -> bool:
        """Whether time or room has run out, so that only what ends the proof may be written."""
        return self._draft.is_full or self._run.stop_reason() is not None

    def is_open(self, box: Floats) -> bool:
        """Return whether some route of the box may cost less than the cutoff."""
        return bound_of(box) < self.goal.cutoff

    def branch(self, box: Floats, i: int, j: int) -> tuple[Floats, Floats]:
        """Write a branch. Returns the box without the arc from i to j, and the box with it."""
        self._draft.add("branch", {"arc": (i, j)})
        without, taken = box.copy(), box.copy()
        without[j, i] = taken[j] = taken[:, i] = np.inf
        taken[j, i] = box[j, i]
        return without, taken

    def twins(self, lower: int, higher: int) -> None:
        """Write a step that drops routes with `higher` before `lower`, who may be swapped."""
        self._draft.add("twins", {"pair": (lower, higher)})

    def done(self, box: Floats) -> None:
        """Close the last box, at whatever bound it has."""
        self._draft.add("done", {})
        self.bound = min(self.bound, bound_of(box))

    def flow(self, box: Floats, tail: list[int], flow: Flow, prices: Floats) -> Floats:
        """Write a step with the dual `flow` of the windows' LP, and Held-Karp duals for the head.

        The latter's ascent starts from `prices`. Returns the box, with the bounds that the step
        proves.
        """
        closed = box >= self.goal.cutoff
        self.bound = min(self.bound, box.min(where=closed, initial=np.inf))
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
        self._draft.add(
            "flow", {**flow.fields(), "prices": prices.tolist(), "sets": masks, "duals": duals}
        )
        with_arc = bound + (1 - ALLOWANCE) * (reduced - cheapest[:, None])
        return np.asarray(np.maximum(box, with_arc))

    def _head_duals(
        self, tail: list[int], costs: Floats, needed: float, start: Floats
    ) -> tuple[Floats, list[list[int]], list[float]]:
        """Return Held-Karp duals of the head: a price per node, subtour sets, and their duals.

        The ascent starts from the prices `start`, and ends at the `needed` bound or a step limit.
        """
        graph, prices = self.graph, np.zeros(len(costs))
        origins = [0, *sorted(set(range(len(costs))) - set(tail))]
        size, target = len(origins), needed * (1 + 1e-7)
        if size == 1 or target <= 0:
            return prices, [], []
        # A closed arc is only costly, so that there is always an arborescence to take duals from.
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


def bound_of(box: Floats) -> float:
    """Return what is proved of every route of the box: each has some arc into every node."""
    return float(box.min(axis=1).max())
