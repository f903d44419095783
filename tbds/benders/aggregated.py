"""AP (32): the LP over y and every scenario's recourse, with x fixed, and the cuts from it.

Section 4 leaves the retained scenarios out of AP. That can accept a wrong value, so we do not (E2).
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Unbounded
from tbds.benders.cuts import Cut, CutKind, weighted_sum
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.recourse.local import Batch, Subproblems
from tbds.benders.rules import Aggregate, vetted_proposal
from tbds.benders.scenarios import chosen, extensive_form
from tbds.errors import SolverError
from tbds.solvers.duality import total, usable, weak_duality, without_noise
from tbds.solvers.lp import ElasticLp, LpSolution
from tbds.solvers.program import Program, check_stop


class AggregatedProblem:
    def __init__(self, first: FirstStageSet, subproblems: Subproblems) -> None:
        self._first, self._subproblems = first, subproblems
        self._problem, self._run = subproblems.problem, subproblems.run

    def solve(self, point: Floats) -> Aggregate:
        first = self._first
        if first.integer.all() and first.meets_rows(point):  # without y, AP falls apart
            everyone = np.arange(self._problem.second.scenarios)
            return self._summed(self._subproblems.solve(point, everyone))
        if (proposed := self._proposed(point)) is not None:
            return proposed
        solution, program = self._solve_lp(point), self._lp.program
        if solution.status == "infeasible":
            cut = self._cut("feasibility", point, program, solution.duals)
            return Aggregate(value=np.inf, point=point, cut=cut, scenario_cuts=())
        best = self._point(point, solution.values)
        cut = self._cut("generalized", best, program, solution.duals)
        cuts = two_step_cuts(self._subproblems, solution, best)
        return Aggregate(value=solution.objective, point=best, cut=cut, scenario_cuts=cuts)

    def _proposed(self, point: Floats) -> Aggregate | None:
        """The problem's own answer, if its duals prove it optimal."""
        problem, first = self._problem, self._first
        if problem.proposer is None or (answer := problem.proposer.aggregate(point.copy())) is None:
            return None
        shapes = [(first.size,), problem.first.row_lower.shape]
        values, duals = vetted_proposal("aggregate", answer[:2], shapes)
        best, everyone = self._point(point, values), np.arange(problem.second.scenarios)
        apart = self._summed(self._subproblems.solve(best, everyone, answer[2:]))
        if apart.value == np.inf or not first.holds(best):
            return None
        # AP with the sum of the scenarios' cuts in their place has the same duals.
        cost = problem.first.cost * ~first.integer
        price = np.abs([cost, apart.cut.coefficients * ~first.integer]).max(initial=0)
        if np.abs(duals).max(initial=0) > tolerances.PROPOSAL_REACH * price:
            return None
        builder = first.builder(cost)
        row = np.append(-apart.cut.coefficients, 1.0)
        builder.add_columns(np.ones(1), -np.inf, np.inf)
        builder.add_row(np.arange(len(row)), row, apart.cut.constant, np.inf)
        program = builder.build()
        duals = usable(np.append(duals, 1.0), program.rows.sides, np.ones(len(program.rows)))
        try:
            cut = self._cut("generalized", best, program, duals)
        except SolverError:
            return None
        terms, cuts = np.append(cost * best, apart.value), apart.scenario_cuts
        if cut.value_at(best) < total(terms) - tolerances.LP_GAP * abs(total(terms)):
            return None
        if self._run.as_published:
            cuts = self._summed(self._subproblems.solve(best, everyone)).scenario_cuts
        return Aggregate(value=total(terms), point=best, cut=cut, scenario_cuts=cuts)

    def _cut(self, kind: CutKind, point: Floats, program: Program, duals: Floats) -> Cut:
        """The generalized cut (36), or from phase 1 the feasibility cut (24).

        The slopes μ are the reduced costs of x. The constant is weak duality over y and every z.
        """
        first = self._first
        products, sizes = program.rows.combined(duals, len(program.cost))
        is_x = np.pad(first.integer, (0, len(program.cost) - first.size))
        lower, upper = (np.where(is_x, 0.0, end) for end in program.bounds)
        cost = program.cost * (kind == "generalized")
        constant = weak_duality(duals, program.rows.sides, cost, (products, sizes), (lower, upper))
        if constant == -np.inf:
            raise SolverError("HiGHS found no duals that bound AP")
        slopes = np.where(is_x, -products, 0.0)[: first.size] + 0.0
        constant, slopes = without_noise(constant, slopes, sizes[: first.size], first.box)
        return Cut(
            kind=kind, scenario=None, point=point, coefficients=slopes, constant=float(constant)
        )

    @cached_property
    def _lp(self) -> ElasticLp:
        cost = self._problem.first.cost * ~self._first.integer
        return ElasticLp(
            extensive_form(self._problem, self._first, cost, self._run), self._run, "AP"
        )

    def _solve_lp(self, point: Floats) -> LpSolution:
        """Lazy rows may bind y, so AP takes in those that ȳ violates."""
        first, previous = self._first, np.full(len(point), np.nan)
        self._lp.set_bounds(*first.fixed_at(point))
        while True:
            check_stop(self._run)
            solution = self._lp.serve()
            if solution.status == "unbounded" and self._problem.lazy_rows is not None:
                first.seek_lazy_rows(self._lp.program, self._run)
                self._lp.add_rows(first.lazy)
                solution = self._lp.serve()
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
        return np.where(self._first.integer, point, self._first.clipped(values))

    def _summed(self, batch: Batch) -> Aggregate:
        """The expected recourse, from the SPs of all scenarios."""
        probability, point = self._problem.second.probability, batch.point
        unserved = np.isinf(batch.values)
        weights = unserved * 1.0 if unserved.any() else probability
        slopes, constant = weighted_sum(weights, batch.slopes, batch.constants, self._first.box)
        kind: CutKind = "feasibility" if unserved.any() else "generalized"
        cut = Cut(kind=kind, scenario=None, point=point, coefficients=slopes, constant=constant)
        if unserved.any():
            return Aggregate(value=np.inf, point=point, cut=cut, scenario_cuts=())
        likely, value = np.flatnonzero(probability).tolist(), total(probability * batch.values)
        cuts = (replace(batch.cut(at), kind="two-step") for at in likely)
        return Aggregate(value=value, point=point, cut=cut, scenario_cuts=tuple(cuts))


