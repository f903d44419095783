"""The tree around Algorithm 1's callback: a cut loop at the root, then branch-and-cut.

SCIP or Gurobi runs the tree if the master is well scaled. Our own tree proves what is left.
"""

import math
from collections.abc import Callable, Iterable
from typing import Literal

import numpy as np

from tbds.arrays import Floats
from tbds.benders.aggregated import two_step_cuts
from tbds.benders.bounds import Bounds, GaveUp, Unbounded
from tbds.benders.candidate import checked_point
from tbds.benders.master import Master
from tbds.benders.recourse.local import Subproblems
from tbds.benders.rounding import roundings
from tbds.benders.rules import SeparationRule
from tbds.benders.scenarios import extensive_form
from tbds.errors import SolverError
from tbds.solvers.duality import Limits
from tbds.solvers.lp import Lp, LpSolution
from tbds.solvers.mip import branch_and_cut
from tbds.solvers.program import NO_ROWS, Program, Rows, Tighten, check_stop
from tbds.solvers.scaling import (
    are_gentle,
    is_well_scaled,
    made_well_scaled,
    tamed,
    with_fixings,
    within_reach,
)
from tbds.solvers.tree import Relaxation, Tree

# The root has stalled when so many rounds raise its bound by less than this share of itself, or the
# second many by less than that share of the gap.
STALL_ROUNDS, STALL_SHARE = 5, 1e-4
GAP_ROUNDS, GAP_SHARE = 3, 0.05
# An unbounded master is cut at its optimum in a box, which grows by this factor each time.
BOXES = 8
BOX_GROWTH = 4.0

Separate = Callable[[Floats, float], Rows]
"""Rows that the leading columns of an integer solution violate. Also prices and offers it."""

FIRST_NODES = 300
"""Our tree's first try on a badly scaled model, before it is tightened for a MIP solver."""
RELAXED_NODES = 2_000
"""The most to spend on the optimum under relaxed recourse, the best guess at the true one."""


