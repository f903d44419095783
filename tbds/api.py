"""Solve any problem by any method."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from tbds import tolerances
from tbds.errors import InputError, UnsupportedError
from tbds.result import Progress, Result
from tbds.run import FORMULATIONS, METHODS, Run, require_choice
from tbds.twatsp.instance import TourInstance

# A search of a tour loads neither scipy nor a solver, so these are imported where they are used.
if TYPE_CHECKING:
    from tbds.benders.cuts import Cut
    from tbds.benders.retention import Planner
    from tbds.benders.variants import Variant
    from tbds.problem import TwoStageProblem

__all__ = ["solve"]


def solve(
    problem: "TwoStageProblem | TourInstance",
    method: "str | Variant" = "auto",
    *,
    formulation: str = "position",
    solver: str = "open",
    time_limit: float | None = None,
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = None,
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
    on_cut: "Callable[[Cut], None] | None" = None,
) -> Result:
    """Solve `problem` to a relative `gap`, or until `time_limit` seconds or Ctrl-C.

    `method` is auto, search (tours only), extensive, BD, TBD, BDP, TBDP, BDS, TBDS or a
    `tbds.benders.Variant`. `formulation` is a tour's model for the methods that need one.
    `on_progress` receives each new pair of bounds, and `on_cut` each cut that a variant adds.
    """
    run = Run(
        solver=solver,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
        on_progress=on_progress,
    )
    require_choice("formulation", formulation, FORMULATIONS)
    _require_method(method)
    for name, observer in (("on_progress", on_progress), ("on_cut", on_cut)):
        if observer is not None and not callable(observer):
            raise InputError(f"{name} must be a function, but is {observer!r}")
    with run.catching_interrupts():
        _load(isinstance(problem, TourInstance), method, solver)
        run.started = time.perf_counter()
        if isinstance(problem, TourInstance):
            result = _solve_tour(problem, method, formulation, run, on_cut)
        else:
            result = _solve_program(problem, method, run, on_cut)
        if result.objective is not None or result.bound is not None:
            run.report(result.objective, result.bound)
    statistics = replace(result.statistics, history=tuple(run.history))
    return replace(result, seconds=run.elapsed(), statistics=statistics)


def _require_method(method: object) -> None:
    if not isinstance(method, str):
        from tbds.benders.variants import Variant

        if isinstance(method, Variant):
            return
    require_choice("method", method, METHODS)


def _load(tour: bool, method: "str | Variant", solver: str) -> None:
    """Import what the method needs, so that its clock and its time limit cover only the solve."""
    if tour:
        import_module("tbds.twatsp.search")
    if not (tour and method in ("auto", "search")):
        import_module("tbds.benders.methods")
        import_module("tbds.solvers.gurobi" if solver == "gurobi" else "tbds.solvers.scip")


def _solve_tour(
    instance: TourInstance,
    method: "str | Variant",
    formulation: str,
    run: Run,
    on_cut: "Callable[[Cut], None] | None",
) -> Result:
    if method in ("auto", "search"):
        from tbds.twatsp.search import search

        return replace(search(instance, run), method="search")
    from tbds.twatsp.formulations import formulate
    from tbds.twatsp.formulations.answer import best_alone, tour_result

    model = formulate(instance, formulation)
    result = _solve_program(model.problem, method, run, on_cut, partial(best_alone, model, run))
    return tour_result(model, result, run)


def _solve_program(
    problem: "TwoStageProblem",
    method: "str | Variant",
    run: Run,
    on_cut: "Callable[[Cut], None] | None",
    planner: "Planner | None" = None,
) -> Result:
    from tbds.benders.methods import solve_program
    from tbds.problem import TwoStageProblem

    if not isinstance(problem, TwoStageProblem):
        raise InputError(
            f"solve needs a TwoStageProblem or a TourInstance, but was given {problem!r:.80}; "
            "tbds.read makes one from a file"
        )
    if method == "search":
        raise UnsupportedError("the search solves tours only; use --method auto for this program")
    return solve_program(problem, method, run, on_cut, planner)
