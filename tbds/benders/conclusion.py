"""Run methods until one ends the solve, and tell an unbounded problem from an infeasible one."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from tbds.benders.bounds import Bounds
from tbds.benders.minimisation import cost_floor, costless
from tbds.errors import SolverError, UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.result import Result
from tbds.run import Run
from tbds.solvers import Stopped, check_stop

Method = Callable[[Bounds], None]
"""Works on `bounds.problem` until the bounds meet. May raise Stopped, Unbounded or SolverError."""


class Unbounded(UnsupportedError):
    """A relaxation has no lowest cost, so the problem is unbounded unless it is infeasible."""

    def __init__(self, what: str, *, in_recourse: bool = False) -> None:
        super().__init__(f"{what} is unbounded")
        self.in_recourse = in_recourse


def conclude(
    problem: TwoStageProblem,
    run: Run,
    methods: Sequence[Method],
    feasibility: Method | None = None,
) -> Result:
    """`feasibility`, by default the methods, is run without costs if a relaxation is unbounded."""
    bounds = Bounds(problem, run)
    with suppress(Stopped):
        try:
            check_stop(run)
            bounds.prove(cost_floor(bounds.problem))
            _in_turn(methods, bounds)
        except Unbounded as reason:
            searches = [feasibility, *methods[1:]] if feasibility else methods
            if bounds.point is None and not _is_feasible(bounds, searches):
                return bounds.result()
            if problem.lazy_rows is not None and not reason.in_recourse:
                raise UnsupportedError(
                    "the problem is unbounded without its lazy rows, so they cannot settle it; "
                    "give the first-stage variables finite bounds"
                ) from None
            return bounds.result(unbounded=True)
    return bounds.result()


def _in_turn(methods: Sequence[Method], bounds: Bounds) -> None:
    """Where rounding defeats one method, the next goes on from its solution and bound."""
    failures = []
    for method in methods:
        try:
            method(bounds)
        except SolverError as failure:
            failures.append(failure)
        if bounds.is_settled:
            return
        check_stop(bounds.run)
    if failures:
        raise failures[0]


def _is_feasible(bounds: Bounds, methods: Sequence[Method]) -> bool:
    search = Bounds(costless(bounds.problem), bounds.run, silent=True)
    search.tally = bounds.tally
    search.prove(0.0)
    _in_turn(methods, search)
    if search.point is None and search.is_settled:
        bounds.prove(search.bound)
    return search.point is not None
