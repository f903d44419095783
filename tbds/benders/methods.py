"""Solve a two-stage program by `auto`, the extensive form or a variant."""

from dataclasses import replace

from tbds.benders.algorithm import Observer, solve_variant
from tbds.benders.bounds import conclude
from tbds.benders.extensive import last_resort, solve_extensive
from tbds.benders.grouped import GROUPS, solve_grouped
from tbds.benders.normal_form import extremes, within_range
from tbds.benders.presolve import better_units, with_switch_rows
from tbds.benders.retention import Planner
from tbds.benders.scenarios import extensive_size
from tbds.benders.variants import VARIANTS, Variant, has_custom_cuts
from tbds.errors import SolverError
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run

# The largest extensive forms that `auto` solves as they are, in entries, rows and columns.
LARGEST_LP = 100_000
LARGEST_MIP = 10_000


def solve_program(
    problem: TwoStageProblem,
    method: str | Variant,
    run: Run,
    on_cut: Observer | None,
    planner: Planner | None,
) -> Result:
    problem = within_range(problem)
    # A custom rule may know the model, so it must see the model's own units.
    custom = isinstance(method, Variant) and has_custom_cuts(method)
    try:
        if custom or (units := better_units(problem)) is None:
            return _solve(problem, method, run, on_cut, planner)
        on_cut = None if on_cut is None else units.observer(on_cut)
        planner = None if planner is None else units.planner(planner)
        return units.result(_solve(units.problem, method, run, on_cut, planner))
    except SolverError as error:
        raise SolverError(
            f"{error}. The model's most extreme numbers: {extremes(problem)}"
        ) from None


def suits_extensive_form(problem: TwoStageProblem) -> bool:
    # With only a few scenarios, the group means would be as large as the problem itself.
    largest = LARGEST_MIP if problem.first.integer.any() else LARGEST_LP
    return problem.second.scenarios <= 2 * GROUPS or extensive_size(problem) <= largest


def _solve(
    problem: TwoStageProblem,
    method: str | Variant,
    run: Run,
    on_cut: Observer | None,
    planner: Planner | None,
) -> Result:
    integer_recourse = problem.second.integer.any()
    whole = [solve_extensive] if integer_recourse else [solve_extensive, solve_grouped]
    if method == "extensive":
        return replace(conclude(problem, run, whole), method="extensive")
    if method == "auto":
        tight = with_switch_rows(problem) or problem
        if integer_recourse or suits_extensive_form(problem):
            return replace(conclude(tight, run, whole), method="extensive")
        return replace(conclude(tight, run, [solve_grouped, last_resort]), method="grouped")
    variant = VARIANTS[method] if isinstance(method, str) else method
    return replace(solve_variant(problem, variant, run, on_cut, planner), method=variant.name)
