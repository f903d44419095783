"""The reduction that moves variables which lie far from zero, such as Unix times, close to it.

Floats cannot prove a sum whose terms are 10¹² times as large. A shift is exact for the model.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.cuts import GROUP_KINDS, SCENARIO_KINDS, Cuts, members
from tbds.benders.evaluation import cost_of
from tbds.benders.planes import Planes
from tbds.benders.reductions.reduction import Reduction
from tbds.benders.reductions.shifting import shifted
from tbds.benders.scenarios import ArtificialScenario
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers.program import summed


class Origin(Reduction):
    """Counts the variables of both stages of `problem` from `values`. The objective stays."""

    def __init__(self, problem: TwoStageProblem, values: Floats, run: Run) -> None:
        first, second = problem.first, problem.second
        self._problem, self._values, self._run = problem, values, run
        self._first, self._second = np.split(values, [first.size])
        self._probability = second.probability
        # What y, and each scenario's recourse, cost at the origin.
        self._y_cost = float(first.cost * ~first.integer @ self._first)
        self._costs = np.broadcast_to(second.stored("cost") @ self._second, second.scenarios)

    def apply(self, problem: TwoStageProblem) -> TwoStageProblem:
        return shifted(problem, self._values)

    def invert(self, result: Result) -> Result:
        return super().invert(self._representable(result))

    def apply_run(self, run: Run) -> Run:
        return run.with_reserve()

    def apply_point(self, point: Floats) -> Floats:
        return point - self._first

    def invert_point(self, point: Floats) -> Floats:
        return point + self._first

    def invert_recourse(self, values: Floats) -> Floats:
        return values + self._second

    def apply_planes(self, cuts: Cuts) -> Planes:
        return self._moved(cuts, -1.0)

    def invert_planes(self, cuts: Cuts) -> Planes:
        return self._moved(cuts, 1.0)

    def invert_value(self, value: float, scenario: int | None) -> float:
        if scenario is None:
            return value + self._y_cost + float(self._probability @ self._costs)
        return value + float(self._costs[scenario] * (self._probability[scenario] > 0))

    def apply_scenario(self, scenario: ArtificialScenario) -> ArtificialScenario:
        """Return it shifted, with limits that give way by what rounding far from zero has cost.

        A last, fixed variable carries what it costs at the origin beyond its members.
        """
        # A rule may give it recourse variables of its own.
        own = self._second if len(scenario.cost) == len(self._second) else 0 * scenario.cost
        rows = sparse.hstack([scenario.technology, scenario.recourse], format="csr")
        origin, weights = np.append(self._first, own), scenario.weights
        activity, slack = rows @ origin, tolerances.ZERO * (abs(rows) @ np.abs(origin))
        of_members = [-weight * self._costs[index] for index, weight in weights.items()]
        terms = np.append(scenario.cost * own, of_members)
        excess = terms.sum() - tolerances.ZERO * np.abs(terms).sum()
        return replace(
            scenario,
            cost=np.append(scenario.cost, 1.0),
            lower=np.append(scenario.lower - own - tolerances.ZERO * np.abs(own), excess),
            upper=np.append(scenario.upper - own + tolerances.ZERO * np.abs(own), excess),
            recourse=sparse.hstack([scenario.recourse, np.zeros((len(slack), 1))], format="csr"),
            row_lower=scenario.row_lower - activity - slack,
            row_upper=scenario.row_upper - activity + slack,
        )

    def _moved(self, cuts: Cuts, sign: float) -> Planes:
        """Return the cuts in the variables plus `sign` times the origin, lowered for rounding."""
        planes = cuts.planes
        # What each cut's target costs at the origin, and the size of the terms in that.
        costs = np.where(cuts.has_kind(*SCENARIO_KINDS), self._costs[cuts.scenarios], 0.0)
        sizes = np.abs(costs)
        for index in np.flatnonzero(cuts.has_kind("generalized", *GROUP_KINDS)).tolist():
            scenarios = np.array(members(cut := cuts[index], len(self._costs)), dtype=np.int64)
            of_each = self._costs[scenarios]
            if cut.block is not None:
                block = np.array(cut.block, dtype=np.int64)
                of_each = self._problem.second.cost[np.ix_(scenarios, block)] @ self._second[block]
            expected = self._probability[scenarios] * of_each
            terms = np.append(expected, self._y_cost if cut.kind == "generalized" else 0.0)
            costs[index], sizes[index] = terms.sum(), np.abs(terms).sum()
        terms = planes.slopes * self._first[planes.columns]
        change = costs - summed(planes.rows, terms, len(planes))
        sizes += summed(planes.rows, np.abs(terms), len(planes)) + np.abs(planes.constants)
        constants = planes.constants + sign * change - tolerances.ROUNDING * sizes
        return replace(planes, constants=constants)

    def _representable(self, result: Result) -> Result:
        """Return the shifted problem's result, with a solution that floats hold at the origin.

        It is evaluated again if rounding moves it. While its cost is then off the bound by more
        than the gap, variables round the other way where that helps. A cost below the bound is off
        too: it comes of missing a row.
        """
        if result.first_stage is None or result.bound is None or result.status != "optimal":
            return result
        run, bound, exact = self._run, result.bound, np.array(list(result.first_stage.values()))
        nearest = self.invert_point(exact)
        point = self.apply_point(nearest)
        if not len(moved := np.flatnonzero(np.abs(point - exact) > tolerances.SOLVER_FEASIBILITY)):
            return result
        problem = self.apply(self._problem)
        other_way = self.apply_point(np.nextafter(nearest, np.copysign(np.inf, exact - point)))
        cost = cost_of(problem, point)
        for variable in moved:
            if run.meets(max(cost, bound), min(cost, bound), math.inf, last=True):
                break
            if run.stop_reason():
                break
            trial = np.where(np.arange(len(point)) == variable, other_way, point)
            if abs((trial_cost := cost_of(problem, trial)) - bound) < abs(cost - bound):
                point, cost = trial, trial_cost
        step = np.spacing(np.abs(nearest).max())
        why = f"Its solution can only be written in steps of {step:.1e}"
        return replace(
            result,
            status=run.status(max(cost, bound), min(cost, bound), math.inf, why=why),
            objective=cost if cost < math.inf else result.objective,
            bound=min(bound, cost),
            first_stage=dict(zip(result.first_stage, point.tolist(), strict=True)),
        )
