"""Algorithm 1's parts one at a time, to try out a rule or price a decision outside a solve."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from tbds import tolerances
from tbds.benders.bounds import Bounds, Unbounded
from tbds.benders.candidate import Decomposition, MasterSolution, checked_point
from tbds.benders.first_stage import FirstStageSet
from tbds.benders.master import Master
from tbds.benders.normal_form import (
    costless,
    minimised,
    scenario_floors,
    within_range,
)
from tbds.benders.plugins.integer_cuts import integer_recourse
from tbds.benders.recourse.local import Subproblems, objective_at
from tbds.benders.reductions.origin import Origin
from tbds.benders.rules import (
    ArtificialScenario,
    Candidate,
    Setting,
    require_continuous_recourse,
    vetted_artificial,
)
from tbds.benders.scenarios import scenario_indices
from tbds.problem import TwoStageProblem
from tbds.run import Run
from tbds.solvers.lp import Lp
from tbds.solvers.mip import solve_mip


def candidate_at(
    problem: TwoStageProblem, point: ArrayLike, *, solver: str = "open", as_published: bool = False
) -> Candidate:
    """What a cut rule is handed at the first-stage `point` of `problem`, on this `solver`.

    There is no presolve, no scenario is retained, and every cut that the rule lifts gets its MIP.
    With `as_published`, two-step cuts come from solving each SP again.
    """
    origin, parts = _decomposition(problem, Run(solver=solver, as_published=as_published))
    parts.lifting.rationed = False
    inner = MasterSolution(parts, origin.apply_point(checked_point(problem, point)))
    return origin.candidate(inner)


def setting_for(problem: TwoStageProblem, *, solver: str = "open", seed: int = 0) -> Setting:
    """What a retention or artificial-scenario rule is handed for `problem`, `solver` and `seed`."""
    origin, parts = _decomposition(problem, Run(solver=solver, seed=seed))
    return origin.setting(parts.setting())


def master_bound(
    problem: TwoStageProblem,
    retained: Iterable[int] = (),
    artificial: Iterable[ArtificialScenario] = (),
    *,
    solver: str = "open",
) -> float:
    """The optimum of `problem`'s master, as a minimum, before any cut or lazy row; it may be ±∞.

    The master holds the `retained` and the `artificial` scenarios, and is solved on `solver`.
    """
    require_continuous_recourse(problem)
    origin, near_zero = _near_zero(problem, run := Run(solver=solver))
    bounds = Bounds(near_zero, run)
    kept = scenario_indices(retained, problem.second.scenarios, "retained").tolist()
    scenarios = list(map(origin.apply_scenario, vetted_artificial(artificial, problem, kept)))
    floors = scenario_floors(bounds.problem.second)
    program = Master(bounds, FirstStageSet(bounds.problem), floors, kept, scenarios).program
    relaxed = Lp(program, bounds.run, "the master's relaxation").solve()
    if relaxed.status != "optimal":
        return relaxed.objective
    return float(solve_mip(program, bounds.run, gap=0.0).bound)


def evaluate_first_stage(problem: TwoStageProblem, point: ArrayLike) -> float:
    """The objective of the decision `point` with the best recourse, in `problem`'s own sense.

    It is the worst infinity if `point` breaks the first stage or cannot serve some scenario.
    """
    values, sign = checked_point(problem, point), -1.0 if problem.maximize else 1.0
    origin, problem = _near_zero(problem, Run())
    values = origin.apply_point(values)
    if not FirstStageSet(problem).nearly_holds(values):
        return sign * math.inf
    if problem.second.integer.any():
        scenarios = range(problem.second.scenarios)
        costs = np.array([integer_recourse(problem, at, values, Run())[0] for at in scenarios])
        served = (costs < math.inf).all()
        return sign * (objective_at(problem, values, costs) if served else math.inf)

    def cost(of: TwoStageProblem) -> float:
        return Subproblems(of, Run(), served=tolerances.FEASIBILITY).cost(values)

    try:
        return sign * cost(problem)
    except Unbounded:
        return sign * (math.inf if cost(costless(problem)) == math.inf else -math.inf)


def _decomposition(problem: TwoStageProblem, run: Run) -> tuple[Origin, Decomposition]:
    require_continuous_recourse(problem)
    origin, near_zero = _near_zero(problem, run)
    return origin, Decomposition(near_zero, run, None)


def _near_zero(problem: TwoStageProblem, run: Run) -> tuple[Origin, TwoStageProblem]:
    """The problem's origin, and its minimisation in variables that count from there."""
    problem = minimised(within_range(problem))
    origin = Origin(problem, run)
    return origin, origin.apply(problem)
