"""Solve any problem by any method."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from tbds import tolerances
from tbds.cluster import connect
from tbds.errors import InputError, TbdsError, UnsupportedError
from tbds.formats.provenance import provenance_of
from tbds.result import Progress, Result
from tbds.run import FORMULATIONS, METHODS, PAPER_VARIANTS, Run, require_choice
from tbds.twatsp.instance import TourInstance

# A search of a tour loads neither scipy nor a solver, so these are imported where they are used.
if TYPE_CHECKING:
    from tbds.benders.cuts import Cut
    from tbds.benders.variants import Variant
    from tbds.formats.files import FilePath
    from tbds.formats.source import Problem


def solve(
    problem: "Problem",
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
    presolve: bool = True,
    as_published: bool = False,
    certificate: "FilePath | None" = None,
    scheduler: str | None = None,
) -> Result:
    """Solve `problem` to a relative `gap`, or until `time_limit` seconds or Ctrl-C.

    `method` is auto, search (tours only), extensive, grouped, BD, TBD, BDP, TBDP, BDS, TBDS or a
    `tbds.benders.Variant`. `formulation` is a tour's model for the methods that need one.
    `solver` is open (HiGHS and SCIP) or gurobi. `threads` is the most to use, and `seed` fixes
    every random choice. `on_progress` gets each new pair of bounds, and `on_cut` each cut that a
    variant adds. `presolve` rescales extreme units and tightens fixed-charge rows. `as_published`
    runs a variant as the paper defines it: no presolve, and SP solved again for two-step cuts.
    `certificate` is a file for an exact proof of the result. A RuntimeWarning says if that proof
    falls short of the result's bound, or if none could be written. `scheduler` is the address of a
    Dask cluster, whose workers then solve a decomposed program's scenarios.
    """
    run = Run(
        solver=solver,
        time_limit=time_limit,
        gap=gap,
        threads=threads,
        seed=seed,
        presolve=presolve,
        as_published=as_published,
        on_progress=on_progress,
    )
    for name, observer in (("on_progress", on_progress), ("on_cut", on_cut)):
        if observer is not None and not callable(observer):
            raise InputError(f"{name} must be a function, but is {observer!r}")
    if certificate is not None:
        from tbds.certificate.writing import Certification, certify, require_certifiable

        require_certifiable(problem, certificate)
    if scheduler is not None and (isinstance(problem, TourInstance) or method == "extensive"):
        raise InputError("--scheduler is for decomposed programs, not tours or extensive forms")
    with nullcontext() if scheduler is None else connect(scheduler) as run.cluster:
        result = solve_in(run, problem, method, formulation, on_cut)
    if certificate is None:
        return result
    try:
        written = certify(problem, result, certificate, time_limit)
    except KeyboardInterrupt:  # a second Ctrl-C ends the proof at once, but the solve is done
        written = Certification("No certificate was written: it was interrupted.")
    if not written.complete:
        warnings.warn(written.message, RuntimeWarning, stacklevel=2)
    return result


def solve_in(
    run: Run,
    problem: "Problem",
    method: "str | Variant",
    formulation: str,
    on_cut: "Callable[[Cut], None] | None",
) -> Result:
    """Return the result of `solve`, with its settings given as a `run`."""
    require_choice("formulation", formulation, FORMULATIONS)
    require_method(method, as_published=run.as_published)
    with run.catching_interrupts():
        _load(isinstance(problem, TourInstance), method, run.solver)
        run.started = time.perf_counter()
        result = _solve(run, problem, method, formulation, on_cut)
        if result.objective is not None or result.bound is not None:
            run.report(result.objective, result.bound)
    statistics = replace(result.statistics, history=tuple(run.history))
    result = replace(result, seconds=run.elapsed(), statistics=statistics)
    return replace(result, provenance=provenance_of(problem, seed=run.seed, gap=run.gap))


def require_method(method: object, *, as_published: bool) -> None:
    """Raise InputError unless `method` is a variant, or a name that goes with `as_published`."""
    if not isinstance(method, str):
        from tbds.benders.variants import Variant

        if isinstance(method, Variant):
            return
    require_choice("method", method, METHODS)
    if as_published and method not in PAPER_VARIANTS:
        variants = ", ".join(PAPER_VARIANTS)
        raise InputError(f"the paper does not define {method}; --as-published is for {variants}")


def warm_up(method: object, solver: str, *, tour: bool) -> None:
    """Solve a tiny problem once, so that no timed solve has to cover imports or compiling."""
    # TBDS loads all that a variant can need, and unlike a user's code it cannot hang.
    _solve_tiny(method if isinstance(method, str) else "TBDS", solver, tour)


@cache
def _solve_tiny(method: str, solver: str, tour: bool) -> None:
    # The shift is short, so that a search goes beyond the shortest tour.
    distance = np.abs(np.arange(4.0)[:, None] - np.arange(4.0))
    tiny = TourInstance(distance=distance, travel_time=[distance, distance**2], shift_end=6)
    with suppress(TbdsError):  # the real solve will say what is wrong
        solve(tiny if tour else import_module("tbds.toy").toy(), method, solver=solver, threads=1)
        if tour and method in ("auto", "search"):
            import_module("tbds.twatsp.search.loading").load_position_kernels()


def _load(tour: bool, method: "str | Variant", solver: str) -> None:
    """Import what the method needs, so that its clock and its time limit cover only the solve."""
    if tour:
        import_module("tbds.twatsp.search.solve")
    if not (tour and method in ("auto", "search")):
        import_module("tbds.benders.methods")
        import_module("tbds.solvers.gurobi" if solver == "gurobi" else "tbds.solvers.scip")


def _solve(
    run: Run,
    problem: "Problem",
    method: "str | Variant",
    formulation: str,
    on_cut: "Callable[[Cut], None] | None",
) -> Result:
    """Return the result of the search, or of the program that the problem is or becomes."""
    if isinstance(problem, TourInstance) and method in ("auto", "search"):
        from tbds.twatsp.search.solve import search

        return search(problem, run)
    from tbds.benders.methods import solve_program
    from tbds.problem import TwoStageProblem

    if isinstance(problem, TourInstance):
        from tbds.twatsp.formulations import answer, formulate
        from tbds.twatsp.formulations.proposer import WindowFlow

        model = formulate(problem, formulation)
        program = replace(model.problem, proposer=WindowFlow(model, run))
        result = solve_program(program, method, run.with_reserve(), on_cut)
        return answer.tour_result(model, result, run)
    if not isinstance(problem, TwoStageProblem):
        raise InputError(
            f"solve needs a TwoStageProblem or a TourInstance, but was given {problem!r:.80}; "
            "tbds.read makes one from a file"
        )
    if method == "search":
        raise UnsupportedError("the search solves tours only; use --method auto for this program")
    return solve_program(problem, method, run, on_cut)
