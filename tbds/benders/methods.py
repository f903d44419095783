"""Solve a two-stage program by any method: reduce it, run the method, and restate the result."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tbds import limits
from tbds.benders.algorithm import algorithm_1
from tbds.benders.auto import Race, suits_extensive_form
from tbds.benders.bounds import Attempt, Bounds, conclude
from tbds.benders.cuts import Cut
from tbds.benders.extensive import last_resort, solve_extensive
from tbds.benders.first_stage import RememberedRows, binary_variables
from tbds.benders.normal_form import extremes, within_range
from tbds.benders.observer import CutReporter, Observer
from tbds.benders.reductions.chain import Chain
from tbds.benders.scenarios import extensive_size
from tbds.benders.variants import GROUPED, NAMED_VARIANTS, Variant
from tbds.errors import SolverError, UnsupportedError
from tbds.problem import ListedRows, TwoStageProblem
from tbds.result import Result
from tbds.run import Run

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
    if method == "extensive" or (method == "auto" and suits_extensive_form(given)):
        fallback = [] if problem.second.integer.any() else [_grouped]
        return replace(conclude(problem, run, [solve_extensive, *fallback]), method="extensive")
    if method == "auto":
        return _race(chain, observer)
    variant = NAMED_VARIANTS[method] if isinstance(method, str) else method
    if not (variant.integer_recourse and binary_variables(problem.first).all()):
        require_continuous_recourse(problem)
    attempts: list[Attempt] = [partial(algorithm_1, variant, chain, observer), last_resort]
    # The search for any feasible point has no costs, which no rule or observer expects.
    result = conclude(problem, run, attempts, _grouped)
    as_published = None if method == "grouped" else run.as_published
    return replace(result, method=variant.name, as_published=as_published)


def _grouped(bounds: Bounds) -> None:
    """Run `grouped` on `bounds.problem` as it is, unobserved."""
    algorithm_1(GROUPED, Chain(bounds.problem, bounds.run), Observer(), bounds)


def _race(chain: Chain, observer: Observer) -> Result:
    """Return the result of `grouped` with the extensive form as its rival, named for the winner."""
    fits = extensive_size(chain.given) <= limits.MAX_MODEL_ENTRIES
    most_candidates, races = MOST_CANDIDATES if fits else math.inf, list[Race]()

    def racing(method: Attempt, bounds: Bounds) -> None:
        races.append(race := Race(bounds.problem, extensive_size(chain.given)))
        race.run(method, bounds)

    loop = partial(algorithm_1, GROUPED, chain, observer, most_candidates=most_candidates)
    attempts: list[Attempt] = [partial(racing, loop), last_resort]
    result = conclude(chain.problem, chain.run, attempts, partial(racing, _grouped))
    return replace(result, method="extensive" if races and races[0].won else GROUPED.name)
