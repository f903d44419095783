"""Solve a MIP, or run a branch-and-cut, on the run's solver. Scaling is done here, once for all."""

import atexit
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import dataclass, field, replace
from typing import ParamSpec, TypeVar

import numpy as np

from tbds import limits
from tbds.arrays import Floats
from tbds.run import Run, in_background, settle
from tbds.solvers.duality import Limits
from tbds.solvers.highs import has_scheduler
from tbds.solvers.lp import LARGE, Lp
from tbds.solvers.program import (
    NO_ROWS,
    Callback,
    Outcome,
    Program,
    Request,
    Rows,
    Stopped,
    Tighten,
    scale_of,
)
from tbds.solvers.scaling import for_mip_solver

# A solver that keeps coming back with one solution holds the rows against it to be satisfied.
# Gurobi also repeats solutions that it has been told are plainly wrong, so those get more patience.
MOST_REPEATS = 3
MOST_REPEATS_IF_PLAINLY_WRONG = 100
PLAIN_VIOLATION = 1e-4
# Handing a call to another thread costs as much as a small node does.
POLLS_PER_REPORT = 16
# SCIP overlooks a reduced cost below 1e-7 and cannot be asked for less, so its costs are larger.
SCIP_COST_FACTOR = 2.0**7
_LEFT_BEHIND = Outcome("limit", -np.inf)
P = ParamSpec("P")
T = TypeVar("T")

POLL_SECONDS = 0.05
_NAME = "tbds solver"


def solve_mip(
    program: Program,
    run: Run,
    *,
    gap: float,
    light: bool = False,
    interior: bool = False,
    node_limit: int | None = None,
    on_bound: Callable[[float], None] | None = None,
    on_solution: Callable[[Floats], object] | None = None,
) -> Outcome:
    """Solve on HiGHS or Gurobi, and return the outcome. A `light` helper MIP runs on HiGHS.

    Only HiGHS takes a `node_limit`. With `interior`, an LP goes to its interior point method.
    """
    on_gurobi = run.solver == "gurobi" and not light
    # On the caller's scheduler, a MIP would use the caller's number of threads.
    taken = not on_gurobi and has_scheduler()
    thread = SolverThread(run, active=taken or _may_overrun(program, run, on_gurobi))
    if not len(program.cost) or not (on_gurobi or program.integer.any()):
        return thread.solve(lambda: _solve_lp(program, run, interior)) or _LEFT_BEHIND
    if on_gurobi:
        from tbds.solvers.gurobi import solve
    else:
        from tbds.solvers.highs import solve

    scaled, scale = _scaled(program)

    def on_scaled_bound(bound: float) -> None:
        if on_bound is not None:
            on_bound(bound / scale)

    listeners = thread.on_caller(on_scaled_bound), on_solution and thread.on_caller(on_solution)
    request = Request(gap, light, node_limit, *listeners)
    outcome = thread.solve(lambda: solve(scaled, run, request)) or _LEFT_BEHIND
    return replace(outcome, bound=outcome.bound / scale)


def branch_and_cut(
    program: Program, callback: Callback, run: Run, tighten: Tighten | None = None
) -> Outcome:
    """Run one tree on SCIP or Gurobi. Returns its outcome, with the watched columns' values."""
    if on_gurobi := run.solver == "gurobi":
        from tbds.solvers.gurobi import search
    else:
        from tbds.solvers.scip import search

    scaled, scale = _scaled(program, 1.0 if on_gurobi else SCIP_COST_FACTOR)
    thread = SolverThread(run, active=_may_overrun(program, run, on_gurobi))
    scaled_callback = _ScaledCallback(callback, scale, program.bounds, thread)
    tighten_safely = tighten and thread.on_caller(
        lambda values: for_mip_solver(tighten(values), program.bounds)
    )
    outcome = (
        thread.solve(lambda: search(scaled, scaled_callback, run, tighten_safely)) or _LEFT_BEHIND
    )
    return replace(outcome, bound=min(outcome.bound / scale, callback.cutoff))


