"""A tour's proof by position, for the clustered and correlated tours that tails cannot prove.

The position tree's kernels propose flows and prices. They are valued again here as the checker will
value them, less an allowance for rounding. The checker's box is only a set of legs, so no edge is
dropped while its leg is open.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tbds.arrays import Floats, Ints
from tbds.certificate.draft import Draft
from tbds.certificate.flows import Flow
from tbds.certificate.tour import AIM, ALLOWANCE, TourProof, node_mask
from tbds.run import in_background
from tbds.twatsp.search.positions.bound import Duals, first_duals, priced
from tbds.twatsp.search.positions.branching import Branching
from tbds.twatsp.search.positions.layers import (
    ORIGIN,
    Layers,
    all_routes,
    narrowed,
    neighbours,
)
from tbds.twatsp.search.stages import Variation
from tbds.twatsp.search.tree import FINISHED, Subtree
from tbds_reference.certificate import MAX_WAITING
from tbds_reference.positions import MAX_NODES

MOST_TAIL_WORK = 7_000_000
"""Nodes of the tail tree × arcs: 10,000 nodes at 25 customers, which make a file of 30 MB."""


class _Box(NamedTuple):
    layers: Layers
    duals: Duals
    depth: int


def needs_positions(proof: TourProof) -> bool:
    """Whether the tour suits them, and the tail tree would not soon reach the goal."""
    instance, data = proof.instance, proof.data
    can = instance.reading == "corrected" and instance.customers < MAX_NODES and not data.twin.any()
    if not can or proof.by_distance or not Variation.of(data, proof.typical).suits_positions:
        return False
    tails, most = Subtree(data, proof.typical), MOST_TAIL_WORK / data.mean.size
    while tails.nodes < most and not proof.run.stop_reason():
        if tails.advance(proof.goal.cutoff, 16) == FINISHED:
            return False
    return True


class PositionProof:
    """It shares the solution, the goal and the grids of `tour`."""

    def __init__(self, tour: TourProof) -> None:
        self._tour, self.write_solution = tour, tour.write_solution
        self._branching, self._bound = Branching(tour.data), np.inf
        self._stop = np.zeros(1, np.int64)
        self._sets, self._first_duals = first_duals(tour.data, tour.typical)

    def attempts(self) -> list[Callable[[Draft], float]]:
        return [self._write_bound]

    def _write_bound(self, draft: Draft) -> float:
        tour, near = self._tour, neighbours(self._tour.data.distance)
        draft.add("neighbours", {"of": [0, *map(node_mask, near[1:])]})
        waiting = [_Box(all_routes(near, np.zeros_like(tour.data.twin)), self._first_duals, 0)]
        in_background(self._watch)
        try:
            while waiting:
                if draft.is_full or tour.run.stop_reason() or len(waiting) + 2 > MAX_WAITING:
                    self._stop[0] = 1
                waiting += self._visit(waiting.pop(), draft)
        finally:
            self._stop[0] = 1
        return min(self._bound, tour.goal.cutoff)

    def _watch(self) -> None:
        """A kernel cannot read the clock."""
        while not (self._stop[0] or self._tour.run.stop_reason()):
            time.sleep(0.05)
        self._stop[0] = 1

    def _visit(self, box: _Box, draft: Draft) -> list[_Box]:
        tour, layers = self._tour, box.layers
        if len(layers.legs) <= 1 + len(tour.data.distance):
            self._close_path(layers, draft)
            return []
        aim = AIM * tour.goal.cutoff
        found = priced(tour.data, self._sets, layers, box.duals, aim, box.depth, self._stop)
        flow = tour.coarse.rounded(tour.flow_rows(found.duals.flow))
        kept, least = self._step(layers, flow, found.duals.price, draft)
        if self._stop[0] or len(kept) == 1:
            self._done(least, draft)
            return []
        layers, kept = _without(layers, np.delete(np.arange(len(layers.legs)), kept))
        if found.is_rising or len(kept) <= 1 + len(tour.data.distance):
            return [_Box(layers, found.duals, box.depth)]
        halves = self._branching.halves(layers, found.usage[kept])
        positions, origins, destinations = layers.legs[halves[0]].T
        arcs = [node_mask(origins[destinations == node]) for node in range(len(tour.data.distance))]
        draft.add("branch", {"position": int(positions[0]), "arcs": arcs})
        return [_Box(_without(layers, legs)[0], found.duals, box.depth + 1) for legs in halves]

    def _close_path(self, layers: Layers, draft: Draft) -> None:
        """A route needs its exact flow, and any other path a price on a node that it misses."""
        tour, price = self._tour, np.zeros(len(self._sets.around))
        nodes, origins = len(tour.data.distance), layers.legs[1:, ORIGIN].tolist()
        if missed := set(range(nodes)) - set(origins):
            price[min(missed)] = 2 * max(tour.goal.cutoff, 0.0)
            flow = tour.coarse.rounded(np.zeros((nodes, tour.instance.scenarios)))
        else:
            flow = tour.fine.rounded(tour.exact_windows(origins[-2::-1]).flow[::-1])
        self._done(self._step(layers, flow, price, draft)[1], draft)

    def _done(self, least: float, draft: Draft) -> None:
        self._bound = min(self._bound, least)
        draft.add("done", {})

    def _step(self, layers: Layers, flow: Flow, price: Floats, draft: Draft) -> tuple[Ints, float]:
        """Write the flow. Returns the legs that it leaves open, and its bound."""
        instance, inside, nodes = self._tour.instance, self._sets.inside, len(flow.rows)
        binding = nodes + np.flatnonzero(price[nodes:-1] > 0)
        fields = {
            key: value for key, value in flow.fields().items() if key not in ("exits", "spare")
        }
        fields |= {"prices": price[:nodes].tolist(), "duals": price[binding].tolist()}
        draft.add(
            "flow", fields | {"sets": [node_mask(np.flatnonzero(s)) for s in inside[binding]]}
        )
        rows, service = flow.rows / float(flow.grid.over), instance.service_time.sum()
        driving = np.tensordot(rows, instance.travel_time, 1) + instance.distance
        toll = (~inside[binding].T * price[binding]) @ inside[binding]
        costs = (1 - ALLOWANCE) * driving - (1 + ALLOWANCE) * toll
        costs -= price[:nodes] + ALLOWANCE * np.abs(price[:nodes])
        clock = rows[0].sum() * np.array([service, instance.start_time - (instance.shift_end or 0)])
        terms = np.array(
            [instance.weights.width * service, *clock, *price[:nodes], *price[binding]]
        )
        fixed = terms.sum() - ALLOWANCE * np.abs(terms).sum()
        cost = np.append(0.0, costs[tuple(layers.legs[1:].T)])
        _, kept, through = narrowed(layers, cost, self._tour.goal.cutoff - fixed)
        return kept, float(fixed + through[0])


def _without(layers: Layers, legs: Ints) -> tuple[Layers, Ints]:
    """Also returns the former number of each leg that is left."""
    cost = np.zeros(len(layers.legs))
    cost[legs] = np.inf
    return narrowed(layers, cost, 1.0)[:2]
