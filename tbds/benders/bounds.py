"""The best solution and the best bound of one solve, and how the solve ends."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from tbds import tolerances
from tbds.arrays import Floats
from tbds.benders.normal_form import cost_unit, costless, objective_lower_bound
from tbds.errors import SolverError, UnsupportedError
from tbds.problem import TwoStageProblem
from tbds.result import Result, Statistics
from tbds.run import Run
from tbds.solvers.program import Stopped, check_stop

# A tree raises its bound at almost every node; the history keeps steps of this share of the gap.
VISIBLE_STEP = 0.005
# Beside the costs, a smaller bound is of the order of a MIP solver's absolute tolerances.
SMALLEST_CLAIM = 1e-3


class Unbounded(UnsupportedError):
    """A relaxation has no lowest cost, so the problem is unbounded unless it is infeasible."""

    def __init__(self, what: str, *, in_recourse: bool = False) -> None:
        super().__init__(f"{what} is unbounded")
        self.in_recourse = in_recourse


class GaveUp(SolverError):
    """A method hands over to the next, with no doubt cast on any solver."""


class Bounds:
    """The best solution and bound of a minimisation, constant included. Reported unless silent."""

    def __init__(self, problem: TwoStageProblem, run: Run, *, silent: bool = False) -> None:
        self.problem, self.run = problem, run
        self.objective = math.inf
        self.point: Floats | None = None
        self.counters = Counters()
        self.unit = cost_unit(problem)
        self.watch: Callable[[Bounds], None] | None = None
        """Is called by `step`, and may work on these bounds itself."""
        self._silent = silent
        self._proved = self._claimed = self._reported = -math.inf
        self._believing = True
        self._size = 0.0
        """The size of the terms which the objective was summed from."""
        self._root: tuple[float, float] | None = None

    @property
    def bound(self) -> float:
        return max(self._proved, self._claimed)

    @property
    def is_settled(self) -> bool:
        """Whether there is nothing left to prove."""
        return self.closed_by(self.bound, last=True)

    def offer(self, point: Floats, objective: float) -> None:
        """Take a feasible point and its evaluated cost, if that is the best so far."""
        if objective < self.objective:
            self.point, self.objective = point + 0.0, float(objective)
            terms = np.append(self.problem.first.cost * point, self.problem.constant)
            self._size = float(np.abs(terms).sum() + abs(objective - terms.sum()))
            self._test_claim()
            self._report()

    def prove(self, bound: float) -> None:
        """Take a lower bound that was recomputed from multipliers."""
        self._proved = max(self._proved, float(bound))
        self._report_rise()

    def claim(self, bound: float) -> None:
        """Take a MIP solver's bound on a well-scaled model, until a solution contradicts it."""
        if self._believing and abs(bound) >= SMALLEST_CLAIM * max(self.unit, self._size):
            self._claimed = max(self._claimed, float(bound))
            self._test_claim()
            self._report_rise()

    def step(self) -> None:
        """Note that a method is between two steps of its work."""
        if self.watch is not None:
            self.watch(self)

    def distrust(self) -> None:
        """Withdraw all that MIP solvers have claimed, and believe no more."""
        self._claimed, self._believing = -math.inf, False
        if not self._silent:
            history, highest = self.run.history, self._proved
            history[:] = [
                p for p in history if p.bound is None or self.run.sign * p.bound <= highest
            ]

    def closed_by(self, bound: float, *, last: bool = False) -> bool:
        """Return whether `bound` meets the best solution, or else shows that there is none.

        `last` says that no work would raise it, so it need not be closer than floats allow.
        """
        if self.point is None:
            return bound == math.inf
        return self.run.meets(self.objective, bound, self._zero, last=last)

    def end_root(self) -> None:
        """Note the present objective and bound as the root's, unless that was done before."""
        self._root = self._root or (self.objective, min(self.bound, self.objective))

    def result(self, *, unbounded: bool = False) -> Result:
        """Return the result. Raises SolverError if there is neither a proof nor a stop."""
        self.end_root()
        assert self._root is not None
        if unbounded or (self.point is None and self.is_settled):
            statistics = self.counters.statistics(None, None)
            return Result(status="unbounded" if unbounded else "infeasible", statistics=statistics)
        if self.run.guarded and self._passes(self.bound, tolerances.AGREEMENT):
            objective, bound = self.run.sign * self.objective, self.run.sign * self.bound
            raise SolverError(
                f"a solution beats the proved bound ({objective:.9g} against {bound:.9g}): either "
                "a rule is invalid, or the solution meets its rows only to their tolerance"
            )
        status = self.run.status(self.objective, self.bound, self._zero)
        self._report()
        names, point = self.problem.first.names, self.point
        root_objective, root_bound = self._root
        return Result(
            status=status,
            objective=_finite(self.objective),
            bound=_finite(self._bound_to_show()),
            first_stage=None if point is None else dict(zip(names, point.tolist(), strict=True)),
            statistics=self.counters.statistics(
                _finite(root_objective), _finite(min(root_bound, self._bound_to_show()))
            ),
        )

    @property
    def _zero(self) -> float:
        """The size below which the objective is only rounding."""
        return tolerances.CANCELLATION * self._size

    def _passes(self, bound: float, share: float) -> bool:
        """Return whether `bound` passes the objective by this share of its terms, or by the gap."""
        gap = max(tolerances.DEFAULT_GAP * abs(self.objective), tolerances.LARGEST_ZERO)
        return bound > self.objective + min(share * self._size, gap)

    def _test_claim(self) -> None:
        """Stop believing MIP solvers if the best solution is below their bound."""
        if self._passes(self._claimed, tolerances.NUMERICAL_GAP):
            self.distrust()

    def _bound_to_show(self) -> float:
        return min(self.bound, self.objective)

    def _report_rise(self) -> None:
        """Report the bound if it has risen by a visible step."""
        bound = self.bound
        gap = abs(bound) / 100 if self.point is None else self.objective - bound
        if bound > self._reported and bound - self._reported >= VISIBLE_STEP * gap:
            self._report()

    def _report(self) -> None:
        """Tell the run of the objective and the bound, in the caller's sense."""
        self._reported = self.bound
        figures = [_finite(self.run.sign * v) for v in (self.objective, self._bound_to_show())]
        if not self._silent and figures != [None, None]:
            self.run.report(*figures)


