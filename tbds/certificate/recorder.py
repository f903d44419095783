"""Watches Algorithm 1, and keeps the duals behind each row that its master gets."""

import math
from collections.abc import Callable

import numpy as np

from tbds.arrays import Floats
from tbds.benders import BatchedCuts, InOut, SimilarBundles, Variant
from tbds.benders.algorithm import algorithm_1
from tbds.benders.bounds import Bounds
from tbds.benders.branch_and_cut import BranchAndCut
from tbds.benders.lower_bounds import relaxed_subproblems
from tbds.benders.master import CutRows
from tbds.benders.observer import Observer
from tbds.benders.recourse.batch import Batch
from tbds.benders.reductions.chain import Chain
from tbds.certificate.draft import Goal
from tbds.certificate.lemmas import KeptCut
from tbds.matrices import Matrix
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import Stopped, power_of_two

PROVABLE = Variant(
    cuts=BatchedCuts(summed=False), bundles=SimilarBundles(count=16), separation=InOut()
)
"""Each of its rows is a sum of scenario cuts, which the SPs' duals prove."""
MOST_DUALS = 30_000_000
"""Kept for all cuts together. A certificate could not hold many more."""


class Recorder(Observer):
    """`cuts` are the master's added rows in order, and `lower_bounds` those of its θ."""

    needs_proof = True

    def __init__(self) -> None:
        self.cuts: list[KeptCut] = []
        self.lower_bounds: list[KeptCut] = []
        self._kept = 0

    def started(self, tree: BranchAndCut) -> None:
        self.tree, problem, run = tree, tree.bounds.problem, tree.bounds.run
        theta_of = tree.master.theta_of
        self.bundles = [np.flatnonzero(theta_of == at) for at in range(len(tree.master.masses))]
        self._duals = np.zeros(problem.second.row_lower.shape)
        """Each scenario's latest."""
        for batch in relaxed_subproblems(problem, run):
            self._keep(batch)
        for bundle, members in enumerate(self.bundles):
            if tree.master.has_lower_bound[bundle]:
                duals = Matrix(self._duals[members])
                self.lower_bounds.append(KeptCut(bundle, members, duals, 1.0, None))
        tree.parts.subproblems.listeners.append(self._keep)

    def added(self, new: CutRows) -> None:
        if self._kept > MOST_DUALS:
            raise Stopped
        master, is_feasibility = self.tree.master, new.cuts.has_kind("feasibility")
        for row, scale in enumerate(new.scales.tolist()):
            behind = new.row_of == row
            scenarios = new.cuts.scenarios[behind]
            bundle = None if is_feasibility[behind].any() else int(master.theta_of[scenarios[0]])
            # The master's θ is a bundle's mean cost, and the certificate's is its weighted sum.
            mass = 1.0 if bundle is None else master.masses[bundle]
            (columns, slopes), flatter = new.planes.sparse_row(row), new.clipped.sparse_row(row)[1]
            steep = flatter != slopes
            clipped = dict(
                zip(columns[steep].tolist(), (mass * flatter[steep]).tolist(), strict=True)
            )
            duals = Matrix(self._duals[scenarios])
            self.cuts.append(KeptCut(bundle, scenarios, duals, mass / scale, clipped))
            self._kept += duals.nnz

    def _keep(self, batch: Batch) -> None:
        self._duals[batch.scenarios] = batch.duals


def recorded_root(
    problem: TwoStageProblem,
    goal: Goal,
    run: Run,
    start: Floats | None,
    offer: Callable[[Floats, float], None],
) -> Recorder:
    """Run Algorithm 1 on a minimisation up to its tree, from the solution `start` if there is one.

    `offer` hears of each better solution and its cost, also in the tree that follows.
    """
    bounds, recorder = _BoundsToGoal(problem, run, goal, offer), Recorder()
    bounds.point = start
    try:
        algorithm_1(PROVABLE, Chain(problem, run), recorder, bounds)
    except Stopped:
        if not hasattr(recorder, "tree"):
            raise
    return recorder


class _BoundsToGoal(Bounds):
    """Bounds that are closed by reaching the `goal`, whatever the best solution is."""

    def __init__(
        self, problem: TwoStageProblem, run: Run, goal: Goal, offer: Callable[[Floats, float], None]
    ) -> None:
        super().__init__(problem, run, silent=True)
        self._goal, self._offer = goal, offer
        # In this unit the LP's tolerance on a cut is far below the shortfall that the goal allows.
        if self.unit / 1000 < abs(goal.cutoff) < math.inf:
            self.unit = float(power_of_two(abs(goal.cutoff) / 100))

    def offer(self, point: Floats, objective: float) -> None:
        super().offer(point, objective)
        self._offer(point, objective)

    def closed_by(self, bound: float, *, last: bool = False) -> bool:
        return bound >= self._goal.cutoff
