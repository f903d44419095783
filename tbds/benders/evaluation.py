"""The cost of a given first stage, with the best recourse in every scenario."""

import math
from dataclasses import replace

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.bounds import Unbounded, conclude
from tbds.benders.extensive import solve_extensive
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.normal_form import costless, one_scenario
from tbds.benders.recourse.subproblems import Subproblems, objective_at
from tbds.problem import FirstStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers.program import Stopped


def cost_of(problem: TwoStageProblem, point: Floats) -> float:
    """Return a minimisation's objective at `point`: +∞ if that is infeasible, −∞ if unbounded."""
    if not FirstStageSet(problem).nearly_holds(point):
        return math.inf
    if problem.second.integer.any():
        scenarios = range(problem.second.scenarios)
        costs = np.array([integer_recourse(at, point, problem, Run())[0] for at in scenarios])
        return objective_at(problem, point, costs) if (costs < math.inf).all() else math.inf

    def cost(of: TwoStageProblem) -> float:
        return Subproblems(of, Run(), tolerance=tolerances.FEASIBILITY).cost(point)

    try:
        return cost(problem)
    except Unbounded:
        return math.inf if cost(costless(problem)) == math.inf else -math.inf


def integer_recourse(
    index: int, point: Floats, problem: TwoStageProblem, run: Run
) -> tuple[float, float]:
    """Return one scenario's Q_ω at `point` by a MIP, and a bound on it.

    A scenario of probability zero only has to be feasible, and then costs 0.
    """
    first = FirstStage(cost=0 * point, lower=point, upper=point)
    fixed = replace(problem, first=first, constant=0.0, lazy_rows=None)
    alone = one_scenario(fixed, index, float(problem.second.probability[index] > 0))
    inner = replace(
        run, solver="open", gap=0.0, threads=1, cluster=None, on_progress=None, history=[]
    )
    result = conclude(alone, inner, [solve_extensive])
    if result.status in ("infeasible", "unbounded"):
        return (math.inf,) * 2 if result.status == "infeasible" else (-math.inf,) * 2
    if result.status != "optimal" or result.objective is None or result.bound is None:
        raise Stopped
    return result.objective, result.bound
