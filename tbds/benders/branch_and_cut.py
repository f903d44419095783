"""The tree around Algorithm 1's callback: a cut loop at the root, then branch-and-cut.

SCIP or Gurobi runs the tree if the master is well scaled. Our own tree proves what is left.
"""

import math
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from tbds.arrays import Floats
from tbds.benders.aggregated import two_step_cuts
from tbds.benders.bounds import GaveUp, Unbounded
from tbds.benders.decomposition import Decomposition
from tbds.benders.master import Master
from tbds.benders.observer import Observer
from tbds.benders.proving import FIRST_NODES, BoundsCallback, finish
from tbds.benders.rounding import roundings
from tbds.benders.rules import SeparationRule
from tbds.benders.scenarios import extensive_form, extensive_size
from tbds.benders.vetting import vetted_point
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import Limits
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.mip import branch_and_cut
from tbds.solvers.program import Program, Rows, check_stop
from tbds.solvers.scaling import (
    for_mip_solver,
    have_moderate_slopes,
    is_well_scaled,
    made_well_scaled,
    with_fixings,
    without_unneeded_limits,
)
from tbds.solvers.tree import Relaxation

# The root has stalled when so many rounds raise its bound by less than this share of itself, or the
# second many by less than that share of the gap.
STALL_ROUNDS, STALL_SHARE = 5, 1e-4
GAP_ROUNDS, GAP_SHARE = 3, 0.05
# A cut leaves the root once it has been slack in this many solves in a row.
LONGEST_SLACK = 5
# An unbounded master is cut at its optimum within a reach, which grows by this factor each time.
REACHES = 8
REACH_GROWTH = 4.0
ENTRIES_PER_FEASIBILITY_CUT = 2_000
"""A feasibility cut takes about as long as so many entries of the LP over all scenarios."""

RELAXED_NODES = 2_000
"""The most to spend on the optimum under relaxed recourse, the best guess at the true one."""


