"""Algorithm 1 of the paper (section 3.3), from top to bottom. Comments give its line numbers.

`candidate.py` solves SP and AP at the master's point, and `cuts.py` has the formula of each cut.
The paper's two branches, for the root and for incumbents, are one callback here. If `presolve.py`
has changed the problem, it stands between that callback and the variant's rules.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds
from tbds.benders.branch_and_cut import BranchAndCut
from tbds.benders.candidate import Decomposition, MasterSolution
from tbds.benders.cuts import Cut, Observer
from tbds.benders.master import Master, recourse_floors
from tbds.benders.plugins.integer_cuts import IntegerCuts
from tbds.benders.plugins.retention import proposed_plans
from tbds.benders.rules import Candidate, vetted_artificial, vetted_cuts
from tbds.benders.scenarios import scenario_indices
from tbds.solvers.program import Rows

if TYPE_CHECKING:
    from tbds.benders.variants import Variant

FIRST_PLANS = 4
"""The first solutions are the plans that a problem's proposer makes for this many scenarios."""


def algorithm_1(variant: "Variant", on_cut: Observer | None, bounds: Bounds) -> None:
    """Solve `bounds.problem`. The output (line 2) is the solution and the bound in `bounds`."""
    problem, run, count = bounds.problem, bounds.run, bounds.problem.second.scenarios

    # Line 1: AP (32), and for each scenario SP: (21) at y*, or (33) at ȳ.
    parts = Decomposition(problem, run, bounds.counters)
    first = parts.first

    # Section 3.2: the master's real scenarios (Definition 1) and artificial ones (Definition 2).
    artificial = []
    if variant.retention or variant.artificial:
        with bounds.counters.timing("retention"):
            setting = parts.setting()
            chosen = variant.retention(setting) if variant.retention else ()
            parts.retain(scenario_indices(chosen, count, "the retention rule"))
            if variant.artificial and len(parts.decomposed):
                made = variant.artificial(setting, tuple(parts.decomposed.tolist()))
                artificial = vetted_artificial(made, problem, parts.retained.tolist())

    # Line 3: the master. Each θ starts from a floor that is derived, not assumed (E1).
    master = Master(
        bounds, first, recourse_floors(problem, run), parts.retained.tolist(), artificial
    )

    def add(cuts: list[Cut], values: Floats) -> Rows:
        """Lines 19 and 23: a cut is added only if the master's `values` violate it."""
        violated, rows = master.violated_cuts(cuts, values, may_sum=not run.as_published)
        for cut in violated:
            bounds.counters.cuts[cut.kind] += 1
            parts.earlier_cuts.append(cut)
            if on_cut is not None:
                on_cut(cut)
        return rows

    # Line 5: the callback, at the point (x*, y*) of the master's solution `values`.
    def callback(point: Floats, values: Floats, objective: float) -> Rows:
        # Lines 15 to 17: subtours, or any other lazy rows. Fractional points get them too.
        if len(lazy_rows := first.violated_lazy_rows(point)):
            return lazy_rows

        # Lines 7 to 12 and 18 to 31: the cuts, from `TwoStepCuts` below or from another rule.
        bounds.counters.iterations += 1
        candidate = MasterSolution(parts, point)
        rows = add(vetted_cuts(variant.cuts(candidate), problem), values)
        if not candidate.integral or problem.second.integer.any():  # line 6
            return rows

        # Line 28: (x*, ȳ) is a solution. It is priced on all scenarios, never by Θ (E2).
        solution, cost = candidate.best_solution()
        if cost < bounds.objective and first.holds(solution):
            bounds.offer(solution, cost)
        if len(rows) or bounds.closed_by(objective):
            return rows

        # Not in the paper: where a rule's cuts leave a wrong candidate standing, ours remove it.
        return add(candidate.standard_cuts(), values)

    def integer_rows(point: Floats, values: Floats) -> Rows:
        """Not in the paper: the integer L-shaped cut, for a variant that takes integer recourse."""
        return add([integer_cut(point)], values)

    # Line 4: one tree, with the callback at the root and at candidate incumbents (section 5.2).
    integer_cut = IntegerCuts(bounds, parts.subproblems)
    tree = BranchAndCut(
        bounds, parts.subproblems, master, callback, variant.separation, integer_rows
    )
    tree.bound_master()
    tree.try_solutions(proposed_plans(problem, np.arange(min(count, FIRST_PLANS))) or ())
    if tree.cut_root() == "fractional":
        parts.lifting.allowed = True  # each lifted cut costs a MIP, so plain cuts go first
        tree.cut_root(while_=parts.lifting.may_lift)
    tree.branch()


@dataclass(frozen=True, kw_only=True)
class TwoStepCuts:
    """The cut rule of TBD, TBDP and TBDS: the generalized cut (36), and two-step cuts (34).

    `lift` lifts the two-step cuts where x* is fractional. They come from AP's own duals, unless
    `resolve` is set or the solve runs as published: then each SP is solved again at (x*, ȳ).
    """

    lift: bool = True
    resolve: bool = False

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        # Lines 7 and 18: AP(x*). Lines 9 and 22: its solution ȳ is in `aggregate.point`.
        aggregate = candidate.aggregate()

        # Lines 12 and 31: AP is infeasible, so its cut is the feasibility cut (24).
        if aggregate.cut.kind == "feasibility":
            return [aggregate.cut]

        # Lines 10 and 24: the two-step cut (34) at (x*, ȳ), for each scenario of Ω_SP.
        if self.resolve:
            again = candidate.standard_cuts(aggregate.point)
            cuts = [replace(cut, kind="two-step") for cut in again if cut.kind == "standard"]
        else:  # as published, `two_step_cuts` has solved each SP again for these
            wanted = set(candidate.scenarios)
            cuts = [cut for cut in aggregate.scenario_cuts if cut.scenario in wanted]

        # Lines 8 and 20: AP's cut is the generalized cut (36).
        return [aggregate.cut, *(_lifted(candidate, cuts) if self.lift else cuts)]


@dataclass(frozen=True, kw_only=True)
class StandardCuts:
    """The cut rule of BD, BDP and BDS: per scenario, the standard cut (22) at (x*, y*).

    Where SP is infeasible it is the feasibility cut (24). `lift` lifts at a fractional x*.
    """

    lift: bool = True

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        cuts = candidate.standard_cuts()
        return _lifted(candidate, cuts) if self.lift else cuts


def _lifted(candidate: Candidate, cuts: list[Cut]) -> list[Cut]:
    """Section 3.3: Benders dual decomposition, which gains nothing at an integer x*."""
    return cuts if candidate.integral else [candidate.lift(cut) for cut in cuts]