def _finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None


class Counters:
    """The statistics of a solve. Time counts for the innermost `timing`, or else for the master."""

    def __init__(self) -> None:
        self.iterations = 0
        self.nodes = 0
        self.lps = 0
        self.cuts = Counter[str]()
        self.seconds: dict[str, float] = defaultdict(float)
        self._part, self._since = "master", time.perf_counter()

    @contextmanager
    def timing(self, part: str) -> Iterator[None]:
        """Count the time within this block for `part`."""
        outer = self._part
        # The LPs that choose the retained scenarios are no part of the cut loop's SP time.
        self._switch(outer if outer == "retention" else part)
        try:
            yield
        finally:
            self._switch(outer)

    def statistics(self, root_objective: float | None, root_bound: float | None) -> Statistics:
        self._switch(self._part)
        return Statistics(
            root_objective=root_objective,
            root_bound=root_bound,
            iterations=self.iterations,
            nodes=self.nodes,
            cuts=dict(self.cuts),
            seconds=dict(self.seconds),
        )

    def _switch(self, part: str) -> None:
        """Count the time since the last switch, and from now on count for `part`."""
        now = time.perf_counter()
        self.seconds[self._part] += now - self._since
        self._part, self._since = part, now


Attempt = Callable[[Bounds], None]
"""Works on `bounds.problem` until the bounds meet. May raise Stopped, Unbounded or SolverError."""


def conclude(
    problem: TwoStageProblem,
    run: Run,
    methods: Sequence[Attempt],
    feasibility: Attempt | None = None,
) -> Result:
    """Run `methods` until one ends the solve, and tell an unbounded problem from an infeasible one.

    For that, `feasibility` (by default the methods) is run on the problem without its costs.
    """
    bounds = Bounds(problem, run)
    with suppress(Stopped):
        try:
            check_stop(run)
            bounds.prove(objective_lower_bound(bounds.problem))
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


def _in_turn(methods: Sequence[Attempt], bounds: Bounds) -> None:
    """Run each method until the bounds meet. The next goes on from where rounding stopped one."""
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


def _is_feasible(bounds: Bounds, methods: Sequence[Attempt]) -> bool:
    """Return whether the problem has a solution. If it has none, `bounds` gets the proof."""
    search = Bounds(costless(bounds.problem), bounds.run, silent=True)
    search.counters = bounds.counters
    search.prove(0.0)
    _in_turn(methods, search)
    if search.point is None and search.is_settled:
        bounds.prove(search.bound)
    return search.point is not None
