"""The tree around Algorithm 1's callback: a cut loop at the root, then branch-and-cut.

SCIP or Gurobi runs the tree if the master is well scaled. Our own tree proves what is left.
"""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from tbds.arrays import Floats
from tbds.benders.aggregated import two_step_cuts
from tbds.benders.bounds import Bounds, Unbounded
from tbds.benders.master import Master
from tbds.benders.scenarios import extensive_form
from tbds.benders.subproblems import Subproblems
from tbds.errors import SolverError
from tbds.solvers.lp import Lp
from tbds.solvers.mip import branch_and_cut
from tbds.solvers.program import NO_ROWS, Program, Rows, check_stop
from tbds.solvers.scaling import are_gentle, is_well_scaled, made_well_scaled, tamed, within_reach
from tbds.solvers.tree import Relaxation, Tree

# The root has stalled when this many rounds raise its bound by less than this share.
STALL_ROUNDS = 5
STALL_SHARE = 1e-4
# An unbounded master is cut at its optimum in a box, which grows by this factor each time.
BOXES = 8
BOX_GROWTH = 4.0

Separate = Callable[[Floats, float], Rows]
"""Rows that the leading columns of an integer solution violate. Also prices and offers it."""

FIRST_NODES = 300
"""Our tree's first try on a badly scaled model, before it is tightened for a MIP solver."""


class BranchAndCut:
    """`callback` takes a first-stage point, the master's values and its objective there.

    It returns rows that those values violate, and offers `bounds` the solutions that it prices.
    """

    def __init__(
        self,
        bounds: Bounds,
        subproblems: Subproblems,
        master: Master,
        callback: Callable[[Floats, Floats, float], Rows],
    ) -> None:
        self.bounds, self.first, self.master = bounds, master.first, master
        self._run, self._subproblems, self._callback = bounds.run, subproblems, callback
        self._relaxation = Relaxation(master.program, bounds.run, "the master's relaxation")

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

    def cut_root(self) -> Literal["fractional", "done"]:
        """Cut the relaxation until no cut is violated, or its bound stalls."""
        first = self.first
        if self.bounds.bound < math.inf and self._cut_loop(first.lower, first.upper, root=True):
            return "fractional"
        return "done"

    def branch(self) -> None:
        bounds, first, relaxation = self.bounds, self.first, self._relaxation
        if first.integer.any() and not bounds.closed_by(bounds.bound):
            relaxation.thin_out(relaxation.solve(first.lower, first.upper), final=True)
            self._ask_solver()
        finish(bounds, relaxation, self.master.watched, self._separate)

    def _separate(self, values: Floats, objective: float, *, integral: bool = True) -> Rows:
        point = self.first.rounded(values) if integral else self.first.clipped(values)
        return self._callback(point, values[: self.master.watched], objective)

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
        self._cut_loop(*self.first.fixed_at(self.first.rounded(values)))

    def _cut_loop(self, lower: Floats, upper: Floats, *, root: bool = False) -> bool:
        """Cut the relaxation in this box. Returns whether it stopped at a fractional point."""
        bounds, history, previous = self.bounds, list[float](), np.zeros(0)
        may_stall = root and self.first.integer.any()
        while True:
            check_stop(self._run)
            solution = self._relaxation.solve(lower, upper)
            if solution.status == "unbounded":
                raise SolverError("the master lost its bound")
            history.append(bound := solution.bound)
            if root:
                bounds.prove(bound)
            if solution.status == "infeasible" or bounds.closed_by(bound):
                return False
            values = solution.values
            integral = self.first.is_integral(values)
            if root:
                self._relaxation.thin_out(solution)
            if (
                (may_stall and _has_stalled(history))
                or np.array_equal(values, previous)
                or not len(rows := self._separate(values, bound, integral=integral))
            ):
                return not integral
            self._relaxation.add(rows)
            previous = values

    def _ask_solver(self) -> None:
        """The fast path: the tree on SCIP or Gurobi, given a well-scaled master."""
        bounds, program = self.bounds, self._well_scaled_master()
        if program is None or not are_gentle(cuts := self._relaxation.cuts()):
            return

        def separate(values: Floats, objective: float) -> Rows:
            self._relaxation.add(rows := self._separate(values, objective))
            return rows

        callback = BoundsCallback(bounds, self.master.watched, separate, bounds.claim)
        try:
            model = program.with_rows(tamed(cuts, program.bounds))
            outcome = branch_and_cut(within_reach(model, self._run), callback, self._run)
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


def _has_stalled(history: list[float]) -> bool:
    if len(history) <= STALL_ROUNDS:
        return False
    return history[-1] - history[-1 - STALL_ROUNDS] <= STALL_SHARE * abs(history[-1])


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
) -> None:
    """Prove what is still open in our own tree."""
    if not bounds.is_settled:
        check_stop(bounds.run)
        callback = BoundsCallback(bounds, watched, separate, bounds.prove, most_nodes)
        outcome = Tree(relaxation, callback).search()
        callback.should_stop(outcome.bound, outcome.nodes)
