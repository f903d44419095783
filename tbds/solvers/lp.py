"""An LP that stays alive in HiGHS, so that each solve starts from the last basis.

HiGHS proposes; `Lp.solve` checks the proposal against our own copy of the LP, and asks again in
other ways until one stands.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers import highs
from tbds.solvers.duality import cancelled, cost_noise, dual_bound, usable
from tbds.solvers.highs import Callback, Status
from tbds.solvers.program import (
    LARGEST_LIMIT,
    Program,
    Rows,
    Stopped,
    power_of_two,
    scale_of,
    without_far_bounds,
)

# From this many entries on, an LP is presolved when cold and polls the run while it solves.
LARGE = 20_000
# A simplex method that needs more iterations than this is cycling.
ITERATIONS = 1_000
ITERATIONS_PER_LINE = 20
# In a steeper cut the rounding exceeds HiGHS's tolerance, and it cycles.
STEEPEST_ROW = 1e3
FAR_BESIDE_AMOUNTS = 1e3

_DUAL, _PRIMAL = 1, 4
_TIGHT, _LARGER = tolerances.SOLVER_FEASIBILITY, 2.0**14
# Method, strategy, presolve, primal tolerance, and a factor on the costs. HiGHS's dual tolerance is
# absolute, so only larger costs make it notice smaller reduced costs.
_RETRIES = (
    ("simplex", _DUAL, "off", _TIGHT, 1.0),
    ("simplex", _PRIMAL, "off", _TIGHT, _LARGER),
    ("simplex", _DUAL, "on", tolerances.ROW_FEASIBILITY, 1.0),
    ("simplex", _DUAL, "off", _TIGHT, _LARGER**2),
    ("simplex", _PRIMAL, "off", tolerances.ROW_FEASIBILITY, 1 / _LARGER),
    ("ipm", _DUAL, "off", tolerances.ROW_FEASIBILITY, 1.0),
)
_FOR_LONG_SOLVES = {
    "simplex_dual_edge_weight_strategy": -1,
    "dual_simplex_cost_perturbation_multiplier": 1,
}
# Multipliers below these shares of the largest may be noise. Each is tried.
_NOISE = (0.0, 1e-13, 1e-9)
_NOTHING = np.zeros(0)


@dataclass(frozen=True, eq=False)
class LpSolution:
    status: Literal["optimal", "infeasible", "unbounded", "limit"]
    objective: float
    """The cost of `values`; +∞ if they miss a row."""
    values: Floats
    duals: Floats
    """Of an infeasible LP, those that prove it so."""
    bound: float = -math.inf
    """What `duals` prove."""


_FAILED = LpSolution("limit", math.inf, _NOTHING, _NOTHING)
_UNBOUNDED = LpSolution("unbounded", -math.inf, _NOTHING, _NOTHING)


class Lp:
    """The relaxation of `program`. Rows and costs are scaled inside; callers never see that."""

    def __init__(
        self, program: Program, run: Run, name: str, row_scales: Floats | None = None
    ) -> None:
        self._run, self._name, self._given = run, name, program
        self._cost, self._matrix, self._row_bounds = program.cost, program.rows, program.rows.bounds
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self.row_scales = program.rows.scales() if row_scales is None else row_scales
        self._cost_scale = scale_of(program.cost)
        # One idle column: HiGHS does not look at the rows of a model without columns.
        self._width = len(program.cost)
        idle = np.zeros(0 if self._width else 1)
        scaled = Program(
            np.append(program.cost * self._cost_scale, idle),
            np.append(program.lower, idle),
            np.append(program.upper, idle),
            np.append(program.integer, idle > 0),
            program.rows.scaled(self.row_scales),
        )
        # A limit is far only beside the amounts that the LP must reach anyway.
        forced = np.concatenate(
            [scaled.lower, -scaled.upper, scaled.rows.lower, -scaled.rows.upper]
        )
        self._reach = max(LARGEST_LIMIT, FAR_BESIDE_AMOUNTS * forced.max(initial=0))
        near = scaled.without_far_limits(self._reach)
        self._hiding = near is not scaled
        """Whether HiGHS is kept from far limits. It is shown them once an answer does not stand."""
        self._highs = highs.load(near, relaxed=True, presolve="off")
        self._columns = np.arange(self._width, dtype=np.int32)
        self._large = self._retried = False
        self._resized()

    @property
    def program(self) -> Program:
        """The LP as it stands."""
        rows = self._matrix
        if self._row_bounds[0] is not rows.lower:
            rows = self._matrix = rows.with_bounds(*self._row_bounds)
        given = self._given
        return Program(self._cost, self._lower, self._upper, given.integer, rows, given.offset)

    def set_cost(self, cost: Floats) -> None:
        self._cost = cost
        self._scale_cost(scale_of(cost))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the first len(lower) columns."""
        count = len(lower)
        changed = (lower != self._lower[:count]) | (upper != self._upper[:count])
        self._lower[:count], self._upper[:count] = lower, upper
        self._show_bounds(self._columns[:count][changed])

    def set_row_bounds(self, lower: Floats, upper: Floats) -> None:
        changed = (lower != self._row_bounds[0]) | (upper != self._row_bounds[1])
        self._row_bounds = lower.copy(), upper.copy()
        self._show_row_bounds(self._rows[changed])

    def add_rows(self, rows: Rows) -> None:
        scales = np.minimum(rows.scales(), power_of_two(STEEPEST_ROW / rows.extremes()[1]))
        new = rows.scaled(scales)
        matrix = len(new.values), new.starts[:-1], new.columns, new.values
        highs.require_ok(self._highs.addRows(len(new), new.lower, new.upper, *matrix))
        self._matrix = Rows.join([self.program.rows, rows])
        self.row_scales = np.append(self.row_scales, scales)
        self._resized()

    def delete_rows(self, indices: Ints) -> None:
        highs.require_ok(self._highs.deleteRows(len(indices), indices))
        kept = np.ones(len(self._rows), dtype=np.bool_)
        kept[indices] = False
        self._matrix, self.row_scales = self.program.rows.take(kept), self.row_scales[kept]
        self._resized()

    def basis(self) -> Any:
        """Return the last basis, for `start_from`. It takes a byte for each row and column."""
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        self._highs.setBasis(basis)

    def expect_few_pivots(self) -> None:
        """Do without edge weights and perturbed costs, which pay only in a long solve."""
        highs.configure(self._highs, **dict.fromkeys(_FOR_LONG_SOLVES, 0))

    def start_inside(self) -> None:
        """Use an interior point method, until an answer does not stand."""
        highs.configure(self._highs, solver="ipm")

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def basic_variables(self) -> tuple[Ints, Ints] | None:
        """Return the basic columns and the basic rows of the last solve, if it left a basis."""
        status, basic = self._highs.getBasicVariables()
        if not highs.is_ok(status):
            return None
        return basic[basic >= 0], -1 - basic[basic < 0]

    def duals_for(self, costs: Floats) -> Floats | None:
        """Return the duals that the last basis has under each row of `costs`; None without one."""
        if not len(self._matrix.values):  # HiGHS has no basis then, and crashes if asked for it
            return None
        status, basic = self._highs.getBasicVariables()
        if not highs.is_ok(status):
            return None
        of_basis = np.where(basic >= 0, costs[:, np.maximum(basic, 0)], 0.0)
        duals = [self._highs.getBasisTransposeSolve(cost)[1] for cost in of_basis]
        return np.asarray(duals * self.row_scales)

    def propose(self, *, values: bool = True) -> LpSolution:
        """Return HiGHS's answer unchecked, for a caller that checks many. May raise Stopped.

        Fetching the `values` of a small LP takes as long as a few pivots, so they may be left out.
        """
        status = self._attempt()
        if status == Status.kInfeasible:
            return LpSolution("infeasible", math.inf, _NOTHING, _NOTHING)
        if status != Status.kOptimal:
            highs.configure(self._highs, **_FOR_LONG_SOLVES)  # it may have stalled without them
            return _UNBOUNDED if status == Status.kUnbounded else _FAILED
        solution, unit = self._highs.getSolution(), 1 / self._cost_scale
        return LpSolution(
            "optimal",
            self._highs.getObjectiveValue() * unit + self._given.offset,
            np.fromiter(solution.col_value, np.float64, self._width) if values else _NOTHING,
            np.fromiter(solution.row_dual, np.float64, len(self._rows)) * self.row_scales * unit,
        )

    def solve(self) -> LpSolution:
        """Return an answer whose bound meets its cost, or else the best seen. May raise Stopped."""
        program, best = self.program, _FAILED
        if (program.lower > program.upper).any() or (
            self._row_bounds[0] > self._row_bounds[1]
        ).any():
            return LpSolution("infeasible", math.inf, _NOTHING, 0 * self.row_scales, math.inf)
        scale, self._retried = self._cost_scale, False
        try:
            for proposal in self._proposals():
                if proposal.status == "infeasible":
                    if (ray := self._refutation(program)) is not None:
                        return replace(proposal, duals=ray, bound=math.inf)
                elif proposal.status == "unbounded":
                    if best.bound == -math.inf and self._has_falling_ray(program):
                        return proposal
                elif proposal.status == "optimal":
                    solution, tight = self._checked(program, proposal)
                    if tight:
                        return solution
                    best = max(best, solution, key=_merit)
        finally:
            if self._retried:
                self._configure("choose", _DUAL, "on" if self._large else "off", _TIGHT)
        # A scale that helped stays for the next solve.
        self._scale_cost(scale)
        if best is _FAILED:
            raise SolverError(f"HiGHS could not solve {self._name}")
        return best

    def _proposals(self) -> Iterator[LpSolution]:
        """Yield HiGHS's answer, and then its answers under one other setting after another."""
        yield (proposal := self.propose())
        # Without its far limits an LP may really be unbounded, and no setting will change that.
        if not (self._hiding and proposal.status == "unbounded"):
            yield from self._retries()
        if self._hiding:
            self._hiding, self._retried = False, True
            self._show_bounds(self._columns)
            self._show_row_bounds(self._rows)
            self._configure("choose", _DUAL, "off", _TIGHT)
            yield from self._proposals()

    def _retries(self) -> Iterator[LpSolution]:
        """Yield HiGHS's answers from the last basis, and then from scratch under other settings."""
        self._retried, scale = True, scale_of(self._cost)
        highs.configure(self._highs, solver="choose")
        largest = np.abs(self._cost).max(initial=0) * scale
        if (basis := self.basis()).valid:  # factorising it afresh sheds the rounding of its updates
            self.start_from(basis)
            yield self.propose()
        if largest * _LARGER < highs.LARGEST_COST:  # from the same basis, this is mostly enough
            self._scale_cost(scale * _LARGER)
            yield self.propose()
        for method, strategy, presolve, tolerance, factor in _RETRIES:
            if largest * factor < highs.LARGEST_COST:
                self._highs.clearSolver()
                self._configure(method, strategy, presolve, tolerance)
                self._scale_cost(scale * factor)
                yield self.propose()

    def _checked(self, program: Program, proposal: LpSolution) -> tuple[LpSolution, bool]:
        """Return the proposal with a cost and a bound of our own, and whether the two meet."""
        values = np.minimum(np.maximum(proposal.values, program.lower), program.upper)
        size = abs(program.offset) + float(np.abs(program.cost) @ np.abs(values))
        row_sizes = program.rows.sizes(values)
        noise = size + float(np.abs(proposal.duals) @ row_sizes)
        amount = (row_sizes * self.row_scales).max(initial=0)
        noise = float(cost_noise(program.cost, values, program.offset, amount, noise))
        objective = float(cancelled(program.offset + program.cost @ values, noise))
        enough = objective - tolerances.LP_GAP * size - tolerances.ZERO * noise
        bound, best = -math.inf, 0 * self.row_scales
        for duals in self._multipliers(program, proposal.duals):
            if (proved := dual_bound(program, duals)) > bound:
                bound, best = proved, duals
            if bound >= enough:
                break
        feasible = not program.rows.broken_at(values, self.row_scales, row_sizes).any()
        solution = LpSolution("optimal", objective if feasible else math.inf, values, best, bound)
        return solution, feasible and bound >= enough

    def _multipliers(self, program: Program, duals: Floats) -> Iterator[Floats]:
        """Yield the solver's duals, and then the same with the basis's rounding corrected."""
        yield usable(duals, self._row_bounds, self.row_scales, 0.0)
        status, basic = self._highs.getBasicVariables()
        if highs.is_ok(status) and len(basic) and self._width:
            reduced = program.cost - program.rows.combined(duals, self._width)[0]
            errors = np.where(basic >= 0, reduced[np.maximum(basic, 0)], 0.0)
            if largest := np.abs(errors).max():
                status, step = self._highs.getBasisTransposeSolve(errors / largest)
                if highs.is_ok(status):
                    duals = duals + largest * step * self.row_scales
        for noise in _NOISE:
            yield usable(duals, self._row_bounds, self.row_scales, noise)

    def _refutation(self, program: Program) -> Floats | None:
        """Return multipliers which prove the rows infeasible beyond their tolerance; or None."""
        costless = replace(program, cost=0 * program.cost, offset=0.0)
        for ray in self._rays(program):
            for noise in _NOISE:
                duals = usable(ray, self._row_bounds, self.row_scales, noise)
                margin = tolerances.ROW_FEASIBILITY * np.abs(duals / self.row_scales).max(initial=0)
                if dual_bound(costless, duals) > margin:
                    return np.asarray(duals)
        return None

    def _rays(self, program: Program) -> Iterator[Floats]:
        """Yield multipliers that may prove infeasibility: HiGHS's dual ray, and then phase 1's."""
        if self._highs.getDualRayExist()[1]:
            yield highs.scheduled(self._highs, self._highs.getDualRay)[2] * self.row_scales
        elastic = Lp(program.phase_one(self.row_scales), self._run, self._name, self.row_scales)
        if (proposal := elastic.propose()).status == "optimal":
            yield from elastic._multipliers(elastic.program, proposal.duals)

    def _has_falling_ray(self, program: Program) -> bool:
        """Return whether a direction is found in which the cost falls without end."""
        _, found, ray = highs.scheduled(self._highs, self._highs.getPrimalRay)
        if found and _falls_for_ever(program, ray[: self._width]):
            return True
        steps = Lp(program.directions(), self._run, self._name, self.row_scales).propose()
        return steps.status == "optimal" and _falls_for_ever(program, steps.values)

    def _attempt(self) -> Any:
        """Run HiGHS in the time that is left, and return its status. May raise Stopped."""
        if self._run.time_limit is not None:
            # HiGHS counts the time of all solves of one model.
            limit = self._highs.getRunTime() + self._run.remaining()
            self._highs.setOptionValue("time_limit", limit)
        status = highs.optimise(self._highs)
        if status in (Status.kInterrupt, Status.kTimeLimit):
            raise Stopped
        return status

    def _configure(self, method: str, strategy: int, presolve: str, tolerance: float) -> None:
        highs.configure(
            self._highs,
            solver=method,
            simplex_strategy=strategy,
            presolve=presolve,
            primal_feasibility_tolerance=tolerance,
        )

    def _show_bounds(self, columns: Any) -> None:
        """Pass these columns' bounds on to HiGHS."""
        if len(columns):
            ends = self._lower[columns], self._upper[columns]
            shown = without_far_bounds(*ends, self._reach) if self._hiding else ends
            highs.require_ok(self._highs.changeColsBounds(len(columns), columns, *shown))

    def _show_row_bounds(self, rows: Any) -> None:
        """Pass these rows' bounds on to HiGHS."""
        if len(rows):
            lower, upper, scales = *self._row_bounds, self.row_scales[rows]
            ends = lower[rows] * scales, upper[rows] * scales
            shown = without_far_bounds(*ends, self._reach) if self._hiding else ends
            highs.require_ok(self._highs.changeRowsBounds(len(rows), rows, *shown))

    def _scale_cost(self, scale: float) -> None:
        self._cost_scale = scale
        self._highs.changeColsCost(self._width, self._columns, self._cost * scale)

    def _resized(self) -> None:
        """Adapt the iteration limit, presolve and polling to the LP's present size."""
        self._row_bounds = self._matrix.bounds
        self._rows = np.arange(len(self._matrix), dtype=np.int32)
        most = min(ITERATIONS + ITERATIONS_PER_LINE * (len(self._rows) + self._width), 2**31 - 1)
        highs.configure(self._highs, simplex_iteration_limit=most, ipm_iteration_limit=1_000)
        if not self._large and len(self._matrix.values) >= LARGE:
            self._large, interrupted = True, self._run.interrupted

            def poll(_kind: int, _message: str, _state: Any, answer: Any, _data: None) -> None:
                answer.user_interrupt = interrupted.is_set()

            events = Callback.kCallbackSimplexInterrupt, Callback.kCallbackIpmInterrupt
            highs.listen(self._highs, poll, *events)
            highs.configure(self._highs, presolve="on")


