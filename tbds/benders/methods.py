"""Solve a two-stage program by any method: presolve it, run the method, and restate the result."""

import math
from dataclasses import replace
from functools import partial

from tbds import limits
from tbds.benders.algorithm import algorithm_1
from tbds.benders.bounds import Attempt, conclude
from tbds.benders.cuts import Observer
from tbds.benders.extensive import last_resort, solve_extensive
from tbds.benders.first_stage import RememberedRows
from tbds.benders.grouped import FEW_SCENARIOS, solve_grouped
from tbds.benders.integer_recourse import suits_l_shaped
from tbds.benders.normal_form import extremes, within_range
from tbds.benders.presolve import Presolve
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
    # A MIP solver finds the switch rows of an extensive form itself.
    presolve = Presolve(problem, run, switch_rows=method != "extensive")
    may_give_up = method == "auto" and extensive_size(problem) <= limits.MAX_MODEL_ENTRIES
    if method == "auto":
        method = "extensive" if _suits_extensive_form(problem) else "grouped"
    l_shaped = method == "grouped" or (isinstance(method, Variant) and method.integer_recourse)
    if method != "extensive" and not (l_shaped and suits_l_shaped(problem)):
        require_continuous_recourse(problem)
    try:
        if method == "extensive":
            fallback = [] if problem.second.integer.any() else [solve_grouped]
            result = conclude(presolve.problem, run, [solve_extensive, *fallback])
        elif method == "grouped":
            grouped = partial(
                solve_grouped, most_candidates=MOST_CANDIDATES if may_give_up else math.inf
            )
            result = conclude(presolve.problem, run, [grouped, last_resort])
        else:
            variant = VARIANTS[method] if isinstance(method, str) else method
            arguments = presolve.rules(variant), presolve.observer(on_cut)
            # The search for any feasible point has no costs, which no rule or observer expects.
            attempts: list[Attempt] = [partial(algorithm_1, *arguments), last_resort]
            result = conclude(presolve.problem, run, attempts, partial(algorithm_1, BD, None))
            result, method = replace(result, as_published=run.as_published), variant.name
    except SolverError as error:
        numbers = extremes(problem)
        raise SolverError(f"{error}. The model's most extreme numbers: {numbers}") from None
    return replace(presolve.result(result), method=method)


def _suits_extensive_form(problem: TwoStageProblem) -> bool:
    second, largest = problem.second, LARGEST_MIP if problem.first.integer.any() else LARGEST_LP
    few = second.scenarios <= FEW_SCENARIOS
    undecomposable = second.integer.any() and not suits_l_shaped(problem)
    return bool(undecomposable) or few or extensive_size(problem) <= largest
