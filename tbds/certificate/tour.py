"""The proof for a tour. It records one of the search's trees, unless distance alone decides."""

import time
from collections.abc import Callable

import numpy as np

from tbds.certificate.arcs import ArcSteps
from tbds.certificate.draft import Draft, Goal
from tbds.certificate.flows import AIM, COARSE_BITS, Grid
from tbds.certificate.positions import PositionSteps
from tbds.certificate.tails import TailSteps
from tbds.certificate.tour_solution import TourSolution
from tbds.result import Result
from tbds.run import Run, in_background
from tbds.twatsp.instance import TourInstance
from tbds.twatsp.search.data import lay_out
from tbds.twatsp.search.positions.tree import PositionTree
from tbds.twatsp.search.protocol import search_alone
from tbds.twatsp.search.stages import Variation
from tbds.twatsp.search.tree import FINISHED, Subtree, TailTree
from tbds.twatsp.shortest.tour import nearest_neighbour_route, prove_shortest, route_length
from tbds_reference.certificate.positions import MAX_NODES

MOST_TAIL_WORK = 7_000_000
"""Nodes of the tail tree × arcs: 10,000 nodes at 25 customers, which make a file of 30 MB."""


class TourProof:
    """Writes the solution and the bound of `result`, and `by_position` says in which format."""

    def __init__(self, instance: TourInstance, result: Result, goal: Goal, run: Run) -> None:
        self._instance, self._goal, self._run = instance, goal, run
        self._solution = TourSolution(instance, result, goal)
        self._route = result.route or nearest_neighbour_route(instance.distance)
        self._data = lay_out(instance, self._route)
        self._by_distance = self._distance_suffices()
        self.by_position = self._needs_positions()

    def write_solution(self, draft: Draft) -> bool:
        """Write the best plan. Returns whether there is one."""
        return self._solution.write(draft)

    def attempts(self) -> list[Callable[[Draft], float]]:
        """Return the one way to write the bound. It returns what it proves."""
        if self.by_position:
            return [self._record_positions]
        return [self._prove_shortest if self._by_distance else self._record_tails]

    def _distance_suffices(self) -> bool:
        """Return whether the shortest tour alone gives the bound, so that no flow is needed."""
        instance = self._instance
        needed = self._goal.cutoff - instance.weights.width * instance.service_time.sum()
        if route_length(instance.distance, self._route) < needed:
            return False
        shortest, _ = prove_shortest(instance.distance, self._route, self._run)
        return bool(route_length(instance.distance, shortest) >= needed)

    def _needs_positions(self) -> bool:
        """Return whether the tour suits them, and the tail tree would not soon reach the goal."""
        instance, data = self._instance, self._data
        can = instance.reading == "corrected" and instance.customers < MAX_NODES
        if not can or data.twin.any() or self._by_distance:
            return False
        if not Variation.of(data, self._route).suits_positions:
            return False
        tails, most = Subtree(data, self._route), MOST_TAIL_WORK / data.mean.size
        while tails.nodes < most and not self._run.stop_reason():
            if tails.advance(self._goal.cutoff, 16) == FINISHED:
                return False
        return True

    def _record_tails(self, draft: Draft) -> float:
        """Write the steps of the tail tree, and return their bound."""
        steps = ArcSteps(self._instance, self._goal, self._run, draft)
        recorder = TailSteps(steps, self._data, self._solution)
        search_alone(
            TailTree(self._data, self._route, recorder=recorder), lambda: self._goal.cutoff
        )
        recorder.finish()
        return steps.bound

    def _record_positions(self, draft: Draft) -> float:
        """Write the steps of the position tree, and return their bound."""
        stop = np.zeros(1, np.int64)

        def watch() -> None:  # a kernel cannot read the clock
            while not (stop[0] or self._run.stop_reason()):
                time.sleep(0.05)
            stop[0] = 1

        recorder = PositionSteps(self._solution, draft, stop)
        tree = PositionTree(self._data, self._route, stop, recorder)
        recorder.start(tree.neighbours)
        in_background(watch)
        try:
            search_alone(tree, lambda: AIM * self._goal.cutoff)
        finally:
            stop[0] = 1
        return min(recorder.bound, self._goal.cutoff)

    def _prove_shortest(self, draft: Draft) -> float:
        """Write a Held-Karp tree on the distances, and return its bound.

        The search proves the shortest tour by a MIP, and so has no tree to record for it.
        """
        steps = ArcSteps(self._instance, self._goal, self._run, draft)
        no_flow = Grid(self._instance, COARSE_BITS).rounded(np.zeros((1, self._instance.scenarios)))
        waiting = [steps.root]
        while waiting:
            box = waiting.pop()
            if box is steps.root or (steps.is_open(box) and not steps.is_stopped):
                box = steps.flow(box, [0], no_flow, steps.graph.price)
            # Branch on the open arc that the recent arborescences were least sure of.
            is_open = box < self._goal.cutoff
            usage = np.where(
                is_open & (is_open.sum(axis=1) > 1)[:, None], steps.graph.usage, np.inf
            )
            j, i = divmod(int(np.abs(usage - 0.5).argmin()), len(usage))
            has_room = not steps.is_stopped and len(waiting) + 2 <= steps.most_waiting
            if has_room and steps.is_open(box) and usage[j, i] < np.inf:
                waiting += steps.branch(box, i, j)
            else:
                steps.done(box)
        return steps.bound
