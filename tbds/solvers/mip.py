"""Solve a MIP, or run a branch-and-cut, on the run's solver. Scaling is done here, once for all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from tbds.arrays import Floats
from tbds.run import Run
from tbds.solvers.duality import Limits
from tbds.solvers.lp import LARGE, Lp
from tbds.solvers.outcome import Callback, Outcome, Request
from tbds.solvers.program import NO_ROWS, Program, Rows, scale_of
from tbds.solvers.scaling import tamed
from tbds.solvers.thread import SolverThread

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


def solve_mip(
    program: Program,
    run: Run,
    *,
    gap: float,
    light: bool = False,
    node_limit: int | None = None,
    on_bound: Callable[[float], None] | None = None,
    on_solution: Callable[[Floats], object] | None = None,
) -> Outcome:
    """Solve on HiGHS or Gurobi. `light` is for helper MIPs, which always run on HiGHS.

    Only HiGHS takes a `node_limit`.
    """
    on_gurobi = run.solver == "gurobi" and not light
    thread = SolverThread(run, active=_may_overrun(program, run, on_gurobi))
    if not len(program.cost) or not (on_gurobi or program.integer.any()):
        return thread.solve(lambda: _solve_lp(program, run)) or _LEFT_BEHIND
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


def branch_and_cut(program: Program, callback: Callback, run: Run) -> Outcome:
    """One tree on SCIP or Gurobi. The outcome's values are those of the watched columns."""
    if run.solver == "gurobi":
        from tbds.solvers.gurobi import search
    else:
        from tbds.solvers.scip import search

    on_gurobi = run.solver == "gurobi"
    scaled, scale = _scaled(program, 1.0 if on_gurobi else SCIP_COST_FACTOR)
    thread = SolverThread(run, active=_may_overrun(program, run, on_gurobi))
    scaled_callback = _ScaledCallback(callback, scale, program.bounds, thread)
    outcome = thread.solve(lambda: search(scaled, scaled_callback, run)) or _LEFT_BEHIND
    return replace(outcome, bound=min(outcome.bound / scale, callback.cutoff))


def _may_overrun(program: Program, run: Run, on_gurobi: bool) -> bool:
    """Any solver may hang past a limit. The open ones hear of Ctrl-C only between their LPs."""
    return run.time_limit is not None or (not on_gurobi and len(program.rows.values) >= LARGE)


def _solve_lp(program: Program, run: Run) -> Outcome:
    solution = Lp(program, run, "a linear program").solve()
    values = solution.values if np.isfinite(solution.objective) else None
    return Outcome(solution.status, solution.bound, values)


def _scaled(program: Program, factor: float = 1.0) -> tuple[Program, float]:
    scale = factor * scale_of(program.cost)
    cost, offset = program.cost * scale, program.offset * scale
    return replace(program, cost=cost, offset=offset, rows=program.rows.scaled()), scale


@dataclass
class _ScaledCallback:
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
        rows = tamed(rows, self.bounds)
        if self.visits[key] <= MOST_REPEATS:
            return rows
        sizes = np.maximum(rows.sizes(values), 1.0)
        return rows.take(rows.violation(values) > PLAIN_VIOLATION * sizes)

    def should_stop(self, bound: float, nodes: int) -> bool:
        self.polls += 1
        if nodes > 1 and self.polls % POLLS_PER_REPORT:
            return False
        return self.thread.on_caller(self.callback.should_stop)(bound / self.scale, nodes)
