"""The integer L-shaped method of Laporte and Louveaux (1993). It is not in the paper.

Cuts from the recourse's LP relaxation go first, and a candidate's MIPs are solved only once those
let it stand (Angulo, Ahmed and Dey, 2016). If the MIPs cost δ more than the LP cut gives at x*,

    Θ ≥ LP cut(x) + δ (1 − the number of places in which x differs from x*).

That is exact at x*, and at every other binary x no higher than the LP cut.
"""

import math
from dataclasses import replace

import numpy as np

from tbds.arrays import Floats
from tbds.benders.bounds import Bounds, GaveUp, conclude
from tbds.benders.cuts import Cut, CutKind, CutSums
from tbds.benders.extensive import solve_extensive
from tbds.benders.first_stage import FirstStageSet, binary_variables
from tbds.benders.normal_form import one_scenario
from tbds.benders.recourse.local import Subproblems, objective_at
from tbds.problem import FirstStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers.duality import lowest
from tbds.solvers.program import Stopped


def suits_l_shaped(problem: TwoStageProblem) -> bool:
    return bool(binary_variables(problem.first).all())


class IntegerCuts:
    """After `most` candidates it gives up, so that another method can go on."""

    def __init__(self, bounds: Bounds, subproblems: Subproblems, most: float = math.inf) -> None:
        self._bounds, self._subproblems, self._most = bounds, subproblems, most
        self._first = FirstStageSet(bounds.problem)
        self._made: dict[bytes, Cut] = {}

    def __call__(self, point: Floats) -> Cut:
        """The cut at a binary point, which is offered as a solution if it is one."""
        if (key := point.tobytes()) not in self._made:
            if len(self._made) >= self._most:
                raise GaveUp("the integer L-shaped method gave up")
            self._made[key] = self._cut(point)
        return self._made[key]

    def _cut(self, point: Floats) -> Cut:
        bounds, problem = self._bounds, self._bounds.problem
        if not self._first.holds(point):  # a big M may have leaked before rounding
            return _step("feasibility", point, 0 * point, 0.0, 1.0)
        probability, integer = problem.second.probability, problem.second.integer
        sums = CutSums(np.zeros(len(probability), dtype=np.int64), probability, (0 * point, 1.0))
        costs, least, whole = np.empty((3, len(probability)))
        for batch in self._subproblems.batches(point):
            if batch.recourse is None or np.isinf(batch.values).any():
                return _step("feasibility", point, 0 * point, 0.0, 1.0)
            sums.add(batch.scenarios, batch.slopes, batch.constants)
            amounts = batch.recourse[:, integer]
            # No tolerance: behind a big M, a tiny fraction can save a whole fixed charge.
            whole[batch.scenarios] = (amounts == np.round(amounts)).all(axis=1)
            costs[batch.scenarios], least[batch.scenarios] = batch.values, batch.heights
        with bounds.counters.timing("SP"):
            for index in np.flatnonzero(whole == 0).tolist():
                if objective_at(problem, point, least) > bounds.objective:
                    break  # the rest could only make a losing candidate worse
                costs[index], bound = integer_recourse(problem, index, point, bounds.run)
                if bound == math.inf:
                    return _step("feasibility", point, 0 * point, 0.0, 1.0)
                least[index] = max(bound, least[index])
            else:
                bounds.offer(point, objective_at(problem, point, costs))
        _, (slopes,), (constant,) = sums.complete()
        rise = lowest(probability, (least, least), -constant - slopes @ point)
        return _step("generalized", point, slopes, constant, max(float(rise), 0.0))


def _step(kind: CutKind, point: Floats, slopes: Floats, constant: float, rise: float) -> Cut:
    """The cut, higher by `rise` at this binary point and at no other."""
    slopes, constant = slopes + rise * (2 * point - 1), constant + rise * (1 - point.sum())
    return Cut(kind=kind, scenario=None, point=point, coefficients=slopes, constant=float(constant))


def integer_recourse(
    problem: TwoStageProblem, index: int, point: Floats, run: Run
) -> tuple[float, float]:
    """Q_ω at `point`, and a bound on it. A scenario of probability zero only has to be served."""
    first = FirstStage(cost=0 * point, lower=point, upper=point)
    fixed = replace(problem, first=first, constant=0.0, lazy_rows=None)
    alone = one_scenario(fixed, index, float(problem.second.probability[index] > 0))
    inner = replace(run, solver="open", gap=0.0, threads=1, on_progress=None, history=[])
    result = conclude(alone, inner, [solve_extensive])
    if result.status in ("infeasible", "unbounded"):
        return (math.inf,) * 2 if result.status == "infeasible" else (-math.inf,) * 2
    if result.status != "optimal" or result.objective is None or result.bound is None:
        raise Stopped
    return result.objective, result.bound
