"""Load a program into HiGHS and run it, as an LP or as a MIP."""

from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import _core as core

from tbds import tolerances
from tbds.errors import SolverError
from tbds.run import Run
from tbds.solvers.program import Outcome, Program, Request

Status = core.HighsModelStatus
Callback = core.cb.HighsCallbackType

LARGEST_COST = 1e18
"""HiGHS takes a cost of 1e20 for infinite."""

_ROWWISE, _MINIMIZE = 2, 1
_OPTIONS = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": tolerances.SOLVER_FEASIBILITY,
    "dual_feasibility_tolerance": tolerances.SOLVER_FEASIBILITY,
}

_LIGHT = {
    "presolve": "off",
    "mip_detect_symmetry": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# On a model with fewer entries the feasibility jump costs more than the whole solve.
_TINY = 2_000
# With more integers than this, presolve and the heuristics pay even on such a model.
_FEW_INTEGERS = 100
_LIMITS = (Status.kTimeLimit, Status.kInterrupt, Status.kSolutionLimit)
_FEASIBLE = 2


def load(program: Program, *, relaxed: bool = False, **options: object) -> Any:
    """Return a HiGHS model of the program, with these options."""
    highs = core._Highs()
    configure(highs, **{**_OPTIONS, **options})
    rows = program.rows
    sizes = len(program.cost), len(rows), len(rows.values)
    integer = (program.integer & (not relaxed)).astype(np.int32)
    columns = program.cost, program.lower, program.upper
    matrix = rows.starts, rows.columns, rows.values
    form = _ROWWISE, _MINIMIZE, program.offset
    require_ok(highs.passModel(*sizes, *form, *columns, rows.lower, rows.upper, *matrix, integer))
    return highs


def configure(highs: Any, **options: object) -> None:
    for name, value in options.items():
        require_ok(highs.setOptionValue(name, value))


def is_ok(status: Any) -> bool:
    return bool(status == core.HighsStatus.kOk)


def require_ok(status: Any) -> None:
    if status == core.HighsStatus.kError:
        raise SolverError("HiGHS refused a model")


def listen(highs: Any, callback: Callable[..., None], *events: Any) -> None:
    highs.setCallback(callback, None)
    for event in events:
        highs.startCallback(event)


def has_scheduler() -> bool:
    """Return whether our caller has run HiGHS on this thread."""
    return bool(core._Highs().getThreadSchedulerNumThreads())


def scheduled(highs: Any, call: Callable[[], Any], threads: int = 1) -> Any:
    """Make a `call` that may solve, and leave this thread's scheduler as it was.

    HiGHS keeps one per calling thread, and refuses to run on one of another size. One that we find
    is borrowed, never reset: we may be inside a callback of the solve that it serves.
    """
    found = highs.getThreadSchedulerNumThreads()
    highs.setOptionValue("threads", found or threads)
    try:
        return call()
    finally:
        if not found:
            highs.resetThreadScheduler(True)


def optimise(highs: Any, threads: int = 1) -> Any:
    """Solve, and return the model's status."""
    failed = scheduled(highs, highs.run, threads) == core.HighsStatus.kError
    return Status.kSolveError if failed else highs.getModelStatus()


def solve(program: Program, run: Run, request: Request) -> Outcome:
    """Solve a MIP as `request` says, and return its outcome."""
    light, node_limit = request.light, request.node_limit
    threads = 1 if light else run.threads or 1
    tiny = len(program.rows.values) < _TINY
    model = load(
        program,
        relaxed=False,
        random_seed=run.seed,
        time_limit=run.remaining(),
        mip_rel_gap=float(request.gap),
        mip_abs_gap=0.0,
        mip_feasibility_tolerance=tolerances.MIP_FEASIBILITY,
        mip_heuristic_run_feasibility_jump=not (light or tiny),
        **(_LIGHT if light or (tiny and program.integer.sum() <= _FEW_INTEGERS) else {}),
        **({} if node_limit is None else {"mip_max_nodes": node_limit}),
    )

    failures: list[BaseException] = []
    bound = -np.inf

    def poll(kind: int, _message: str, state: Any, answer: Any, _data: None) -> None:
        nonlocal bound
        # An exception must not cross HiGHS: keep it, and end the solve.
        try:
            if kind == int(Callback.kCallbackMipInterrupt):
                if state.mip_dual_bound > bound:
                    request.on_bound(bound := state.mip_dual_bound)
            elif request.on_solution is not None and not failures:
                request.on_solution(np.array(state.mip_solution))
        except BaseException as error:
            failures.append(error)
        if kind == int(Callback.kCallbackMipInterrupt):
            answer.user_interrupt = bool(failures or run.stop_reason())

    events = Callback.kCallbackMipInterrupt, Callback.kCallbackMipImprovingSolution
    listen(model, poll, *events)
    status = optimise(model, threads)
    if status == Status.kUnboundedOrInfeasible and not failures:
        configure(model, presolve="off", time_limit=run.remaining())
        status = optimise(model, threads)
    if failures:
        raise failures[0]
    return _outcome(model, status)


def _outcome(model: Any, status: Any) -> Outcome:
    """Return the outcome of a solved MIP. Raises SolverError if HiGHS failed."""
    if status == Status.kInfeasible:
        return Outcome("infeasible", np.inf)
    if status in (Status.kUnbounded, Status.kUnboundedOrInfeasible):
        return Outcome("unbounded", -np.inf)
    if status != Status.kOptimal and status not in _LIMITS:
        raise SolverError(f"HiGHS could not solve a MIP ({model.modelStatusToString(status)})")
    info = model.getInfo()
    solved = info.primal_solution_status == _FEASIBLE
    return Outcome(
        "optimal" if status == Status.kOptimal else "limit",
        info.mip_dual_bound if info.valid else -np.inf,
        np.array(model.getSolution().col_value) if solved else None,
        max(0, info.mip_node_count),
    )
