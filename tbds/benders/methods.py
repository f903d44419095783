"""Solve a two-stage program by any method: reduce it, run the method, and restate the result."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tbds import limits
from tbds.benders.algorithm import algorithm_1
from tbds.benders.bounds import Attempt, Bounds, conclude
from tbds.benders.cuts import Cut
from tbds.benders.extensive import last_resort, solve_extensive
from tbds.benders.first_stage import RememberedRows, binary_variables
from tbds.benders.normal_form import extremes, within_range
from tbds.benders.observer import CutReporter, Observer
from tbds.benders.plugins.artificial import MOST_MEANS
from tbds.benders.reductions.chain import Chain
from tbds.benders.scenarios import extensive_size
from tbds.benders.variants import GROUPED, NAMED_VARIANTS, Variant
from tbds.errors import SolverError, UnsupportedError
from tbds.problem import ListedRows, TwoStageProblem
from tbds.result import Result
from tbds.run import Run

# The largest extensive forms that `auto` solves as they are, in entries, rows and columns.
LARGEST_LP = 100_000
LARGEST_MIP = 10_000
FEW_SCENARIOS = 2 * MOST_MEANS
"""With no more, the group means would be about as large as the problem."""
MOST_CANDIDATES = 50
"""If more need their integer recourse solved, its relaxation is weak: `auto` stops decomposing."""
NAMES_SHOWN = 3


def solve_program(
    problem: TwoStageProblem, method: str | Variant, run: Run, on_cut: Callable[[Cut], None] | None
) -> Result:
    """Return the result of `method`, a name or a variant. `on_cut` gets each cut that it adds."""
    problem = within_range(problem)
    if not isinstance(problem.lazy_rows, ListedRows | None):
        problem = replace(problem, lazy_rows=RememberedRows(problem.lazy_rows, problem.first.size))
    presolve = run.presolve and not run.as_published
    try:
        # A MIP solver finds the switch rows of an extensive form itself.
        switch_rows = presolve and method != "extensive"
        chain = Chain.of(problem, run, switch_rows=switch_rows, units=presolve)
        observer = Observer() if on_cut is None else CutReporter(on_cut, chain)
        return chain.invert(_solve_reduced(chain, method, observer))
    except SolverError as error:
        numbers = extremes(problem)
        raise SolverError(f"{error}. The model's most extreme numbers: {numbers}") from None


def require_continuous_recourse(problem: TwoStageProblem) -> None:
    """Raise UnsupportedError, with their names, if some recourse variables are integer."""
    second = problem.second
    if names := [second.names[at] for at in np.flatnonzero(second.integer)]:
        more = f" and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else ""
        raise UnsupportedError(
            f"the problem has integer recourse ({', '.join(names[:NAMES_SHOWN])}{more}), which "
            "this Benders method cannot solve exactly; use --method auto or --method extensive"
        )


def _solve_reduced(chain: Chain, method: str | Variant, observer: Observer) -> Result:
    """Return the result of the chain's reduced problem."""
    problem, given, run = chain.problem, chain.given, chain.run
    if method == "extensive" or (method == "auto" and _suits_extensive_form(given)):
        fallback = [] if problem.second.integer.any() else [_grouped]
        return replace(conclude(problem, run, [solve_extensive, *fallback]), method="extensive")
    may_give_up = method == "auto" and extensive_size(given) <= limits.MAX_MODEL_ENTRIES
    variant = NAMED_VARIANTS.get(method, GROUPED) if isinstance(method, str) else method
    if not (variant.integer_recourse and binary_variables(problem.first).all()):
        require_continuous_recourse(problem)
    most_candidates = MOST_CANDIDATES if may_give_up else math.inf
    loop = partial(algorithm_1, variant, chain, observer, most_candidates=most_candidates)
    attempts: list[Attempt] = [loop, last_resort]
    # The search for any feasible point has no costs, which no rule or observer expects.
    result = conclude(problem, run, attempts, _grouped)
    as_published = None if method in ("auto", "grouped") else run.as_published
    return replace(result, method=variant.name, as_published=as_published)


def _grouped(bounds: Bounds) -> None:
    """Run `grouped` on `bounds.problem` as it is, unobserved."""
    algorithm_1(GROUPED, Chain(bounds.problem, bounds.run), Observer(), bounds)


def _suits_extensive_form(problem: TwoStageProblem) -> bool:
    """Return whether the problem is small, or has integer recourse that cannot be decomposed."""
    second, largest = problem.second, LARGEST_MIP if problem.first.integer.any() else LARGEST_LP
    undecomposable = second.integer.any() and not binary_variables(problem.first).all()
    small = second.scenarios <= FEW_SCENARIOS or extensive_size(problem) <= largest
    return bool(undecomposable or small)
