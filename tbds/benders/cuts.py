"""A cut, as a plain object."""

import math
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, chosen, dual_products, scenario_of
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers import NO_ROWS, Relaxation, Rows, Tree, check_stop
from tbds.solvers.duality import Limits, lowest, weak_duality, without_noise

CutKind = Literal["standard", "two-step", "generalized", "lifted", "feasibility"]
CUT_KINDS: tuple[CutKind, ...] = get_args(CutKind)

NODE_LIMIT = 20
# The ration counts work, not time, so that a seed fixes the result.
ENTRIES_IN_ALL = 60_000
SMALLEST_CHARGE = 300
MOST_FAILURES = 4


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
    | feasibility | 0, wherever `scenario` (None: every scenario) can be served | is positive |

    Q_ω is +∞ where the scenario cannot be served. At the root, `point` may be fractional.
    """

    kind: CutKind
    scenario: int | None
    point: Floats
    coefficients: Floats
    constant: float

    def value_at(self, point: ArrayLike) -> float:
        """The right-hand side, constant + coefficients'point."""
        return self.constant + float(self.coefficients @ np.asarray(point, dtype=np.float64))


class CutMaker:
    """Turns duals of the SPs into cuts, by weak duality."""

    def __init__(self, problem: TwoStageProblem) -> None:
        self._second, self._box = problem.second, (problem.first.lower, problem.first.upper)
        self.technology, self.recourse = (
            matrices[:1] if len(set(map(id, matrices))) == 1 else matrices
            for matrices in (problem.second.technology, problem.second.recourse)
        )
        """Only one matrix, if all scenarios share it."""

    def from_bounds(self, scenarios: Ints, duals: Floats, costs: Floats) -> Floats:
        """What the duals prove with all sides at zero; may be −∞. Zero costs are for phase 1."""
        bounds = chosen(self._second.lower, scenarios), chosen(self._second.upper, scenarios)
        products = dual_products(self.recourse, scenarios, duals)
        return weak_duality(duals, (0.0, 0.0), costs, products, bounds)

    def cuts(self, scenarios: Ints, duals: Floats, from_bounds: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes. v moves SP's sides, so the slopes are −duals'technology."""
        sides = chosen(self._second.row_lower, scenarios), chosen(self._second.row_upper, scenarios)
        products, sizes = dual_products(self.technology, scenarios, duals)
        return without_noise(lowest(duals, sides, from_bounds), 0.0 - products, sizes, self._box)


class CutSums:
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


class Lifting:
    """If `rationed`, it lifts nothing before `start`, and stops when its work is spent or vain."""

    def __init__(
        self, problem: TwoStageProblem, first: FirstStageSet, run: Run, *, rationed: bool
    ) -> None:
        self._problem, self._first, self._run, self._rationed = problem, first, run, rationed
        self._started, self._spent, self._failures = False, 0, 0

    def start(self) -> bool:
        """Whether this is the first call."""
        started, self._started = self._started, True
        return not started

    def __call__(self, cut: Cut) -> Cut:
        if cut.kind == "feasibility" or cut.scenario is None or not self._may_lift():
            return cut
        check_stop(self._run)
        builder = self._first.builder(-cut.coefficients)
        add_scenario(builder, scenario_of(self._problem.second, cut.scenario), 1.0)
        program = builder.build().with_rows(self._first.lazy)
        self._spent += max(SMALLEST_CHARGE, builder.size)
        # The tree's bound: a solution's value would be too high wherever the search stops early.
        relaxation = Relaxation(program, self._run, "a lifting problem")
        bound = Tree(relaxation, _FewNodes(self._run)).search().bound
        gain = bound - cut.constant
        if math.isfinite(gain) and gain > tolerances.FEASIBILITY * abs(bound):
            self._failures = 0
            return replace(cut, kind="lifted", constant=float(bound))
        self._failures += 1
        return replace(cut, kind="lifted")

    def _may_lift(self) -> bool:
        useful = self._spent < ENTRIES_IN_ALL and self._failures < MOST_FAILURES
        return not self._rationed or (self._started and useful)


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
