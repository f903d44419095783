"""Lifted cuts (section 3.3), which the paper takes from Benders dual decomposition."""

import math
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.cuts import Cuts
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.scenarios import add_scenario, scenario_of
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import NO_ROWS, Rows, check_stop
from tbds.solvers.tree import Relaxation, Tree

NODE_LIMIT = 20
# Work is counted in the entries of the MIPs. Unlike time, it is fixed by the seed.
WORK_LIMIT = 60_000
LEAST_WORK = 300
WORK_LIMIT_WITHOUT_GAIN = 4 * LEAST_WORK


class Lifting:
    """Keeps a cut's slopes, and raises its constant by a MIP over one scenario and the first stage.

    If `limited`, no MIP is solved until that is `allowed`, nor once a work limit is reached. The
    limit comes sooner while lifting raises no cut.
    """

    def __init__(self, problem: TwoStageProblem, first: FirstStageSet, run: Run) -> None:
        self._problem, self._first, self._run = problem, first, run
        self.allowed, self.limited = False, True
        self.is_wanted = False
        """Whether a rule has asked for a lifted cut."""
        self._work, self._work_without_gain = 0, 0

    def may_lift(self) -> bool:
        """Return whether the next cut would get its MIP."""
        useful = self._work < WORK_LIMIT and self._work_without_gain < WORK_LIMIT_WITHOUT_GAIN
        return not self.limited or (self.allowed and useful)

    def lifted(self, cut: Cuts) -> Cuts:
        """Return a batch's one cut, which bounds a scenario's cost, with its constant raised."""
        check_stop(self._run)
        builder = self._first.builder(-cut.planes.dense_row(0))
        add_scenario(builder, scenario_of(self._problem.second, cut.scenarios[0]), 1.0)
        program = builder.build().with_rows(self._first.lazy)
        self._work += (work := max(LEAST_WORK, builder.size))
        # The tree's bound: a solution's value would be too high wherever the search stops early.
        relaxation = Relaxation(program, self._run, "a lifting problem")
        bound = Tree(relaxation, _FewNodes(self._run)).search().bound
        gain, planes = bound - cut.planes.constants[0], cut.planes
        if math.isfinite(gain) and gain > tolerances.FEASIBILITY * abs(bound):
            self._work_without_gain, planes = 0, replace(planes, constants=np.array([bound]))
        else:
            self._work_without_gain += work
        return Cuts.at(cut.contexts[0].point, "lifted", planes, cut.scenarios)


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
