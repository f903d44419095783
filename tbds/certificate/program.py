"""The proof for a two-stage program: Algorithm 1 or the extensive form, in our own tree.

The tree is found in floats, with no MIP solver. `completion.py` then makes it exact.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tbds import limits, tolerances
from tbds.arrays import Floats, Ints
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.inspection import evaluate_first_stage
from tbds.benders.normal_form import costless, minimised, within_range
from tbds.benders.proving import Separate
from tbds.benders.recourse.blocks import RecourseBlocks
from tbds.benders.recourse.subproblems import Subproblems
from tbds.benders.reductions.chain import Chain
from tbds.benders.reductions.units import Units
from tbds.benders.scenarios import extensive_form, extensive_size
from tbds.certificate.completion import complete_extensive_form, complete_master, crossed_limits
from tbds.certificate.draft import Draft, Feasible, Goal, NoProof
from tbds.certificate.lemmas import Lemmas
from tbds.certificate.recorder import recorded_root
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.program import NO_ROWS, Rows, check_stop, without_far_bounds
from tbds.solvers.tree import Node, Relaxation, Tree
from tbds_reference.certificate.steps import MAX_WAITING

MOST_NODES = 500_000
"""Their leaves would about fill a certificate."""
SMALL_FORM = 300_000
"""Up to this many entries, rows and columns, the extensive form's LP takes seconds at most."""
BRIEF_WORK = 1_000_000
"""A brief search of the extensive form ends when its nodes times its size reach this."""


