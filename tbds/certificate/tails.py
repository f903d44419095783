"""Records the search's tail tree as a proof by arcs. The search's kernels propose the flows."""

import numpy as np

from tbds.arrays import Floats
from tbds.certificate.arcs import ArcSteps, bound_of
from tbds.certificate.flows import AIM, COARSE_BITS, FINE_BITS, Flow, Grid, flow_rows
from tbds.certificate.tour_solution import TourSolution
from tbds.twatsp.search.data import SearchData
from tbds.twatsp.search.head_bound import OPEN, Path, Scratch, propose_flow


class TailSteps:
    """Implements `TailRecorder`. Call `finish` once the tree has ended."""

    def __init__(self, steps: ArcSteps, data: SearchData, solution: TourSolution) -> None:
        self._steps, self._data, self._solution = steps, data, solution
        instance = self._instance = solution.instance
        self._coarse, self._fine = Grid(instance, COARSE_BITS), Grid(instance, FINE_BITS)
        self._boxes: list[Floats] = []
        """For each node on the path, its box without the children that were visited."""
        self._tail: list[int] = []

    def bound_node(self, path: Path, scratch: Scratch, depth: int, children: Floats) -> float:
        steps, front = self._steps, int(path.front[depth])
        if depth and steps.is_stopped:
            return np.inf
        self.finish(depth)
        box = steps.root
        if depth:
            self._boxes[-1], box = steps.branch(self._boxes[-1], front, self._tail[-1])
        self._tail.append(front)
        if steps.is_open(box):
            box = steps.flow(box, self._tail, self._proposal(box, path, scratch), path.price[depth])
        if depth == self._instance.customers and steps.is_open(box):
            best = self._solution.exact_windows(self._tail[:0:-1])
            if steps.is_open(box):  # a lower cutoff may have closed it
                flow = self._fine.rounded(best.flow[::-1], exits=best.exits[::-1])
                box = steps.flow(box, self._tail, flow, np.zeros(len(box)))
        self._boxes.append(box)
        children[:] = box[front]
        return bound_of(box) if len(self._boxes) < steps.most_waiting else np.inf

    def finish(self, depth: int = 0) -> None:
        """Close the nodes from `depth` down, with the twins that the tree has left out."""
        steps = self._steps
        while len(self._boxes) > depth:
            box, front = self._boxes.pop(), self._tail[-1]
            for higher in np.flatnonzero(self._data.twin).tolist():
                lower = int(self._data.twin[higher])
                is_left = box[front, lower] < steps.goal.cutoff and steps.is_open(box)
                if (
                    is_left
                    and higher not in self._tail
                    and len(self._boxes) + 2 <= steps.most_waiting
                ):
                    box = steps.branch(box, lower, front)[0]
                    steps.twins(lower, higher)
            steps.done(box)
            self._tail.pop()

    def _proposal(self, box: Floats, path: Path, scratch: Scratch) -> Flow:
        """Return a good flow for the routes of the box, and leave its prices in `path`."""
        data, depth, cutoff = self._data, len(self._tail) - 1, self._steps.goal.cutoff
        path.closed_at[:] = np.where(box < cutoff, OPEN, -1)
        density = np.zeros((depth + 1, len(data.probability)))
        propose_flow(data, path, scratch, depth, AIM * cutoff, density)
        rows = flow_rows(self._instance, density)
        if not data.swing_mass or depth == self._instance.customers:
            return self._coarse.rounded(rows)
        if depth:  # the last row only stood in for the head
            return self._coarse.rounded(rows[:-1], spare=rows[-2] - rows[-1])
        share = min(data.swing_mass / (rows.sum() or 1.0), data.deviation / data.overtime, 1.0)
        return self._coarse.rounded(rows, spare=share * rows[0])
