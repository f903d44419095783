"""The proof for a two-stage program: Benders decomposition in our own tree.

The tree is found in floats, with no MIP solver. `completion.py` then makes it exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.inspection import evaluate_first_stage
from tbds.benders.methods import LARGEST_LP
from tbds.benders.normal_form import costless, minimised, within_range
from tbds.benders.recourse.local import Subproblems
from tbds.benders.reductions.shifting import far_origin, shifted
from tbds.benders.reductions.switch_rows import with_switch_rows
from tbds.benders.reductions.units import better_units, rescaled
from tbds.benders.scenarios import extensive_form, extensive_size
from tbds.certificate.completion import complete_extensive_form, complete_master, crossed_limits
from tbds.certificate.draft import Draft, Feasible, Goal, NoProof
from tbds.certificate.lemmas import Lemmas
from tbds.certificate.master import KeptMaster
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.program import NO_ROWS, Rows, check_stop, opened
from tbds.solvers.tree import Node, Relaxation, Tree
from tbds_reference.certificate import MAX_WAITING

MOST_NODES = 500_000
"""Their leaves would about fill a certificate."""


class ProgramProof:
    def __init__(self, given: TwoStageProblem, result: Result, goal: Goal, run: Run) -> None:
        self._given, self._goal, self._run = given, goal, run
        problem = minimised(within_range(given))
        problem = costless(problem) if goal.cutoff == math.inf else problem
        self._tightened = with_switch_rows(problem, flows=False) or problem
        # Another origin or unit changes no multiplier, so only values are converted back.
        origin = far_origin(problem, run)
        self._first_origin, self._second_origin = np.split(origin, [given.first.size])
        units = better_units(shifted(problem, origin))
        self._tightened = shifted(self._tightened, origin)
        self._problem = self._tightened if units is None else rescaled(self._tightened, units)
        units = np.ones(given.first.size + given.second.size) if units is None else units
        self._first_units, self._second_units = np.split(units, [given.first.size])
        self._first = FirstStageSet(self._problem)
        self._subproblems = Subproblems(self._problem, run)
        self._point, self._cost = None, math.inf
        if result.first_stage is not None and result.objective is not None:
            values = np.array([result.first_stage[name] for name in given.first.names], np.float64)
            self._point = self._first.rounded((values - self._first_origin) / self._first_units)
            self._cost = -result.objective if given.maximize else result.objective

    def attempts(self) -> list[Callable[[Draft], float]]:
        """Ways to write the bound, the most promising first. Each returns what it proves."""
        if write := crossed_limits(self._given):
            return [write]
        if (size := extensive_size(self._problem)) > limits.MAX_MODEL_ENTRIES:
            return [self._decomposed]
        # A cut's slopes are rounded, and only a bound on one side can pay for that.
        has_free = np.isinf(opened(*self._first.box)).all(axis=0).any()
        # Far from zero, its side is rounded coarsely too.
        is_far = self._first_origin.any() or self._second_origin.any()
        if has_free or ((is_far or not self._first.integer.any()) and size <= LARGEST_LP):
            return [self._whole, self._decomposed]
        return [self._decomposed, self._whole]

    def write_solution(self, draft: Draft) -> bool:
        if self._point is None:
            return False
        draft.add("first stage", {"values": (values := self._as_given(self._point)).tolist()})
        point = (values - self._first_origin) / self._first_units
        subproblems = Subproblems(self._problem, Run(), served=tolerances.FEASIBILITY)
        for batch in subproblems.batches(point):
            if batch.recourse is None or np.isinf(batch.values).any():
                raise NoProof("rounding keeps it from serving every scenario")
            for recourse in self._second_origin + batch.recourse * self._second_units:
                draft.add("recourse", {"values": recourse.tolist()})
        return True

    def _decomposed(self, draft: Draft) -> float:
        master = KeptMaster(self._subproblems, self._goal, self._offer)
        leaves = self._leaves(master.rooted(self._point), master.separate, master.is_full)
        lemmas = self._lemmas(master.bundles, draft)
        return complete_master(lemmas, leaves, master.cuts)

    def _whole(self, draft: Draft) -> float:
        """One LP over all scenarios: quick without integers, and never short of a cut."""
        problem, everyone = self._problem, np.arange(self._problem.second.scenarios)

        def price(values: Floats) -> Rows:
            point = self._first.rounded(values)
            self._offer(point, self._subproblems.cost(point))
            return NO_ROWS

        program = extensive_form(
            problem, self._first, problem.first.cost, self._run, problem.constant
        )
        leaves = self._leaves(Relaxation(program, self._run, "the extensive form"), price)
        return complete_extensive_form(self._lemmas([everyone], draft), leaves)

    def _lemmas(self, bundles: list[Ints], draft: Draft) -> Lemmas:
        return Lemmas(self._given, self._tightened, self._first_origin, bundles, draft)

    def _as_given(self, point: Floats) -> Floats:
        return np.asarray(self._first_origin + point * self._first_units)

    def _leaves(
        self,
        relaxation: Relaxation,
        rows_at: Callable[[Floats], Rows],
        is_full: Callable[[], bool] = lambda: False,
    ) -> list[Node]:
        callback = _Callback(self._goal, self._run, len(relaxation.program.cost), rows_at, is_full)
        tree = Tree(relaxation, callback, keep_leaves=True, deepest=MAX_WAITING - 1)
        tree.search()
        if any(
            leaf.depth == MAX_WAITING - 1 and self._goal.cutoff == math.inf
            for leaf in tree.leaves or ()
        ):
            raise NoProof("branching does not end; bounding the integer variables would help")
        return tree.leaves or []

    def _offer(self, point: Floats, cost: float) -> None:
        if cost < self._cost and self._first.is_integral(point) and self._first.holds(point):
            self._point, self._cost = self._first.rounded(point), cost
            if self._goal.cutoff == math.inf:  # the costs were left out
                raise Feasible(self._priced(self._point))
            self._goal.lower_to(cost)

    def _priced(self, point: Floats) -> Result:
        cost = evaluate_first_stage(self._given, point := self._as_given(point))
        if math.isinf(cost):
            raise NoProof("the problem is infeasible only by a hair")
        values = dict(zip(self._given.first.names, point.tolist(), strict=True))
        return Result(status="time_limit", objective=cost, bound=cost, first_stage=values)


@dataclass
class _Callback:
    goal: Goal
    run: Run
    watched: int
    rows_at: Callable[[Floats], Rows]
    is_full: Callable[[], bool]

    @property
    def cutoff(self) -> float:
        return self.goal.cutoff

    def separate(self, values: Floats, objective: float) -> Rows:
        check_stop(self.run)
        return self.rows_at(values)

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return bound >= self.cutoff

    def should_stop(self, bound: float, nodes: int) -> bool:
        return self.run.stop_reason() is not None or nodes > MOST_NODES or self.is_full()