class ProgramProof:
    """Writes the solution and the bound of the `given` problem's `result`."""

    def __init__(self, given: TwoStageProblem, result: Result, goal: Goal, run: Run) -> None:
        self._given, self._goal, self._run = given, goal, run
        problem = minimised(within_range(given))
        problem = costless(problem) if goal.cutoff == math.inf else problem
        # Another origin or unit changes no multiplier, so only values are converted back.
        self._chain = Chain.of(problem, run, switch_rows=True, units=True, flows=False)
        self._problem = self._chain.problem
        self._origin = self._chain.invert_point(np.zeros(given.first.size))
        self._first = FirstStageSet(self._problem)
        self._subproblems = Subproblems(self._problem, run)
        self._solved_as_one = result.method == "extensive" and result.status == "optimal"
        self._point, self._cost = None, math.inf
        if result.first_stage is not None and result.objective is not None:
            values = np.array([result.first_stage[name] for name in given.first.names], np.float64)
            self._point = self._first.rounded(self._chain.apply_point(values))
            self._cost = -result.objective if given.maximize else result.objective

    def attempts(self) -> list[Callable[[Draft], float]]:
        """Return ways to write the bound, the most promising first. Each returns what it proves."""
        if write := crossed_limits(self._given):
            return [write]
        if (size := extensive_size(self._problem)) > limits.MAX_MODEL_ENTRIES:
            return [self._decomposed]
        # A cut's slopes are rounded, and only a bound on one side can pay for that.
        has_free = np.isinf(without_far_bounds(*self._first.bounds)).all(axis=0).any()
        # Far from zero, its constant is rounded coarsely too.
        is_far = (
            self._origin.any()
            or self._chain.invert_recourse(0 * self._problem.second.cost[0]).any()
        )
        # A certificate has no cuts on single blocks, and those on their sum are very slow.
        has_blocks = RecourseBlocks.of(self._problem.second) is not None
        is_easy = size <= SMALL_FORM or self._solved_as_one or has_blocks
        if has_free or (is_easy and (is_far or not self._first.integer.any())):
            return [self._extensive, self._decomposed]
        # Each leaf of the extensive form cites all scenarios, so it suits only a small tree.
        nodes = BRIEF_WORK // (1 + size + self._problem.first.size)
        brief = [partial(self._extensive, most_nodes=nodes)] if is_easy else []
        return [*brief, self._decomposed, self._extensive]

    def write_solution(self, draft: Draft) -> bool:
        """Write the best solution with each scenario's recourse. Returns whether there is one."""
        if self._point is None:
            return False
        values = self._chain.invert_point(self._point)
        draft.add("first stage", {"values": values.tolist()})
        subproblems = Subproblems(self._problem, Run(), tolerance=tolerances.FEASIBILITY)
        for batch in subproblems.batches(self._chain.apply_point(values)):
            if not batch.is_feasible:
                raise NoProof("rounding makes it infeasible in some scenario")
            for recourse in self._chain.invert_recourse(batch.recourse):
                draft.add("recourse", {"values": recourse.tolist()})
        return True

    def _decomposed(self, draft: Draft) -> float:
        """Prove the bound by Benders cuts, and return it."""
        root = recorded_root(self._problem, self._goal, self._run, self._point, self._offer)
        leaves = self._leaves(root.tree.relaxation, root.tree.separate)
        lemmas = self._lemmas(root.bundles, draft)
        return complete_master(lemmas, leaves, root.lower_bounds, root.cuts)

    def _extensive(self, draft: Draft, most_nodes: int | None = None) -> float:
        """Prove the bound on one LP over all scenarios, which needs no cut, and return it.

        If `most_nodes` do not reach the goal, nothing is written and the bound is −∞.
        """
        problem, everyone = self._problem, np.arange(self._problem.second.scenarios)

        def evaluate(values: Floats, _objective: float) -> Rows:
            point = self._first.rounded(values)
            self._offer(point, self._subproblems.cost(point))
            return NO_ROWS

        program = extensive_form(
            problem, self._first, problem.first.cost, self._run, problem.constant
        )
        relaxation = Relaxation(program, self._run, "the extensive form")
        leaves = self._leaves(relaxation, evaluate, most_nodes)
        falls_short = any(leaf.bound < self._goal.cutoff for leaf in leaves)
        if most_nodes is not None and falls_short and not self._run.stop_reason():
            return -math.inf
        return complete_extensive_form(self._lemmas([everyone], draft), leaves)

    def _lemmas(self, bundles: list[Ints], draft: Draft) -> Lemmas:
        problem = self._chain.problem_without(Units)
        return Lemmas(self._given, problem, self._origin, bundles, draft)

    def _leaves(
        self, relaxation: Relaxation, rows_at: Separate, most_nodes: int | None = None
    ) -> list[Node]:
        """Return the leaves of our tree on `relaxation`, with `rows_at` its integer solutions."""
        most_nodes = MOST_NODES if most_nodes is None else min(most_nodes, MOST_NODES)
        callback = _Callback(
            self._goal, self._run, len(relaxation.program.cost), rows_at, most_nodes
        )
        tree = Tree(relaxation, callback, keep_leaves=True, deepest=MAX_WAITING - 1)
        tree.search()
        if any(
            leaf.depth == MAX_WAITING - 1 and self._goal.cutoff == math.inf
            for leaf in tree.leaves or ()
        ):
            raise NoProof("branching does not end; bounding the integer variables would help")
        return tree.leaves or []

    def _offer(self, point: Floats, cost: float) -> None:
        """Keep a solution that beats the result's, and aim the proof no higher than its cost."""
        if cost < self._cost and self._first.is_integral(point) and self._first.holds(point):
            self._point, self._cost = self._first.rounded(point), cost
            if self._goal.cutoff == math.inf:  # the costs were left out
                raise Feasible(self._result_at(self._point))
            self._goal.lower_to(cost)

    def _result_at(self, point: Floats) -> Result:
        """Return a result with this solution, for a problem that was said to have none."""
        cost = evaluate_first_stage(self._given, point := self._chain.invert_point(point))
        if math.isinf(cost):
            raise NoProof("the problem is infeasible only by a hair")
        values = dict(zip(self._given.first.names, point.tolist(), strict=True))
        return Result(status="time_limit", objective=cost, bound=cost, first_stage=values)


@dataclass
class _Callback:
    """Implements the callback of a tree that closes a node once its bound reaches the goal."""

    goal: Goal
    run: Run
    watched: int
    rows_at: Separate
    most_nodes: int

    @property
    def cutoff(self) -> float:
        return self.goal.cutoff

    def separate(self, values: Floats, objective: float) -> Rows:
        check_stop(self.run)
        return self.rows_at(values, objective)

    def prunes(self, bound: float, *, last: bool = False) -> bool:
        return bound >= self.cutoff

    def should_stop(self, bound: float, nodes: int) -> bool:
        return self.run.stop_reason() is not None or nodes > self.most_nodes
