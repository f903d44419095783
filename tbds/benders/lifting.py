"""Lifted cuts (Benders dual decomposition): the slopes stay, and a MIP raises the constant."""

import math
from dataclasses import replace

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.cut import Cut
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import scenario_of
from tbds.benders.whole import add_scenario
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers import NO_ROWS, Relaxation, Rows, Tree, check_stop

NODE_LIMIT = 20
# The ration counts work, not time, so that a seed fixes the result.
ENTRIES_IN_ALL = 60_000
SMALLEST_CHARGE = 300
MOST_FAILURES = 4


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
    """The judge of a tree that has no rows to add, and ends after `NODE_LIMIT` nodes."""

    def __init__(self, run: Run) -> None:
        self.watched, self.cutoff, self._run = 0, math.inf, run

    def separate(self, values: Floats, objective: float) -> Rows:
        self.cutoff = min(self.cutoff, objective)
        return NO_ROWS

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return last or bound >= self.cutoff

    def is_enough(self, bound: float, nodes: int) -> bool:
        return nodes >= NODE_LIMIT or self._run.stop_reason() is not None
