"""The kinds of cut, with the paper's equation numbers.

    standard (22)     θ_ω ≥ Q_ω(x*, y*) + ν'(x − x*) + η'(y − y*)     subproblems.py: CutMaker
    two-step (34)     θ_ω ≥ Q_ω(x*, ȳ) + ν'(x − x*) + η'(y − ȳ)       aggregated.py: two_step_cuts
    generalized (36)  Θ ≥ AP(x*) + μ'(x − x*)                         aggregated.py: _cut
    feasibility (24)  0 ≥ 1'ε + λ'(x − x*) + β'(y − y*)               the same two, from phase 1
    lifted            θ_ω ≥ min(f'z − ν'x − η'y) + ν'x + η'y          below: Lifting
    group             Σ p_ω θ_ω ≥ a sum of such cuts, weighted by p_ω   only in rules of your own

The paper calls a two-step cut a strengthened multi-optimality cut. It reads each constant off the
LP's optimal value. We recompute it from the duals, so that a solver's error gives only a weak cut.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import Limits, lowest, without_noise
from tbds.solvers.program import NO_ROWS, Rows, check_stop
from tbds.solvers.tree import Relaxation, Tree

CutKind = Literal["standard", "two-step", "generalized", "lifted", "feasibility", "group"]
CUT_KINDS: tuple[CutKind, ...] = get_args(CutKind)

# Lifting: the nodes of one MIP, and a ration of work. Work, unlike time, is fixed by the seed.
NODE_LIMIT = 20
ENTRIES_IN_ALL = 60_000
SMALLEST_CHARGE = 300
ENTRIES_IN_VAIN = 4 * SMALLEST_CHARGE


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The claim `target(v) ≥ constant + coefficients'v` for every v in the first-stage set.

    v is the whole first-stage vector (x and y, in the problem's order). The first-stage set is its
    bounds, rows, lazy rows and integrality. Cuts speak of the *minimisation*: for a problem that
    maximises, negate every cost first. The problem's constant is in no target.

    | kind | target | at `point` |
    |---|---|---|
    | standard, two-step | Q_ω(v), not weighted by p_ω | equals the target |
    | lifted | Q_ω(v) | at least the cut it came from |
    | generalized | d'y + Σ p_ω Q_ω(v), over all scenarios | equals AP(x); flat in y |
    | group | Σ p_ω Q_ω(v), over `group` (None: all, the single cut) | equals the target |
    | feasibility | 0, wherever `scenario` (None: every scenario) can be served | is positive |

    Q_ω is +∞ where the scenario cannot be served. At the root, `point` may be fractional, and
    there presolve may raise a cut above its target.
    """

    kind: CutKind
    scenario: int | None
    point: Floats
    coefficients: Floats
    constant: float
    group: tuple[int, ...] | None = None

    def value_at(self, point: ArrayLike) -> float:
        """The right-hand side, constant + coefficients'point."""
        return self.constant + float(self.coefficients @ np.asarray(point, dtype=np.float64))


def members(cut: Cut, scenarios: int) -> Sequence[int]:
    """The scenarios that a cut is about, of this many."""
    if cut.scenario is not None:
        return (cut.scenario,)
    return range(scenarios) if cut.group is None else cut.group


Observer = Callable[[Cut], None]


class CutSums:
    """Adds up scenario cuts, weighted by probability, into one cut per θ."""

    def __init__(self, estimate_of: Ints, probability: Floats, box: Limits) -> None:
        self._estimate_of, self._probability, self._box = estimate_of, probability, box
        self._missing = np.bincount(estimate_of[estimate_of >= 0])
        self._sums, self._sizes = np.zeros((2, len(self._missing), len(box[0]) + 1))

    def add(self, scenarios: Ints, slopes: Floats, constants: Floats) -> None:
        """No scenario may come twice. Those without a θ are ignored."""
        owners = self._estimate_of[scenarios]
        order = np.argsort(owners, kind="stable")[np.count_nonzero(owners < 0) :]
        if len(order):
            present, starts, counts = np.unique(
                owners[order], return_index=True, return_counts=True
            )
            terms = (np.column_stack([slopes, constants]) * self._probability[scenarios, None])[
                order
            ]
            self._sums[present] += np.add.reduceat(terms, starts)
            self._sizes[present] += np.add.reduceat(np.abs(terms), starts)
            self._missing[present] -= counts

    def complete(self) -> tuple[Ints, Floats, Floats]:
        """The θ whose scenarios all came, with their summed slopes and constants."""
        whole = np.flatnonzero(self._missing == 0)
        sums, sizes = self._sums[whole], self._sizes[whole]
        constants = lowest(sums[:, -1:], (1.0, 1.0), sizes=sizes[:, -1:])
        constants, slopes = without_noise(constants, sums[:, :-1], sizes[:, :-1], self._box)
        return whole, slopes, constants


def weighted_sum(
    weights: Floats, slopes: Floats, constants: Floats, box: Limits
) -> tuple[Floats, float]:
    """The slopes and the constant of these cuts added into one."""
    sums = CutSums(np.zeros(len(weights), dtype=np.int64), weights, box)
    sums.add(np.arange(len(weights)), slopes, constants)
    _, (total,), (constant,) = sums.complete()
    return total, float(constant)


class Lifting:
    """Benders dual decomposition (section 3.3): the slopes stay, and a MIP raises the constant.

    The MIP is over one scenario and the integer first stage. None is solved until that is
    `allowed`, nor once the ration is spent, or a smaller one in a row without a gain.
    """

    def __init__(self, problem: TwoStageProblem, first: FirstStageSet, run: Run) -> None:
        self._problem, self._first, self._run = problem, first, run
        self.allowed, self.rationed = False, True
        self._spent, self._in_vain = 0, 0

    def __call__(self, cut: Cut) -> Cut:
        if cut.kind == "feasibility" or cut.scenario is None or not self.may_lift():
            return cut
        check_stop(self._run)
        builder = self._first.builder(-cut.coefficients)
        add_scenario(builder, scenario_of(self._problem.second, cut.scenario), 1.0)
        program = builder.build().with_rows(self._first.lazy)
        self._spent += (charge := max(SMALLEST_CHARGE, builder.size))
        # The tree's bound: a solution's value would be too high wherever the search stops early.
        relaxation = Relaxation(program, self._run, "a lifting problem")
        bound = Tree(relaxation, _FewNodes(self._run)).search().bound
        gain = bound - cut.constant
        if math.isfinite(gain) and gain > tolerances.FEASIBILITY * abs(bound):
            self._in_vain = 0
            return replace(cut, kind="lifted", constant=float(bound))
        self._in_vain += charge
        return replace(cut, kind="lifted")

    def may_lift(self) -> bool:
        useful = self._spent < ENTRIES_IN_ALL and self._in_vain < ENTRIES_IN_VAIN
        return not self.rationed or (self.allowed and useful)


class _FewNodes:
    """The callback of a tree that has no rows to add, and ends after `NODE_LIMIT` nodes."""

    def __init__(self, run: Run) -> None:
        self.watched, self.cutoff, self._run = 0, math.inf, run

    def separate(self, values: Floats, objective: float) -> Rows:
        self.cutoff = min(self.cutoff, objective)
        return NO_ROWS

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return last or bound >= self.cutoff

    def should_stop(self, bound: float, nodes: int) -> bool:
        return nodes >= NODE_LIMIT or self._run.stop_reason() is not None
