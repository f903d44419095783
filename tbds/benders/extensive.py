"""The extensive form (15). It takes any integer recourse."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Bounds, Unbounded
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.normal_form import objective_lower_bound
from tbds.benders.proving import FIRST_NODES, finish
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.scenarios import extensive_form, extensive_size
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.duality import total
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip
from tbds.solvers.program import Outcome, Program, Rows, Stopped, check_stop, row_rounding
from tbds.solvers.scaling import is_well_scaled, made_well_scaled, without_unneeded_limits
from tbds.solvers.tree import Relaxation

# With no more integers than this, our tree mostly needs no help on a badly scaled model.
FEW_INTEGERS = 32
# Where HiGHS's bounds cannot be believed, it looks for solutions in this many nodes.
SCOUTING_NODES = 50


def solve_extensive(bounds: Bounds, *, interior: bool = False) -> None:
    """Solve `bounds.problem` as one model, on a MIP solver and then in our own tree.

    If `interior`, an LP is solved by an interior point method in place of the simplex method.
    """
    _Extensive(bounds, interior).solve()


def last_resort(bounds: Bounds) -> None:
    """Solve the extensive form, if it fits, after rounding has left a decomposition unproved."""
    if extensive_size(bounds.problem) <= limits.MAX_MODEL_ENTRIES:
        with bounds.counters.timing("extensive"):
            solve_extensive(bounds)


class _Extensive:
    """The extensive form of `bounds.problem`. All that it finds or proves goes into `bounds`."""

    def __init__(self, bounds: Bounds, interior: bool) -> None:
        self._interior = interior
        self.bounds, self.run, problem = bounds, bounds.run, bounds.problem
        self.first = FirstStageSet(problem)
        self.program = extensive_form(
            problem, self.first, problem.first.cost, self.run, problem.constant
        )

    def solve(self) -> None:
        """Run a MIP solver on a well-scaled form of the model, and prove the rest in our tree."""
        bounds, program = self.bounds, self.program
        is_lp, well_scaled = not program.integer.any(), is_well_scaled(program)
        # MIP solvers are unreliable on unbounded models, so none is shown one.
        if is_lp or not well_scaled or objective_lower_bound(bounds.problem) == -math.inf:
            self._solve_relaxation()
        try:
            model = program if well_scaled else self._well_scaled_program()
            if model is not None and not bounds.is_settled:
                self._take(self._with_lazy_rows(without_unneeded_limits(model, self.run)))
        except SolverError:
            bounds.distrust()
        self._use_our_tree(math.inf)

    def _use_our_tree(self, most_nodes: float) -> None:
        """Search our own tree for at most so many nodes, unless the bounds have met."""
        if not self.bounds.is_settled:
            check_stop(self.run)
            model = self.program.with_rows(self.first.lazy)
            relaxation = Relaxation(model, self.run, "the extensive form's relaxation")
            finish(self.bounds, relaxation, len(model.cost), self._separate, most_nodes)

    def _well_scaled_program(self) -> Program | None:
        """Return a well-scaled relaxation, or None. A good first solution lets each M shrink."""
        bounds, program, run = self.bounds, self.program, self.run
        if program.integer.sum() <= FEW_INTEGERS:
            self._use_our_tree(FIRST_NODES)
        if bounds.is_settled or not program.integer.any():
            return None
        if bounds.point is not None and (tight := made_well_scaled(program, bounds.objective, run)):
            return tight
        model, on_highs = program.with_rows(self.first.lazy), replace(run, solver="open")
        offer = self._offer_if_exact
        found = solve_mip(
            model, on_highs, gap=run.gap, node_limit=SCOUTING_NODES, on_solution=offer
        )
        self._take(replace(found, bound=-math.inf))
        return None if bounds.is_settled else made_well_scaled(program, bounds.objective, run)

    def _solve_relaxation(self) -> None:
        """Prove the bound of the LP relaxation, and offer its solution if there are no integers."""
        outcome = self._with_lazy_rows(self.program.relaxed())
        if outcome.status == "unbounded" and self.bounds.problem.lazy_rows is not None:
            self.first.seek_lazy_rows(self.program, self.run)
            outcome = self._with_lazy_rows(self.program.relaxed())
        if outcome.status == "unbounded":
            raise Unbounded("the extensive form")
        self.bounds.prove(outcome.bound)
        if outcome.values is not None and not self.program.integer.any():
            self._offer(outcome.values)

    def _take(self, outcome: Outcome) -> None:
        """Take a MIP solver's nodes, solution and bound into the bounds."""
        self.bounds.counters.nodes += outcome.nodes
        if outcome.values is not None:
            self._offer_if_exact(outcome.values)
        self.bounds.claim(outcome.bound)
        if outcome.values is not None and not self.bounds.is_settled:
            self._improve_recourse(outcome.values)

    def _with_lazy_rows(self, program: Program) -> Outcome:
        """Return the MIP's outcome, solved again with each lazy row that its solution breaks."""
        # Once evaluated, the solution may cost a little more than the solver thinks.
        gap, nodes = max(self.run.gap - tolerances.NUMERICAL_GAP, 0.0), 0
        is_mip = bool(program.integer.any())
        while True:
            check_stop(self.run)
            known = self.first.lazy
            model = program.with_rows(known)
            if is_mip:
                claim, offer = self.bounds.claim, self._offer_if_exact
                outcome = solve_mip(model, self.run, gap=gap, on_bound=claim, on_solution=offer)
            else:
                outcome = solve_mip(model, self.run, gap=gap, light=True, interior=self._interior)
            nodes += outcome.nodes
            if outcome.status == "optimal" and outcome.values is not None:
                (self.bounds.claim if is_mip else self.bounds.prove)(outcome.bound)
                snap = self.first.rounded if is_mip else self.first.clipped
                broken = self.first.violated_lazy_rows(snap(outcome.values))
                if len(broken) and len(self.first.lazy) > len(known):
                    continue
            return Outcome(outcome.status, outcome.bound, outcome.values, nodes)

    def _separate(self, values: Floats, _objective: float) -> Rows:
        """Return the lazy rows that an integer solution violates; if none, offer the solution."""
        broken = self.first.violated_lazy_rows(self.first.rounded(values))
        if not len(broken) and not self._offer_if_exact(values):
            self._evaluate(values)
        return broken

    def _offer_if_exact(self, values: Floats) -> bool:
        """Offer the rounded `values` if they meet every row, and return whether they do.

        At a steep penalty, a row that is missed by a MIP solver's tolerance saves real money.
        """
        program = self.program
        values = np.clip(values, program.lower, program.upper)
        values = np.where(program.integer, np.round(values), values)
        rows = program.rows
        exact = bool((rows.violation(values) <= row_rounding(rows.sizes(values))).all())
        if exact:
            self._offer(values)
        return exact

    def _evaluate(self, values: Floats) -> None:
        """Offer the best solution with these integers."""
        program, integers = self.program, np.round(values)
        self._fixed.set_bounds(
            *(np.where(program.integer, integers, end) for end in program.bounds)
        )
        self._fixed.forget_basis()
        with suppress(SolverError):
            if math.isfinite((solution := self._fixed.solve()).objective):
                self._offer(solution.values)

    @cached_property
    def _fixed(self) -> Lp:
        return Lp(self.program.with_rows(self.first.lazy), self.run, "the extensive form")

    def _offer(self, values: Floats) -> None:
        """Offer a solution of all rows at its own cost, unless it breaks a lazy row."""
        point = values[: self.first.size]
        if not len(self.first.violated_lazy_rows(point)):
            cost = total(np.append(self.program.cost * values, self.program.offset))
            self.bounds.offer(point, cost)

    def _improve_recourse(self, values: Floats) -> None:
        """Offer the first stage of `values` with its best recourse, which a solver may not have."""
        bounds, point = self.bounds, self.first.rounded(values)
        if not self.run.stop_reason():
            self._evaluate(values)
        elif not bounds.problem.second.integer.any() and self.first.holds(point):
            with suppress(Stopped, Unbounded):
                grace = Run(time_limit=limits.STOP_GRACE_SECONDS)
                bounds.offer(point, Subproblems(bounds.problem, grace).cost(point))
