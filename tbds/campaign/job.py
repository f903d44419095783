"""One run to be done, and the process that does it."""

import pickle
import platform
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

from tbds.api import solve, warm_up
from tbds.campaign.instances import fingerprint
from tbds.campaign.store import CampaignRow
from tbds.errors import InputError, InputWarning, TbdsError, UnsupportedError
from tbds.formats import read
from tbds.formats.source import Problem
from tbds.process import Child, Died, Hung
from tbds.twatsp.instance import TourInstance

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PACKAGES = ("tbds", "numpy", "scipy", "numba", "highspy", "pyscipopt", "gurobipy")


@dataclass(frozen=True, kw_only=True)
class Job:
    row: CampaignRow
    """The row without its outcome."""
    path: Path
    read_options: Mapping[str, Any]
    solve_options: bytes
    """Pickled, so that only the run's own process has to import a custom variant."""
    patience: float
    """Seconds after which the solve counts as hung."""
    content: bytes | None = None
    """The instance file itself, for a worker that may not see `path`."""


def run_job(job: Job, stop: threading.Event | None = None) -> CampaignRow:
    """Run `job` in a process of its own. Whatever becomes of that process, there is a row."""
    threads = job.row.options["threads"]
    child = Child(dict.fromkeys(_THREAD_SETTINGS, str(threads)) if threads else None)
    try:
        return child.call(partial(_prepare, job), job.patience, stop)
    except Hung as hang:
        return replace(job.row, status="hung", message=hang.args[0])
    except Died as death:
        cause, *output = death.args
        return replace(job.row, status="crashed", message=": ".join([cause, *output[-1:]]))
    finally:
        child.close()


def _prepare(job: Job) -> Callable[[], CampaignRow]:
    warnings.simplefilter("ignore", InputWarning)
    try:
        problem, options = _read(job), pickle.loads(job.solve_options)
        warm_up(options["method"], options["solver"], tour=isinstance(problem, TourInstance))
    except Exception as error:
        return partial(_failed, job, error)
    return partial(_timed, job, problem, options)


def _read(job: Job) -> Problem:
    if job.content is None:
        problem = read(job.path, **job.read_options)
    else:
        (path := Path(tempfile.gettempdir(), "instance.json")).write_bytes(job.content)
        problem = read(path)
    if fingerprint(problem) != job.row.instance_hash:
        raise InputError(f"{job.path} changed while the campaign ran")
    return problem


def _timed(job: Job, problem: Problem, options: dict[str, Any]) -> CampaignRow:
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        if callable(peer := options["method"]):
            result = peer(problem, options["time_limit"])
        else:
            result = solve(problem, seed=job.row.seed, **options)
    except Exception as error:
        return _failed(job, error)
    seconds = {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    figures = {
        name: getattr(result, name) for name in ("status", "objective", "bound", "statistics")
    }
    return _row(job, **seconds, **figures)


def _failed(job: Job, error: Exception) -> CampaignRow:
    status = "unsupported" if isinstance(error, UnsupportedError) else "error"
    cause = "" if isinstance(error, TbdsError) else f"{type(error).__name__}: "
    return _row(job, status=status, message=f"{cause}{error}")


def _row(job: Job, **outcome: Any) -> CampaignRow:
    return replace(job.row, versions=versions(), peak_megabytes=peak_megabytes(), **outcome)


def versions() -> dict[str, str]:
    found = {"python": platform.python_version(), "platform": platform.platform()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    # Linux carries getrusage's peak over from the parent process; this figure starts afresh.
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