def _falls_for_ever(program: Program, ray: Floats) -> bool:
    """Return whether the cost falls in this direction, and no row or bound ever binds."""
    ray = np.where(np.isinf(np.where(ray > 0, program.upper, program.lower)), ray, 0.0)
    for noise in _NOISE:
        ray[np.abs(ray) < noise * np.abs(ray).max(initial=0)] = 0.0
        rows, slack = program.rows, tolerances.DUAL_NOISE * program.rows.sizes(ray)
        drift = rows.activity(ray)
        free = np.isinf(np.where(drift > 0, rows.upper, rows.lower))
        falls = cancelled(program.cost @ ray, np.abs(program.cost) @ np.abs(ray)) < 0
        if falls and (free | (np.abs(drift) <= slack)).all():
            return True
    return False


def _merit(solution: LpSolution) -> tuple[bool, bool, float]:
    """Return a key by which the better of two imperfect answers is the greater."""
    return solution.status == "optimal", solution.objective < math.inf, solution.bound


class ElasticLp(Lp):
    """When infeasible, it answers with phase 1: the least summed violation of the scaled rows."""

    def __init__(
        self, program: Program, run: Run, name: str, row_scales: Floats | None = None
    ) -> None:
        super().__init__(program, run, name, row_scales)
        self._phase_one: Lp | None = None
        self._was_infeasible = False

    def basic_variables(self) -> tuple[Ints, Ints] | None:
        """Return the last basic columns and rows; None unless the LP was feasible as it stood."""
        return None if self._was_infeasible else super().basic_variables()

    def add_rows(self, rows: Rows) -> None:
        super().add_rows(rows)
        self._phase_one = None

    def solve_or_phase_one(
        self, *, checked: bool = True, allowance: float = tolerances.ROW_FEASIBILITY
    ) -> LpSolution:
        """Return the solution. An "infeasible" one has phase 1's objective and duals.

        Within `allowance` of feasible, the rows are relaxed instead. An answer that is not
        `checked` may be HiGHS's word alone.
        """
        solution = self._answer(self, checked)
        self._was_infeasible = solution.status == "infeasible"
        if not self._was_infeasible:
            return solution
        (lower, upper), width = self._row_bounds, self._width
        if (self._lower > self._upper).any() or (lower > upper).any():  # phase 1 has no solution
            return LpSolution("infeasible", math.inf, np.zeros(width), 0 * self.row_scales)
        if self._phase_one is None:
            program, name = self.program.phase_one(self.row_scales), f"phase 1 of {self._name}"
            self._phase_one = Lp(program, self._run, name, self.row_scales)
        self._phase_one.set_bounds(self._lower, self._upper)
        self._phase_one.set_row_bounds(lower, upper)
        nearest = self._answer(self._phase_one, checked)
        if nearest.status == "optimal" and allowance < nearest.objective < math.inf:
            return replace(nearest, status="infeasible", values=nearest.values[:width])
        if nearest.status == "optimal":
            slacks = np.maximum(nearest.values[width:].reshape(2, len(lower)), 0.0)
            for margin in (0.0, tolerances.SOLVER_FEASIBILITY, allowance):
                below, above = (slacks + margin) / self.row_scales
                self.set_row_bounds(lower - below, upper + above)
                try:
                    solution = self._answer(self, checked)
                finally:
                    self.set_row_bounds(lower, upper)
                if solution.status != "infeasible":
                    return solution
        raise SolverError(f"HiGHS finds {self._name} infeasible, but not its phase 1")

    @staticmethod
    def _answer(lp: Lp, checked: bool) -> LpSolution:
        """Return the LP's solution, which is checked if that is asked for or HiGHS has failed."""
        if not checked and (proposal := lp.propose()).status in ("optimal", "infeasible"):
            return proposal
        return lp.solve()