class BranchAndCut:
    """`callback` takes a first-stage point, the master's values and its objective there.

    It returns rows that those values violate, and offers `bounds` the solutions that it prices.
    With integer recourse it prices none: `integer_rows` takes the candidates that it lets stand.
    """

    def __init__(
        self,
        bounds: Bounds,
        subproblems: Subproblems,
        master: Master,
        callback: Callable[[Floats, Floats, float], Rows],
        separation: SeparationRule | None = None,
        integer_rows: Callable[[Floats, Floats], Rows] | None = None,
    ) -> None:
        self.bounds, self.first, self.master = bounds, master.first, master
        self._run, self._subproblems, self._callback = bounds.run, subproblems, callback
        self._relaxation = Relaxation(master.program, bounds.run, "the master's relaxation")
        self._separation, self._core, self._tried = separation, np.zeros(0), set[bytes]()
        self._integer_rows = integer_rows if bounds.problem.second.integer.any() else None
        self._tighten = None if bounds.problem.lazy_rows is None else self._lazy_rows

    def bound_master(self) -> None:
        """Add cuts until the master's relaxation has an optimum, or no solution (E1)."""
        first, relaxation = self.first, self._relaxation
        for attempt in range(BOXES + 2):
            status = relaxation.solve(first.lower, first.upper).status
            if status == "infeasible":
                self.bounds.prove(math.inf)
            if status != "unbounded" or self.bounds.bound == math.inf:
                return
            if attempt < BOXES:
                self._cut_in_box(BOX_GROWTH**attempt)
            elif attempt == BOXES:
                self._cut_from_lp_relaxation()
        # Scenarios of probability zero have no θ to carry their duals.
        relaxation.add(self.master.floor_row(self.bounds.bound))

    def try_solutions(self, points: Iterable[Floats]) -> None:
        """Price those that are feasible, and keep their cuts."""
        values = np.full(self.master.watched, -np.inf)
        for point in map(self.first.rounded, points):
            check_stop(self._run)
            if point.tobytes() not in self._tried and self.first.holds(point):
                self._tried.add(point.tobytes())
                values[: len(point)] = point
                self._relaxation.add(self._callback(point, values, -math.inf))

    def cut_root(self, while_: Callable[[], bool] = lambda: True) -> Literal["fractional", "done"]:
        """Cut the relaxation until no cut is violated, or its bound stalls."""
        history = list[float]()

        def goes_on(solution: LpSolution) -> bool:
            history.append(solution.bound)
            self.bounds.prove(solution.bound)
            self._relaxation.thin_out(solution)
            # The first cuts near a core point say little about the master's own.
            counted = history[STALL_ROUNDS if self._separation else 0 :]
            stalled = _has_stalled(counted, self.bounds.objective)
            return not (stalled and self.first.integer.any()) and while_()

        if self.bounds.bound < math.inf and self._cut_loop(self.first.box, self._in_out, goes_on):
            return "fractional"
        return "done"

    def branch(self) -> None:
        bounds, first, relaxation = self.bounds, self.first, self._relaxation
        if first.integer.any() and not bounds.closed_by(bounds.bound):
            relaxation.thin_out(solution := relaxation.solve(*first.box), final=True)
            if self._integer_rows is not None:
                self._ask_solver(relaxed=True)
            elif solution.status == "optimal":
                self.try_solutions(roundings(bounds, first.clipped(solution.values)))
            self._ask_solver()
        finish(bounds, relaxation, self.master.watched, self._separate, tighten=self._tighten)

    def _lazy_rows(self, values: Floats) -> Rows:
        return self.first.violated_lazy_rows(self.first.clipped(values))

    def _in_out(self, values: Floats, objective: float, *, integral: bool) -> Rows:
        """Cuts at the separation rule's point, or else at the master's."""
        first, point = self.first, self.first.clipped(values)
        if self._separation is not None:
            if not len(self._core):
                self._core = np.where(first.integer & np.isfinite(first.upper), first.upper, point)
            probe = checked_point(self.bounds.problem, self._separation(point, self._core.copy()))
            probe = first.rounded(probe) if first.is_integral(probe) else first.clipped(probe)
            rows = self._callback(probe, values[: self.master.watched], objective)
            # A row without a θ says that the probe is infeasible.
            if len(np.unique(rows.entry_rows[rows.columns >= first.size])) == len(rows):
                self._core = probe
            if self.master.violated(rows, values).any():
                return rows
        return self._separate(values, objective, integral=integral)

    def _separate(
        self, values: Floats, objective: float, *, integral: bool = True, relaxed: bool = False
    ) -> Rows:
        point = self.first.rounded(values) if integral else self.first.clipped(values)
        rows = self._callback(point, values := values[: self.master.watched], objective)
        if len(rows) or relaxed or not integral or self._integer_rows is None:
            return rows
        return self._integer_rows(point, values)

    def _cut_in_box(self, reach: float) -> None:
        first, relaxation = self.first, self._relaxation
        check_stop(self._run)
        inside = relaxation.solve(first.lower, first.upper, costs=False)
        if inside.status != "optimal":
            return
        centre = first.clipped(inside.values)
        reach *= np.abs(centre).max(initial=1.0)
        boxed = relaxation.solve(first.clipped(centre - reach), first.clipped(centre + reach))
        values = (boxed if boxed.status == "optimal" else inside).values.copy()
        if boxed.status != "optimal":  # some θ has neither a floor nor a cut yet
            values[first.size :] = -np.inf
        relaxation.add(self._separate(values, -math.inf, integral=first.is_integral(values)))

    def _cut_from_lp_relaxation(self) -> None:
        """The duals of the LP relaxation over all scenarios bound the master, if anything does."""
        problem, first = self.bounds.problem, self.first
        program = extensive_form(problem, first, problem.first.cost, self._run, problem.constant)
        first.seek_lazy_rows(program, self._run)
        solution = Lp(program.with_rows(first.lazy), self._run, "the LP relaxation").solve()
        if solution.status == "unbounded":
            raise Unbounded("the LP relaxation")
        self.bounds.prove(solution.bound)
        if solution.status == "optimal":
            cuts = two_step_cuts(self._subproblems, solution, first.clipped(solution.values))
            self._relaxation.add(Rows.join([self.master.summed_rows(cuts), first.lazy]))

    def _price(self, values: Floats) -> None:
        """AP without one large LP: the cut loop with x fixed ends at ȳ."""
        # A fixed x that stays basic may stray by the LP's tolerance, and leak through a big M.
        self._relaxation.forget_basis()
        self._cut_loop(self.first.fixed_at(self.first.rounded(values)), self._separate)

    def _cut_loop(
        self,
        box: Limits,
        separate: Callable[..., Rows],
        goes_on: Callable[[LpSolution], bool] = lambda _: True,
    ) -> bool:
        """Cut the relaxation in this box. Returns whether it stopped at a fractional point."""
        previous = np.zeros(0)
        while True:
            check_stop(self._run)
            solution = self._relaxation.solve(*box)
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
            self._relaxation.add(rows)
            previous = values

    def _ask_solver(self, *, relaxed: bool = False) -> None:
        """The fast path: the tree on SCIP or Gurobi, given a well-scaled master.

        If `relaxed`, only the best candidate gets its integer recourse solved.
        """
        bounds, relaxation = self.bounds, self._relaxation
        program = None if bounds.closed_by(bounds.bound) else self._well_scaled_master()
        if program is None or not are_gentle(cuts := relaxation.cuts()):
            return

        def separate(values: Floats, objective: float) -> Rows:
            relaxation.add(rows := self._separate(values, objective, relaxed=relaxed))
            return rows

        most_nodes = RELAXED_NODES if relaxed else math.inf
        callback = BoundsCallback(bounds, self.master.watched, separate, bounds.claim, most_nodes)
        try:
            fixings = relaxation.fixings(relaxation.solve(*self.first.box), bounds.objective)
            model = with_fixings(program.with_rows(tamed(cuts, program.bounds)), *fixings)
            model = within_reach(model, self._run)
            outcome = branch_and_cut(model, callback, self._run, self._tighten)
        except GaveUp:
            raise
        except SolverError:
            bounds.distrust()
            return
        callback.should_stop(outcome.bound, outcome.nodes)
        if outcome.values is not None and not bounds.is_settled:
            self._price(outcome.values)

    def _well_scaled_master(self) -> Program | None:
        bounds, master = self.bounds, self.master
        if is_well_scaled(master.program):
            return master.program
        if not are_gentle(self._relaxation.cuts()):
            return None
        finish(bounds, self._relaxation, master.watched, self._separate, FIRST_NODES)
        if bounds.is_settled:
            return None
        return made_well_scaled(master.program, bounds.objective, self._run)


