"""The engine's parts one at a time, to try out a rule or price a decision outside a solve."""

import math
from collections.abc import Iterable
from dataclasses import replace

from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.arrays import Floats, frozen_floats, require_shape
from tbds.benders.algorithm import make_setting
from tbds.benders.bounds import Bounds, Unbounded, conclude
from tbds.benders.candidate import MasterPoint, Workshop
from tbds.benders.extensive import solve_extensive
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import Master
from tbds.benders.normal_form import (
    costless,
    minimised,
    one_scenario,
    scenario_floors,
    within_range,
)
from tbds.benders.rules import (
    ArtificialScenario,
    Candidate,
    Setting,
    require_continuous_recourse,
    vetted_artificial,
)
from tbds.benders.scenarios import scenario_indices
from tbds.benders.subproblems import Subproblems
from tbds.problem import FirstStage, TwoStageProblem
from tbds.run import Run
from tbds.solvers import Lp, solve_mip


def candidate_at(problem: TwoStageProblem, point: ArrayLike, *, solver: str = "open") -> Candidate:
    """What a cut rule is handed at `point`, with no scenario retained and every lift granted."""
    workshop = Workshop(*_parts(problem, Run(solver=solver)), rationed=False)
    return MasterPoint(workshop, _checked(problem, point))


def setting_for(problem: TwoStageProblem, *, solver: str = "open", seed: int = 0) -> Setting:
    """What a retention rule or an artificial-scenario rule is handed."""
    return make_setting(*_parts(problem, Run(solver=solver, seed=seed)))


def master_bound(
    problem: TwoStageProblem,
    retained: Iterable[int] = (),
    artificial: Iterable[ArtificialScenario] = (),
    *,
    solver: str = "open",
) -> float:
    """The optimum of the minimisation's master before any cut or lazy row; it may be ±∞."""
    require_continuous_recourse(problem)
    bounds = Bounds(within_range(problem), Run(solver=solver))
    kept = scenario_indices(retained, problem.second.scenarios, "retained").tolist()
    scenarios = vetted_artificial(artificial, problem, kept)
    floors = scenario_floors(bounds.problem.second)
    program = Master(bounds, FirstStageSet(bounds.problem), floors, kept, scenarios).program
    relaxed = Lp(program, bounds.run, "the master's relaxation").solve()
    if relaxed.status != "optimal":
        return relaxed.objective
    return float(solve_mip(program, bounds.run, gap=0.0).bound)


def evaluate_first_stage(problem: TwoStageProblem, point: ArrayLike) -> float:
    """The objective of the decision `point` with the best recourse, in the problem's own sense.

    It is the worst infinity if `point` breaks the first stage or cannot serve some scenario.
    """
    values, sign = _checked(problem, point), -1.0 if problem.maximize else 1.0
    problem = minimised(within_range(problem))
    if not FirstStageSet(problem).nearly_holds(values):
        return sign * math.inf
    if problem.second.integer.any():
        return sign * _integer_recourse_cost(problem, values)

    def cost(of: TwoStageProblem) -> float:
        return Subproblems(of, Run(), served=tolerances.FEASIBILITY).cost(values)

    try:
        return sign * cost(problem)
    except Unbounded:
        return sign * (math.inf if cost(costless(problem)) == math.inf else -math.inf)


def _integer_recourse_cost(problem: TwoStageProblem, point: Floats) -> float:
    first = FirstStage(cost=0 * point, lower=point, upper=point)
    fixed = replace(problem, first=first, constant=0.0, lazy_rows=None)
    total = problem.constant + float(problem.first.cost @ point)
    for index, probability in enumerate(problem.second.probability.tolist()):
        result = conclude(one_scenario(fixed, index, probability), Run(gap=0.0), [solve_extensive])
        if result.status == "infeasible":
            return math.inf
        total += -math.inf if result.objective is None else result.objective
    return total


def _parts(problem: TwoStageProblem, run: Run) -> tuple[FirstStageSet, Subproblems]:
    require_continuous_recourse(problem)
    problem = minimised(within_range(problem))
    return FirstStageSet(problem), Subproblems(problem, run)


def _checked(problem: TwoStageProblem, point: ArrayLike) -> Floats:
    values = frozen_floats("the point", point)
    require_shape("the point", values, (problem.first.size,))
    return values