def two_step_cuts(subproblems: Subproblems, solution: LpSolution, point: Floats) -> tuple[Cut, ...]:
    """The two-step cut (34) of each likely scenario, at the optimum of an LP over them all.

    That LP's duals, divided by p_ω, are optimal for SP (33). As published, SP is solved again.
    """
    first, second = subproblems.problem.first, subproblems.problem.second
    likely, (height, width) = np.flatnonzero(second.probability), second.recourse[0].shape
    count, start = second.scenarios, first.matrix.shape[0]
    duals = solution.duals[start : start + count * height].reshape(count, height)[likely]
    duals /= np.maximum(second.probability[likely, None], tolerances.NEGLIGIBLE_WEIGHT)
    sides = chosen(second.row_lower, likely), chosen(second.row_upper, likely)
    duals = usable(duals, sides, subproblems.scales)
    from_bounds = subproblems.maker.from_bounds(likely, duals, chosen(second.cost, likely))
    constants, slopes = subproblems.maker.cuts(likely, duals, from_bounds)
    # Dividing by a small p_ω magnifies the solver's tolerance, so each cut must prove itself tight.
    terms = (second.cost * solution.values[first.size :].reshape(count, width))[likely]
    error = np.abs(constants + slopes @ point - terms.sum(axis=1))
    size = np.abs(terms).sum(axis=1) + np.abs(slopes) @ np.abs(point) + np.abs(constants)
    sound = np.isfinite(constants) & (error <= tolerances.LP_GAP * size)
    sound &= not subproblems.run.as_published
    if not sound.all():
        again = subproblems.solve(point, likely[~sound])
        slopes[~sound], constants[~sound] = again.slopes, again.constants
        sound[~sound] = np.isfinite(again.values)
    return tuple(
        Cut(kind="two-step", scenario=index, point=point, coefficients=slope, constant=constant)
        for index, slope, constant in zip(
            likely[sound].tolist(), slopes[sound], constants[sound].tolist(), strict=True
        )
    )