class BranchAndCut:
    """`callback` takes a first-stage point, the master's values and its objective there.

    It returns rows that those values violate, and offers the solutions that it evaluates. With
    integer recourse it evaluates none: `integer_rows` takes the candidates that it lets stand.
    """

    def __init__(
        self,
        parts: Decomposition,
        master: Master,
        callback: Callable[[Floats, Floats, float], Rows],
        integer_rows: Callable[[Floats, Floats], Rows],
        separation: SeparationRule | None,
        observer: Observer,
    ) -> None:
        self.parts, self.bounds, self.first, self.master = parts, parts.bounds, parts.first, master
        self._run, self._callback, self._proving = parts.bounds.run, callback, observer.needs_proof
        # No limit stops the master's LP in a proof, so that a stopped one still has its root.
        run = Run() if self._proving else self._run
        self.relaxation = Relaxation(master.program, run, "the master's relaxation")
        self._separation, self._core, self._tried = separation, np.zeros(0), set[bytes]()
        self._last_point = np.full(self.first.size, np.nan)
        self._integer_rows = integer_rows if parts.problem.second.integer.any() else None
        self._tighten = None if parts.problem.lazy_rows is None else self._lazy_rows
        observer.started(self)

    def bound_master(self) -> None:
        """Add cuts until the master's relaxation has an optimum, or no solution (E1)."""
        first, relaxation = self.first, self.relaxation
        attempt, cuts = 0, self.bounds.counters.cuts
        patience = extensive_size(self.bounds.problem) // ENTRIES_PER_FEASIBILITY_CUT
        while attempt < REACHES + 2:
            status, before = relaxation.solve(first.lower, first.upper).status, cuts["feasibility"]
            if status == "infeasible":
                self.bounds.prove(math.inf)
            if status != "unbounded" or self.bounds.bound == math.inf:
                return
            if attempt < REACHES:
                self._cut_within(REACH_GROWTH**attempt)
            elif self._proving:
                raise SolverError(
                    "the master has no finite bound; bounds on the first stage would help"
                )
            elif attempt == REACHES:
                self._cut_from_lp_relaxation()
            # Only a feasible point can bound the master, so the search for one is no attempt.
            attempt += cuts["feasibility"] == before or before >= patience
        # Scenarios of probability zero have no θ to carry their duals.
        relaxation.add(self.master.objective_row(self.bounds.bound))

    def try_solutions(self, points: Iterable[Floats]) -> None:
        """Evaluate those of `points` that are feasible in the first stage, and keep their cuts."""
        values = np.full(self.master.watched, -np.inf)
        for point in map(self.first.rounded, points):
            check_stop(self._run)
            if point.tobytes() not in self._tried and self.first.holds(point):
                self._tried.add(point.tobytes())
                values[: len(point)] = point
                self.relaxation.add(self._callback(point, values, -math.inf))

    def cut_root(self, while_: Callable[[], bool] = lambda: True) -> Literal["fractional", "done"]:
        """Cut the relaxation until no cut is violated, or its bound stalls, or `while_` fails.

        Returns "fractional" if it stopped at a fractional point.
        """
        history = list[float]()
        # In an LP, a bundle's turn to get a new cut comes only once for all batches.
        turns = 1 if self.first.integer.any() else len(self.parts.bundles.batches)

        def goes_on(solution: LpSolution) -> bool:
            history.append(solution.bound)
            self.bounds.prove(solution.bound)
            self.relaxation.thin_out(solution, max(LONGEST_SLACK, turns))
            # The first cuts near a core point say little about the master's own.
            counted = history[STALL_ROUNDS if self._separation else 0 :]
            stalled = _has_stalled(counted, self.bounds.objective)
            return not (stalled and self.first.integer.any()) and while_()

        if self.bounds.bound < math.inf and self._cut_loop(
            self.first.bounds, self._in_out, goes_on
        ):
            return "fractional"
        return "done"

    def branch(self) -> None:
        """Seek first solutions, and then run the tree until the bounds meet."""
        bounds, first, relaxation = self.bounds, self.first, self.relaxation
        if self._proving:
            return
        if first.integer.any() and not bounds.closed_by(bounds.bound):
            relaxation.thin_out(solution := relaxation.solve(*first.bounds))
            if self._integer_rows is not None:
                self._ask_solver(relaxed=True)
            elif solution.status == "optimal":
                self.try_solutions(roundings(bounds, first.clipped(solution.values)))
            self._ask_solver()
        finish(bounds, relaxation, self.master.watched, self.separate, tighten=self._tighten)

    def _lazy_rows(self, values: Floats) -> Rows:
        return self.first.violated_lazy_rows(self.first.clipped(values))

    def _in_out(self, values: Floats, objective: float, *, integral: bool) -> Rows:
        """Return rows from the separation rule's point, or if those fail, from the master's."""
        first, point = self.first, self.first.clipped(values)
        # Probes would only creep towards a candidate at which a MIP's master stays.
        stays = integral and first.integer.any() and np.allclose(point, self._last_point)
        self._last_point = point
        if self._separation is not None and not stays:
            if not len(self._core):
                self._core = np.where(first.integer & np.isfinite(first.upper), first.upper, point)
            chain = self.parts.chain
            given = self._separation(
                chain.invert_point(point), chain.invert_point(self._core.copy())
            )
            probe = chain.apply_point(vetted_point(given, chain.given))
            probe = first.rounded(probe) if first.is_integral(probe) else first.clipped(probe)
            rows = self._callback(probe, values[: self.master.watched], objective)
            # A row without a θ says that the probe is infeasible.
            if len(np.unique(rows.entry_rows[rows.columns >= first.size])) == len(rows):
                self._core = probe
            if self.master.violated(rows, values).any():
                return rows
            self.relaxation.add(rows)  # the first cuts of free θ
        return self.separate(values, objective, integral=integral)

    def separate(
        self, values: Floats, objective: float, *, integral: bool = True, relaxed: bool = False
    ) -> Rows:
        """Return rows that the master's solution violates. `relaxed` ignores integer recourse."""
        point = self.first.rounded(values) if integral else self.first.clipped(values)
        rows = self._callback(point, values := values[: self.master.watched], objective)
        if len(rows) or relaxed or not integral or self._integer_rows is None:
            return rows
        return self._integer_rows(point, values)

    def _cut_within(self, reach: float) -> None:
        """Add the cuts at the master's optimum near a feasible point: `reach` times its size."""
        first, relaxation = self.first, self.relaxation
        check_stop(self._run)
        inside = relaxation.solve(first.lower, first.upper, costs=False)
        if inside.status != "optimal":
            return
        centre = first.clipped(inside.values)
        reach *= np.abs(centre).max(initial=1.0)
        near = relaxation.solve(first.clipped(centre - reach), first.clipped(centre + reach))
        values = (near if near.status == "optimal" else inside).values.copy()
        if near.status != "optimal":  # some θ has neither a lower bound nor a cut yet
            values[first.size :] = -np.inf
        relaxation.add(self.separate(values, -math.inf, integral=first.is_integral(values)))

    def _cut_from_lp_relaxation(self) -> None:
        """Add the cuts from the LP over all scenarios, which bound the master if any cuts do."""
        problem, first = self.bounds.problem, self.first
        program = extensive_form(problem, first, problem.first.cost, self._run, problem.constant)
        first.seek_lazy_rows(program, self._run)
        solution = Lp(program.with_rows(first.lazy), self._run, "the LP relaxation").solve()
        if solution.status == "unbounded":
            raise Unbounded("the LP relaxation")
        self.bounds.prove(solution.bound)
        if solution.status == "optimal":
            cuts = two_step_cuts(self.parts.subproblems, solution, first.clipped(solution.values))
            unknown = np.append(first.clipped(solution.values), [-np.inf] * self.master.watched)
            rows = self.master.violated_rows(cuts, unknown).rows
            self.relaxation.add(Rows.join([rows, first.lazy]))

    def _evaluate(self, values: Floats) -> None:
        """Find the best solution with the x of `values`: the cut loop with x fixed ends at ȳ."""
        # A fixed x that stays basic may stray by the LP's tolerance, and leak through a big M.
        self.relaxation.forget_basis()
        self._cut_loop(self.first.fixed_at(self.first.rounded(values)), self.separate)

    def _cut_loop(
        self,
        limits: Limits,
        separate: Callable[..., Rows],
        goes_on: Callable[[LpSolution], bool] = lambda _: True,
    ) -> bool:
        """Cut the relaxation within `limits`. Returns whether it stopped at a fractional point."""
        previous = np.zeros(0)
        while True:
            check_stop(self._run)
            solution = self.relaxation.solve(*limits)
            if solution.status == "unbounded":
                raise SolverError("the master lost its bound")
            values, bound, wanted = solution.values, solution.bound, goes_on(solution)
            if solution.status == "infeasible" or self.bounds.closed_by(bound):
                return False
            integral = self.first.is_integral(values)
            if (
                not wanted
                or np.array_equal(values, previous)
                or not len(rows := separate(values, bound, integral=integral))
            ):
                return not integral
            self.relaxation.add(rows)
            previous = values

    def _ask_solver(self, *, relaxed: bool = False) -> None:
        """Run the tree on SCIP or Gurobi, if the master is well scaled or can be made so.

        If `relaxed`, only the best candidate gets its integer recourse solved.
        """
        bounds, relaxation = self.bounds, self.relaxation
        program = None if bounds.closed_by(bounds.bound) else self._well_scaled_master()
        if program is None or not have_moderate_slopes(cuts := relaxation.cuts()):
            return

        def separate(values: Floats, objective: float) -> Rows:
            relaxation.add(rows := self.separate(values, objective, relaxed=relaxed))
            return rows

        most_nodes = RELAXED_NODES if relaxed else math.inf
        callback = BoundsCallback(bounds, self.master.watched, separate, bounds.claim, most_nodes)
        try:
            fixings = relaxation.fixings(relaxation.solve(*self.first.bounds), bounds.objective)
            model = with_fixings(program.with_rows(for_mip_solver(cuts, program.bounds)), *fixings)
            model = without_unneeded_limits(model, self._run)
            outcome = branch_and_cut(model, callback, self._run, self._tighten)
        except GaveUp:
            raise
        except SolverError:
            bounds.distrust()
            return
        callback.should_stop(outcome.bound, outcome.nodes)
        if outcome.values is not None and not bounds.is_settled:
            self._evaluate(outcome.values)

    def _well_scaled_master(self) -> Program | None:
        """Return the master, rescaled around a first solution if need be; None if that fails."""
        bounds, master = self.bounds, self.master
        if is_well_scaled(master.program):
            return master.program
        if not have_moderate_slopes(self.relaxation.cuts()):
            return None
        finish(bounds, self.relaxation, master.watched, self.separate, FIRST_NODES)
        if bounds.is_settled:
            return None
        return made_well_scaled(master.program, bounds.objective, self._run)


def _has_stalled(history: list[float], objective: float) -> bool:
    """Return whether the last bounds in `history` gain too little for another round."""

    def gain(rounds: int) -> float:
        return history[-1] - history[-1 - rounds]

    if (
        len(history) > GAP_ROUNDS
        and gain(GAP_ROUNDS) <= GAP_SHARE * (objective - history[-1]) < math.inf
    ):
        return True
    return len(history) > STALL_ROUNDS and gain(STALL_ROUNDS) <= STALL_SHARE * abs(history[-1])
