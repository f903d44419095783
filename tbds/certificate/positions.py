"""Records the search's position tree, for the clustered tours that tails cannot prove.

The tree's flows and prices are valued here as the checker will value them, less an allowance for
rounding. The checker's box is only a set of legs, so no edge is dropped while its leg is open.
"""

import numpy as np

from tbds.arrays import Bools, Floats, Ints
from tbds.certificate.draft import Draft
from tbds.certificate.flows import (
    ALLOWANCE,
    COARSE_BITS,
    FINE_BITS,
    Flow,
    Grid,
    flow_rows,
    node_mask,
)
from tbds.certificate.tour_solution import TourSolution
from tbds.twatsp.search.positions.bound import Ascent, Sets
from tbds.twatsp.search.positions.layers import ORIGIN, Layers, narrowed
from tbds_reference.certificate.steps import MAX_WAITING


class PositionSteps:
    """Implements `PositionRecorder`. `bound` is the least that is proved of a closed node.

    Once `stop` is set, each node that still waits is closed at the bound of one flow.
    """

    def __init__(self, solution: TourSolution, draft: Draft, stop: Ints) -> None:
        self._solution, self._goal, self._draft, self._stop = solution, solution.goal, draft, stop
        instance = self._instance = solution.instance
        self._coarse, self._fine = Grid(instance, COARSE_BITS), Grid(instance, FINE_BITS)
        self.bound, self._waiting = np.inf, 1

    def start(self, neighbours: Ints) -> None:
        """Write the customers that a path remembers at each node."""
        self._draft.add("neighbours", {"of": [0, *map(node_mask, neighbours[1:])]})

    def narrowed(self, layers: Layers, sets: Sets, ascent: Ascent) -> Ints | None:
        flow = self._coarse.rounded(flow_rows(self._instance, ascent.duals.flow))
        kept, least = self._step(layers, flow, ascent.duals.price, sets.inside)
        if self._draft.is_full or self._waiting >= MAX_WAITING:
            self._stop[0] = 1
        if self._stop[0] or len(kept) == 1:
            self._done(least)
            return None
        return np.delete(np.arange(len(layers.legs)), kept)

    def branched(self, layers: Layers, first: Ints) -> None:
        positions, origins, destinations = layers.legs[first].T
        nodes = range(self._instance.customers + 1)
        arcs = [node_mask(origins[destinations == node]) for node in nodes]
        self._draft.add("branch", {"position": int(positions[0]), "arcs": arcs})
        self._waiting += 1

    def close_path(self, layers: Layers) -> None:
        """Close a route by its exact flow, and any other path by a price on a node it misses."""
        nodes, origins = self._instance.customers + 1, layers.legs[1:, ORIGIN].tolist()
        price = np.zeros(nodes + 1)
        if missed := set(range(nodes)) - set(origins):
            price[min(missed)] = 2 * max(self._goal.cutoff, 0.0)
            flow = self._coarse.rounded(np.zeros((nodes, self._instance.scenarios)))
        else:
            flow = self._fine.rounded(self._solution.exact_windows(origins[-2::-1]).flow[::-1])
        self._done(self._step(layers, flow, price, np.eye(nodes + 1, nodes, dtype=np.bool_))[1])

    def _done(self, least: float) -> None:
        """Close the last box, whose routes cost at least `least`."""
        self.bound, self._waiting = min(self.bound, least), self._waiting - 1
        self._draft.add("done", {})

    def _step(self, layers: Layers, flow: Flow, price: Floats, inside: Bools) -> tuple[Ints, float]:
        """Write the flow. Returns the legs that it leaves open, and its bound.

        `price` is for entering each set of `inside`: single nodes first, and the set of all last.
        """
        instance, nodes = self._instance, len(flow.rows)
        binding = nodes + np.flatnonzero(price[nodes:-1] > 0)
        fields = {
            key: value for key, value in flow.fields().items() if key not in ("exits", "spare")
        }
        fields |= {"prices": price[:nodes].tolist(), "duals": price[binding].tolist()}
        self._draft.add(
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
        _, kept, through = narrowed(layers, cost, self._goal.cutoff - fixed)
        return kept, float(fixed + through[0])
