"""AP (32): the LP over y and every scenario's recourse, with x fixed, and the cuts from it.

Section 4 leaves the retained scenarios out of AP. That can accept a wrong value, so we do not (E2).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Unbounded
from tbds.benders.cuts import CutKind, Cuts
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.planes import Planes
from tbds.benders.recourse.batch import Batch
from tbds.benders.recourse.cut_maker import bound_terms, cut_planes, row_bounds
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.scenarios import extensive_form
from tbds.benders.vetting import vetted_proposal
from tbds.errors import SolverError
from tbds.solvers.duality import total, usable, weak_duality
from tbds.solvers.lp import ElasticLp, LpSolution
from tbds.solvers.program import Program, check_stop, summed


@dataclass(frozen=True, eq=False)
class AggregatedSolution:
    """AP's `value` and `point` (x, ȳ). `cuts` are its generalized cut and then the two-step cuts.

    If AP is infeasible, the value is +∞, and the one cut is its feasibility cut.
    """

    value: float
    point: Floats
    cuts: Cuts


class AggregatedProblem:
    """Solves AP: as separate SPs where there is no y, by a proposer, or as one LP."""

    def __init__(self, first: FirstStageSet, subproblems: Subproblems) -> None:
        self._first, self._subproblems = first, subproblems
        self._problem, self._run = subproblems.problem, subproblems.run
        self._everyone = np.arange(self._problem.second.scenarios)

    def solve(self, point: Floats) -> AggregatedSolution:
        """Return AP with x fixed at that of `point`."""
        first = self._first
        if first.integer.all() and first.meets_rows(point):  # without y, AP falls apart
            return self._summed(self._subproblems.solve(point, self._everyone))
        if (proposed := self._proposed(point)) is not None:
            return proposed
        solution, program = self._solve_lp(point), self._lp.program
        if solution.status == "infeasible":
            cut = self._cut("feasibility", point, program, solution.duals)
            return AggregatedSolution(np.inf, point, cut)
        best = self._point(point, solution.values)
        cut = self._cut("generalized", best, program, solution.duals)
        cuts = two_step_cuts(self._subproblems, solution, best)
        return AggregatedSolution(solution.objective, best, Cuts.join([cut, cuts]))

    def _proposed(self, point: Floats) -> AggregatedSolution | None:
        """Return the answer of the problem's proposer, if its duals prove it optimal."""
        problem, first = self._problem, self._first
        if problem.proposer is None or (answer := problem.proposer.aggregate(point.copy())) is None:
            return None
        shapes = [(first.size,), problem.first.row_lower.shape]
        values, duals = vetted_proposal("aggregate", answer[:2], shapes)
        best = self._point(point, values)
        apart = self._summed(self._subproblems.solve(best, self._everyone, answer[2:]))
        if apart.value == np.inf or not first.holds(best):
            return None
        # AP with the sum of the scenarios' cuts in their place has the same duals.
        cost, expected = problem.first.cost * ~first.integer, apart.cuts[0]
        largest = np.abs([cost, expected.coefficients * ~first.integer]).max(initial=0)
        if np.abs(duals).max(initial=0) > tolerances.PROPOSAL_REACH * largest:
            return None
        builder = first.builder(cost)
        row = np.append(-expected.coefficients, 1.0)
        builder.add_columns(np.ones(1), -np.inf, np.inf)
        builder.add_row(np.arange(len(row)), row, expected.constant, np.inf)
        program = builder.build()
        duals = usable(np.append(duals, 1.0), program.rows.bounds, np.ones(len(program.rows)))
        try:
            cut = self._cut("generalized", best, program, duals)
        except SolverError:
            return None
        value = total(np.append(cost * best, apart.value))
        if cut.planes.at(best)[0] < value - tolerances.LP_GAP * abs(value):
            return None
        if self._run.as_published:
            apart = self._summed(self._subproblems.solve(best, self._everyone))
        cuts = apart.cuts.where(apart.cuts.has_kind("two-step"))
        return AggregatedSolution(value, best, Cuts.join([cut, cuts]))

    def _cut(self, kind: CutKind, point: Floats, program: Program, duals: Floats) -> Cuts:
        """Return the generalized cut (36), or from phase 1 the feasibility cut (24).

        The slopes μ are the reduced costs of x. The constant is weak duality over y and every z.
        """
        first = self._first
        products, sizes = program.rows.combined(duals, len(program.cost))
        is_x = np.pad(first.integer, (0, len(program.cost) - first.size))
        lower, upper = (np.where(is_x, 0.0, end) for end in program.bounds)
        cost = program.cost * (kind == "generalized")
        constant = weak_duality(duals, program.rows.bounds, cost, (products, sizes), (lower, upper))
        if constant == -np.inf:
            raise SolverError("HiGHS found no duals that bound AP")
        plane = Planes.from_dense(constant[None], (-products * is_x)[None, : first.size])
        return Cuts.at(point, kind, plane.without_noise(sizes[plane.columns], first.bounds))

    @cached_property
    def _lp(self) -> ElasticLp:
        cost = self._problem.first.cost * ~self._first.integer
        return ElasticLp(
            extensive_form(self._problem, self._first, cost, self._run), self._run, "AP"
        )

    def _solve_lp(self, point: Floats) -> LpSolution:
        """Return the solution of AP's LP, which takes in the lazy rows that ȳ violates."""
        first, previous = self._first, np.full(len(point), np.nan)
        self._lp.set_bounds(*first.fixed_at(point))
        while True:
            check_stop(self._run)
            solution = self._lp.solve_or_phase_one()
            if solution.status == "unbounded" and self._problem.lazy_rows is not None:
                first.seek_lazy_rows(self._lp.program, self._run)
                self._lp.add_rows(first.lazy)
                solution = self._lp.solve_or_phase_one()
            if solution.status == "unbounded":
                raise Unbounded("AP")
            if solution.status == "infeasible":
                return solution
            if solution.objective == np.inf:
                raise SolverError("HiGHS found no solution that meets the rows of AP")
            best = self._point(point, solution.values)
            broken = first.violated_lazy_rows(best)
            if not len(broken) or np.array_equal(best, previous):
                return solution
            self._lp.add_rows(broken)
            previous = best

    def _point(self, point: Floats, values: Floats) -> Floats:
        """Return the x of `point` with the y of `values`."""
        return np.where(self._first.integer, point, self._first.clipped(values))

    def _summed(self, batch: Batch) -> AggregatedSolution:
        """Return the expected recourse and its cuts, from the SPs of all scenarios."""
        probability, point, bounds = (
            self._problem.second.probability,
            batch.point,
            self._first.bounds,
        )
        if not batch.is_feasible:
            plane = batch.planes.total(np.isinf(batch.values) * 1.0, bounds)
            return AggregatedSolution(np.inf, point, Cuts.at(point, "feasibility", plane))
        cut = Cuts.at(point, "generalized", batch.planes.total(probability, bounds))
        cuts = Cuts.at(point, "two-step", batch.planes, batch.scenarios).where(probability > 0)
        return AggregatedSolution(total(probability * batch.values), point, Cuts.join([cut, cuts]))


