"""Solve a two-stage program by any method: reduce it, run the method, and restate the result."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from tbds import limits, tolerances
from tbds.benders.algorithm import algorithm_1
from tbds.benders.bounds import Attempt, conclude
from tbds.benders.cuts import Observer
from tbds.benders.extensive import last_resort, solve_extensive
from tbds.benders.first_stage import RememberedRows
from tbds.benders.grouped import FEW_SCENARIOS, solve_grouped
from tbds.benders.inspection import evaluate_first_stage
from tbds.benders.normal_form import extremes, within_range
from tbds.benders.plugins.integer_cuts import suits_l_shaped
from tbds.benders.reductions.origin import Origin
from tbds.benders.reductions.units import Presolve
from tbds.benders.rules import require_continuous_recourse
from tbds.benders.scenarios import extensive_size
from tbds.benders.variants import BD, VARIANTS, Variant
from tbds.errors import SolverError
from tbds.problem import ListedRows, TwoStageProblem
from tbds.result import Result
from tbds.run import Run

# The largest extensive forms that `auto` solves as they are, in entries, rows and columns.
LARGEST_LP = 100_000
LARGEST_MIP = 10_000
MOST_CANDIDATES = 50
"""If more need their integer recourse solved, its relaxation is weak: `auto` stops decomposing."""


def solve_program(
    problem: TwoStageProblem, method: str | Variant, run: Run, on_cut: Observer | None
) -> Result:
    problem = within_range(problem)
    if not isinstance(problem.lazy_rows, ListedRows | None):
        problem = replace(problem, lazy_rows=RememberedRows(problem.lazy_rows, problem.first.size))
    origin = Origin(problem, run)
    try:
        if not origin.moves:
            return _solve(problem, method, run, on_cut, origin)
        near_zero = origin.apply(problem)
        result = _solve(near_zero, method, run.with_reserve(), on_cut, origin)
        return origin.invert(_representable(result, near_zero, origin, run))
    except SolverError as error:
        numbers = extremes(problem)
        raise SolverError(f"{error}. The model's most extreme numbers: {numbers}") from None


def _solve(
    problem: TwoStageProblem,
    method: str | Variant,
    run: Run,
    on_cut: Observer | None,
    origin: Origin,
) -> Result:
    # A MIP solver finds the switch rows of an extensive form itself.
    presolve = Presolve(problem, run, switch_rows=method != "extensive")
    may_give_up = method == "auto" and extensive_size(problem) <= limits.MAX_MODEL_ENTRIES
    if method == "auto":
        method = "extensive" if _suits_extensive_form(problem) else "grouped"
    l_shaped = method == "grouped" or (isinstance(method, Variant) and method.integer_recourse)
    if method != "extensive" and not (l_shaped and suits_l_shaped(problem)):
        require_continuous_recourse(problem)
    if method == "extensive":
        fallback = [] if problem.second.integer.any() else [solve_grouped]
        result = conclude(presolve.problem, run, [solve_extensive, *fallback])
    elif method == "grouped":
        most_candidates = MOST_CANDIDATES if may_give_up else math.inf
        grouped = partial(solve_grouped, most_candidates=most_candidates)
        result = conclude(presolve.problem, run, [grouped, last_resort])
    else:
        variant = VARIANTS[method] if isinstance(method, str) else method
        rules = presolve.rules(origin.rules(variant))
        observer = presolve.observer(origin.observer(on_cut))
        # The search for any feasible point has no costs, which no rule or observer expects.
        attempts: list[Attempt] = [partial(algorithm_1, rules, observer), last_resort]
        result = conclude(presolve.problem, run, attempts, partial(algorithm_1, BD, None))
        result, method = replace(result, as_published=run.as_published), variant.name
    return replace(presolve.result(result), method=method)


def _representable(result: Result, problem: TwoStageProblem, origin: Origin, run: Run) -> Result:
    """The shifted `problem`'s result, with a solution that floats can hold at the `origin`.

    It is evaluated again if rounding moves it. While its cost is then off the bound by more than
    the gap, variables round the other way where that helps. A cost below the bound is off too: it
    comes of missing a row.
    """
    if result.first_stage is None or result.bound is None or result.status != "optimal":
        return result
    exact, sign = np.array(list(result.first_stage.values())), -1.0 if problem.maximize else 1.0
    nearest = origin.invert_point(exact)
    point = origin.apply_point(nearest)
    if not len(moved := np.flatnonzero(np.abs(point - exact) > tolerances.SOLVER_FEASIBILITY)):
        return result
    other_way = origin.apply_point(np.nextafter(nearest, np.copysign(np.inf, exact - point)))
    cost, bound = sign * evaluate_first_stage(problem, point), sign * result.bound
    for variable in moved:
        if run.meets(max(cost, bound), min(cost, bound), math.inf, last=True) or run.stop_reason():
            break
        trial = np.where(np.arange(len(point)) == variable, other_way, point)
        trial_cost = sign * evaluate_first_stage(problem, trial)
        if abs(trial_cost - bound) < abs(cost - bound):
            point, cost = trial, trial_cost
    why = f"Its solution can only be written in steps of {np.spacing(np.abs(nearest).max()):.1e}"
    return replace(
        result,
        status=run.status(max(cost, bound), min(cost, bound), math.inf, sign=sign, why=why),
        objective=sign * cost if cost < math.inf else result.objective,
        bound=sign * min(bound, cost),
        first_stage=dict(zip(result.first_stage, point.tolist(), strict=True)),
    )


def _suits_extensive_form(problem: TwoStageProblem) -> bool:
    second, largest = problem.second, LARGEST_MIP if problem.first.integer.any() else LARGEST_LP
    few = second.scenarios <= FEW_SCENARIOS
    undecomposable = second.integer.any() and not suits_l_shaped(problem)
    return bool(undecomposable) or few or extensive_size(problem) <= largest