def _may_overrun(program: Program, run: Run, on_gurobi: bool) -> bool:
    """Return whether the solver may not stop in time, and so needs a thread of its own."""
    return run.time_limit is not None or (not on_gurobi and len(program.rows.values) >= LARGE)


def _solve_lp(program: Program, run: Run, interior: bool) -> Outcome:
    lp = Lp(program, run, "a linear program")
    if interior:
        lp.start_inside()
    solution = lp.solve()
    values = solution.values if np.isfinite(solution.objective) else None
    return Outcome(solution.status, solution.bound, values)


def _scaled(program: Program, factor: float = 1.0) -> tuple[Program, float]:
    """Return the program with its rows and costs scaled, and the factor on its costs."""
    scale = factor * scale_of(program.cost)
    cost, offset = program.cost * scale, program.offset * scale
    return replace(program, cost=cost, offset=offset, rows=program.rows.scaled()), scale


class SolverThread:
    """Runs a solver on a thread of its own, if `active`, so that a stop need not wait for it.

    HiGHS and SCIP call back between LPs only, and one LP can take minutes, or on bad numbers for
    ever. Callbacks are handed back to the caller's thread.
    """

    def __init__(self, run: Run, *, active: bool) -> None:
        self._run, self._active = run, active
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._left = threading.Event()

    def solve(self, work: Callable[[], T]) -> T | None:
        """Return `work()`; None if the run stopped first. It then ends at its next callback."""
        if not self._active:
            return work()
        answer: Future[T] = in_background(work, _NAME)
        answer.add_done_callback(lambda _: self._calls.put(lambda: None))
        deadline = float("inf")
        try:
            while not answer.done():
                if self._run.stop_reason():
                    deadline = min(deadline, time.perf_counter() + limits.STOP_GRACE_SECONDS)
                if time.perf_counter() > deadline:
                    return None
                try:
                    call = self._calls.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                call()
        finally:
            self._left.set()
        return answer.result()

    def on_caller(self, function: Callable[P, T]) -> Callable[P, T]:
        """Return `function` as one that the solver's thread may call, and the caller's runs."""

        def handed_back(*arguments: P.args, **keywords: P.kwargs) -> T:
            answer: Future[T] = Future()
            self._calls.put(lambda: settle(answer, lambda: function(*arguments, **keywords)))
            while not self._left.is_set():
                if wait([answer], POLL_SECONDS).done:
                    return answer.result()
            raise Stopped

        return handed_back if self._active else function


@atexit.register
def _wait_for_solvers() -> None:
    """Wait a moment at exit, so that Python does not shut down under a solver's callback."""
    deadline = time.perf_counter() + limits.EXIT_GRACE_SECONDS
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(deadline - time.perf_counter(), 0.0))


@dataclass
class _ScaledCallback:
    """Implements `Callback` for a solver whose costs are `scale` times those of `callback`."""

    callback: Callback
    scale: float
    bounds: Limits
    thread: SolverThread
    polls: int = 0
    visits: dict[int, int] = field(default_factory=dict)

    @property
    def watched(self) -> int:
        return self.callback.watched

    @property
    def cutoff(self) -> float:
        return self.callback.cutoff * self.scale

    def separate(self, values: Floats, objective: float) -> Rows:
        # Letting a solution stand is always sound: it can only lower the tree's bound.
        key = hash(values.tobytes())
        self.visits[key] = self.visits.get(key, 0) + 1
        if self.visits[key] > MOST_REPEATS_IF_PLAINLY_WRONG or not np.all(np.abs(values) < 1e19):
            return NO_ROWS
        rows = self.thread.on_caller(self.callback.separate)(values, objective / self.scale)
        rows = for_mip_solver(rows, self.bounds)
        if self.visits[key] <= MOST_REPEATS:
            return rows
        sizes = np.maximum(rows.sizes(values), 1.0)
        return rows.take(rows.violation(values) > PLAIN_VIOLATION * sizes)

    def should_stop(self, bound: float, nodes: int) -> bool:
        self.polls += 1
        if nodes > 1 and self.polls % POLLS_PER_REPORT:
            return False
        return self.thread.on_caller(self.callback.should_stop)(bound / self.scale, nodes)
