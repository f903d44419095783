"""One run to be done, and the process that does it."""

import json
import math
import os
import pickle
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from tbds import limits
from tbds.campaign.store import CampaignRow, parse_row

_POLL_SECONDS = 0.05
_LOG_TAIL_BYTES = 16_384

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
    with tempfile.TemporaryFile() as answer, tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tbds.campaign.child"],
            stdin=subprocess.PIPE,
            stdout=answer,
            stderr=log,
            env=_environment(job),
            # Ctrl-C must not reach the solve, or a row cut short would be saved as finished.
            start_new_session=True,
        )
        try:
            overdue = _supervise(process, job, stop or threading.Event())
        finally:
            process.kill()
            process.wait()
            with suppress(BrokenPipeError):
                assert process.stdin is not None
                process.stdin.close()
        answer.seek(0)
        line = answer.readline()
        if line.endswith(b"\n"):
            return parse_row(json.loads(line))
        return _failure(job, process.returncode, _tail(log), overdue)


def _supervise(process: "subprocess.Popen[bytes]", job: Job, stop: threading.Event) -> bool:
    """Wait for the process; true if even its own watchdog failed to end it."""
    assert process.stdin is not None
    with suppress(BrokenPipeError):
        pickle.dump(job, process.stdin)
        process.stdin.flush()
    deadline = time.monotonic() + limits.CAMPAIGN_PREPARATION_SECONDS + 2 * job.patience
    while process.poll() is None and not stop.wait(_POLL_SECONDS):
        if time.monotonic() > deadline:
            return True
    return False


def _environment(job: Job) -> dict[str, str]:
    environment = dict(os.environ)
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    if threads := job.row.options["threads"]:
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            environment[name] = str(threads)
    return environment


def _tail(log: IO[bytes]) -> list[str]:
    log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
    return [line.strip() for line in log.read().decode(errors="replace").splitlines() if line]


def _failure(job: Job, code: int, log: list[str], overdue: bool) -> CampaignRow:
    if overdue or (math.isfinite(job.patience) and any(s.startswith("Timeout (") for s in log)):
        return replace(job.row, status="hung", message=f"killed after {job.patience:g} s")
    if code < 0:
        message = f"killed by signal {-code} ({signal.strsignal(-code)})"
    else:
        message = f"exited with status {code}"
    return replace(job.row, status="crashed", message=f"{message}: {log[-1]}" if log else message)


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
