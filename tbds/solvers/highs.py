"""Load a program into HiGHS and run it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from highspy import _core as core

from tbds import tolerances
from tbds.errors import SolverError
from tbds.solvers.program import Program

Status = core.HighsModelStatus
Callback = core.cb.HighsCallbackType

LARGEST_COST = 1e18
"""HiGHS takes a cost of 1e20 for infinite."""

_ROWWISE, _MINIMIZE = 2, 1
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "primal_feasibility_tolerance": tolerances.SOLVER_FEASIBILITY,
    "dual_feasibility_tolerance": tolerances.SOLVER_FEASIBILITY,
}


def load(program: Program, *, relaxed: bool = False, **options: object) -> Any:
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


def run(highs: Any, threads: int = 1) -> Any:
    """Solve, and return the model's status."""
    # HiGHS keeps one scheduler per calling thread, and refuses to run on one of another size.
    if highs.getThreadSchedulerNumThreads() not in (0, threads):
        highs.resetThreadScheduler(True)
    failed = highs.run() == core.HighsStatus.kError
    return Status.kSolveError if failed else highs.getModelStatus()
