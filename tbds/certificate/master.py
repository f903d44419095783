"""A Benders master that keeps the duals behind each of its cuts."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import clipped, floors_from_rows
from tbds.benders.normal_form import cost_unit, scenario_floors
from tbds.benders.plugins.artificial import similar_groups
from tbds.benders.recourse.local import Batch, Subproblems, objective_at
from tbds.certificate.draft import Goal, NoProof
from tbds.certificate.lemmas import KeptCut
from tbds.problem import Matrix
from tbds.run import Run
from tbds.solvers.program import Rows, Stopped, power_of_two
from tbds.solvers.tree import Relaxation

BUNDLES = 16
MOST_FEASIBILITY_CUTS = 10
STALL_ROUNDS, STALL_SHARE = 5, 1e-3
MOST_DUALS = 30_000_000
"""Kept for all cuts together. A certificate could not hold many more."""


class KeptMaster:
    """min c'v + Σ θ, where a θ is the weighted cost of a bundle of similar scenarios.

    `offer` hears of each point that serves every scenario, and of its cost.
    """

    def __init__(
        self, subproblems: Subproblems, goal: Goal, offer: Callable[[Floats, float], None]
    ) -> None:
        self._subproblems, self._goal, self._offer = subproblems, goal, offer
        problem, second = subproblems.problem, subproblems.problem.second
        self._first, self._kept = FirstStageSet(problem), 0
        self.bundles = similar_groups(second, np.arange(second.scenarios), BUNDLES)
        self.cuts: list[KeptCut] = []
        """In the order of the master's rows, after the first stage's."""
        # In this unit the LP's tolerance on a cut is far below the shortfall that the goal allows.
        self._unit = cost_unit(problem)
        if self._unit / 1000 < abs(goal.cutoff) < math.inf:
            self._unit = float(power_of_two(abs(goal.cutoff) / 100))

        floors, duals = scenario_floors(second).copy(), np.zeros(second.row_lower.shape)
        for batch in floors_from_rows(problem, subproblems.run):
            floors[batch.scenarios] = np.where(np.isinf(batch.values), -np.inf, batch.constants)
            duals[batch.scenarios] = batch.duals
        weighted = second.probability * np.where(second.probability > 0, floors, 0.0)
        self._floors = np.array([weighted[members].sum() for members in self.bundles])
        builder = self._first.builder(problem.first.cost)
        self._thetas = builder.add_columns(np.full(len(self.bundles), self._unit), -np.inf, np.inf)
        for bundle in np.flatnonzero(np.isfinite(self._floors)).tolist():
            builder.add_row([self._thetas[bundle]], 1.0, self._floors[bundle] / self._unit, np.inf)
            members = self.bundles[bundle]
            self.cuts.append(KeptCut(bundle, members, Matrix(duals[members]), self._unit, None))
        self._program = builder.build(problem.constant)

    def is_full(self) -> bool:
        return self._kept > MOST_DUALS

    def rooted(self, start: Floats | None) -> Relaxation:
        """The relaxation, cut at `start` and then until its bound stalls."""
        first, history = self._first, list[float]()
        # No limit stops the master's own LP, so that a stopped search still has its root's proof.
        relaxation = Relaxation(self._program, Run(), "the master")
        point = first.rounded(np.zeros(first.size)) if start is None else start
        relaxation.add(self._cuts_at(point, np.full(len(self._thetas), -np.inf)))
        with suppress(Stopped):
            while (solution := relaxation.solve(*first.box)).status == "optimal":
                history.append(bound := solution.bound)
                gain = bound - history[-1 - STALL_ROUNDS] if len(history) > STALL_ROUNDS else np.inf
                gap = min(self._goal.cutoff - bound, abs(bound))
                if bound == -np.inf or gap < 0 or gain <= STALL_SHARE * gap or self.is_full():
                    break
                values = solution.values
                if not len(rows := self._cuts_at(first.clipped(values), values[self._thetas])):
                    break
                relaxation.add(rows)
        if relaxation.solve(*first.box).bound == -np.inf:  # branching would search a void
            raise NoProof("the master has no finite bound; bounds on the first stage would help")
        return relaxation

    def separate(self, values: Floats) -> Rows:
        return self._cuts_at(self._first.rounded(values), values[self._thetas])

    def _cuts_at(self, point: Floats, thetas: Floats) -> Rows:
        problem, parts = self._subproblems.problem, list[Batch]()
        for batch in self._subproblems.batches(point):
            if unserved := batch.deepest_unserved(MOST_FEASIBILITY_CUTS).tolist():
                return Rows.join([self._feasibility_row(batch, at) for at in unserved])
            parts.append(batch)
        values, duals, constants, slopes = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("values", "duals", "constants", "slopes")
        )
        self._offer(point, objective_at(problem, point, values))
        rows = []
        for bundle, members in enumerate(self.bundles):
            weights = problem.second.probability[members]
            constant, slope = weights @ constants[members], weights @ slopes[members]
            if (constant + slope @ point) / self._unit > thetas[bundle] + tolerances.CUT_VIOLATION:
                rows.append(self._row(bundle, members, duals[members], constant, slope))
        return Rows.join(rows)

    def _feasibility_row(self, batch: Batch, at: int) -> Rows:
        scenario, duals = batch.scenarios[[at]], batch.duals[[at]]
        return self._row(None, scenario, duals, batch.constants[at], batch.slopes[at])

    def _row(
        self, bundle: int | None, scenarios: Ints, duals: Floats, constant: float, slopes: Floats
    ) -> Rows:
        """θ ≥ constant + slopes'v, with 0 in place of θ for a feasibility cut."""
        floor, unit = (0.0, 1.0) if bundle is None else (self._floors[bundle], self._unit)
        side, (gentle,) = clipped(
            np.array([constant]), slopes[None], np.array([floor]), self._first
        )
        # A slope that is clipped to zero keeps its sign, which says where the cut was highest.
        steep = np.flatnonzero(gentle != slopes).tolist()
        changed = {j: math.copysign(gentle[j], slopes[j]) for j in steep}
        self.cuts.append(KeptCut(bundle, scenarios, Matrix(duals), unit, changed))
        self._kept += self.cuts[-1].duals.nnz
        row = np.zeros(len(self._program.cost))
        row[: len(gentle)] = -gentle / unit
        if bundle is not None:
            row[self._thetas[bundle]] = 1.0
        return Rows.from_dense(row[None], side / unit, side + np.inf)
