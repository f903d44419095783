"""Algorithm 1 of the paper (section 3.3), from top to bottom. Comments give its line numbers.

`candidate.py` solves SP and AP at the master's point, and `cuts.py` has the formula of each cut.
The paper's two branches, for the root and for incumbents, are one callback here. Every Benders
method is this loop with the rules of some `Variant`.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds
from tbds.benders.branch_and_cut import BranchAndCut
from tbds.benders.candidate import Candidate
from tbds.benders.cuts import Cut, Cuts
from tbds.benders.decomposition import Decomposition
from tbds.benders.lower_bounds import theta_lower_bounds
from tbds.benders.master import Master
from tbds.benders.master_solution import MasterSolution, MasterState
from tbds.benders.observer import Observer
from tbds.benders.plugins.integer_cuts import IntegerCuts
from tbds.benders.reductions.chain import Chain
from tbds.benders.rounding import first_solutions
from tbds.solvers.program import Rows

if TYPE_CHECKING:
    from tbds.benders.variants import Variant


def algorithm_1(
    variant: "Variant",
    chain: Chain,
    observer: Observer,
    bounds: Bounds,
    most_candidates: float = math.inf,
) -> None:
    """Solve the reduced problem of `chain`. The output (line 2) is the solution in `bounds`.

    With integer recourse, it gives up once it has solved the MIPs of `most_candidates`.
    """
    problem, run = bounds.problem, bounds.run

    # Line 1: AP (32), and for each scenario SP: (21) at y*, or (33) at ȳ.
    parts = Decomposition(bounds, chain, by_block=variant.by_block)
    first = parts.first

    # Section 3.2: the master's real scenarios (Definition 1) and artificial ones (Definition 2).
    parts.retain(variant.retention)
    artificial = parts.artificial(variant.artificial)

    # Line 3: the master. Each θ has a lower bound (E1). Not in the paper: scenarios may share a θ.
    parts.bundle(variant.bundles)
    least = theta_lower_bounds(problem, run)
    master = Master(bounds, first, least, parts.retained, artificial, parts.bundles)

    def add(cuts: Cuts, values: Floats) -> Rows:
        """Lines 19 and 23: return the rows of the cuts that the master's `values` violate."""
        new = master.violated_rows(cuts, values, may_sum=not run.as_published)
        observer.added(new)
        parts.record(new.cuts)
        return new.rows

    # Line 5: the callback, at the point (x*, y*) of the master's solution `values`.
    def callback(point: Floats, values: Floats, objective: float) -> Rows:
        # Lines 15 to 17: subtours, or any other lazy rows. Fractional points get them too.
        if len(lazy_rows := first.violated_lazy_rows(point)):
            return lazy_rows

        # Lines 7 to 12 and 18 to 31: the cuts, from `TwoStepCuts` below or from another rule.
        bounds.step()
        bounds.counters.iterations += 1
        solution = MasterSolution(parts, point, MasterState(master, values, objective))
        rows = add(Candidate(solution).cuts_by(variant.cuts), values)
        if not solution.integral or problem.second.integer.any():  # line 6
            return rows
        if solution.is_poor and (len(rows) or solution.is_probe):  # not in the paper: `batches.py`
            return rows

        # Line 28: (x*, ȳ) is a solution. It is evaluated on all scenarios, never by Θ (E2).
        best, cost = solution.best_solution()
        if cost < bounds.objective and first.holds(best):
            bounds.offer(best, cost)
        if len(rows) or bounds.closed_by(objective):
            return rows

        # Not in the paper: where a rule's cuts leave a wrong candidate standing, ours remove it.
        return add(solution.standard_cuts(), values)

    def integer_rows(point: Floats, values: Floats) -> Rows:
        """Not in the paper: the integer L-shaped cut, for a variant that takes integer recourse."""
        return add(integer_cut(point), values)

    # Line 4: one tree, with the callback at the root and at candidate incumbents (section 5.2).
    integer_cut = IntegerCuts(bounds, parts.subproblems, most_candidates)
    tree = BranchAndCut(parts, master, callback, integer_rows, variant.separation, observer)
    tree.bound_master()
    tree.try_solutions(first_solutions(bounds))
    if tree.cut_root() == "fractional" and parts.lifting.is_wanted:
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
    takes_switch_rows = True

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
    takes_switch_rows = True

    def __call__(self, candidate: Candidate, /) -> list[Cut]:
        cuts = candidate.standard_cuts()
        return _lifted(candidate, cuts) if self.lift else cuts


def _lifted(candidate: Candidate, cuts: list[Cut]) -> list[Cut]:
    """Section 3.3: return the cuts lifted, which gains nothing at an integer x*."""
    return cuts if candidate.integral else [candidate.lift(cut) for cut in cuts]