def _has_stalled(history: list[float], objective: float) -> bool:
    def gain(rounds: int) -> float:
        return history[-1] - history[-1 - rounds]

    if (
        len(history) > GAP_ROUNDS
        and gain(GAP_ROUNDS) <= GAP_SHARE * (objective - history[-1]) < math.inf
    ):
        return True
    return len(history) > STALL_ROUNDS and gain(STALL_ROUNDS) <= STALL_SHARE * abs(history[-1])


class BoundsCallback:
    """`note` takes the tree's bounds: `Bounds.claim` a MIP solver's, `Bounds.prove` ours."""

    def __init__(
        self,
        bounds: Bounds,
        watched: int,
        separate: Separate,
        note: Callable[[float], None],
        most_nodes: float = math.inf,
    ) -> None:
        self._bounds, self._separate, self._note = bounds, separate, note
        self.watched, self.nodes, self._most_nodes = watched, 0, most_nodes

    @property
    def cutoff(self) -> float:
        return self._bounds.objective

    def separate(self, values: Floats, objective: float) -> Rows:
        if self.prunes(objective):
            return NO_ROWS
        check_stop(self._bounds.run)
        return self._separate(values, objective)

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return self._bounds.closed_by(bound, last=last)

    def should_stop(self, bound: float, nodes: int) -> bool:
        bounds = self._bounds
        if nodes > 1:
            bounds.end_root()
        bounds.counters.nodes += max(nodes - self.nodes, 0)
        self.nodes = max(nodes, self.nodes)
        self._note(min(bound, self.cutoff))
        stopped = bounds.run.stop_reason() is not None or nodes >= self._most_nodes
        return stopped or self.prunes(max(bound, bounds.bound))


def finish(
    bounds: Bounds,
    relaxation: Relaxation,
    watched: int,
    separate: Separate,
    most_nodes: float = math.inf,
    tighten: Tighten | None = None,
) -> None:
    """Prove what is still open in our own tree."""
    if not bounds.is_settled:
        check_stop(bounds.run)
        callback = BoundsCallback(bounds, watched, separate, bounds.prove, most_nodes)
        outcome = Tree(relaxation, callback, tighten=tighten).search()
        callback.should_stop(outcome.bound, outcome.nodes)