def two_step_cuts(subproblems: Subproblems, solution: LpSolution, point: Floats) -> Cuts:
    """Return the two-step cut (34) of each likely scenario, at the optimum of an LP over them all.

    That LP's duals, divided by p_ω, are optimal for SP (33). As published, SP is solved again.
    """
    problem, second = subproblems.problem, subproblems.problem.second
    likely, (height, width) = np.flatnonzero(second.probability), second.recourse[0].shape
    count, start = second.scenarios, problem.first.matrix.shape[0]
    duals = solution.duals[start : start + count * height].reshape(count, height)[likely]
    duals /= np.maximum(second.probability[likely, None], tolerances.NEGLIGIBLE_WEIGHT)
    duals = usable(duals, row_bounds(second, likely), subproblems.row_scales)
    terms = bound_terms(second, likely, duals, second.stored("cost", likely))
    planes = cut_planes(problem, likely, duals, terms)
    # Dividing by a small p_ω magnifies the solver's tolerance, so each cut must prove itself tight.
    paid = (second.cost * solution.values[len(point) :].reshape(count, width))[likely]
    size = summed(planes.rows, np.abs(planes.slopes * point[planes.columns]), len(likely))
    size += np.abs(paid).sum(axis=1) + np.abs(planes.constants)
    tight = np.abs(planes.at(point) - paid.sum(axis=1)) <= tolerances.LP_GAP * size
    tight &= np.isfinite(planes.constants) & (not subproblems.run.as_published)
    cuts = Cuts.at(point, "two-step", planes, likely).where(tight)
    if tight.all():
        return cuts
    again = subproblems.solve(point, likely[~tight])
    solved = Cuts.at(point, "two-step", again.planes, again.scenarios)
    cuts = Cuts.join([cuts, solved.where(np.isfinite(again.values))])
    return cuts.take(np.argsort(cuts.scenarios))
