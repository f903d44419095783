"""The process of one run: a pickled job on standard input, its row on standard output."""

import faulthandler
import json
import math
import os
import pickle
import sys
import tempfile
import threading
import time
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tbds.campaign.instances import fingerprint
from tbds.campaign.job import Job, peak_megabytes, versions
from tbds.campaign.store import CampaignRow
from tbds.campaign.warm_up import compiling, warm_up
from tbds.errors import InputError, InputWarning, TbdsError, UnsupportedError
from tbds.formats import read
from tbds.formats.source import Problem


def main() -> None:
    answer = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a solver prints must not mix with the row
    job: Job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warnings.simplefilter("ignore", InputWarning)
    try:
        row = _solve(job)
    except UnsupportedError as error:
        row = replace(job.row, status="unsupported", message=str(error))
    except Exception as error:
        cause = "" if isinstance(error, TbdsError) else f"{type(error).__name__}: "
        row = replace(job.row, status="error", message=f"{cause}{error}")
    row = replace(row, versions=versions(), peak_megabytes=peak_megabytes())
    print(json.dumps(row.to_dict(), allow_nan=False), file=answer, flush=True)
    os._exit(0)


def _end_with_parent() -> None:
    """The parent keeps the pipe open for as long as it lives, even if it is killed outright."""
    with suppress(OSError):
        os.read(0, 1)
    os._exit(1)


def _solve(job: Job) -> CampaignRow:
    problem = _read(job)
    if fingerprint(problem) != job.row.instance_hash:
        raise InputError(f"{job.path} changed while the campaign ran")
    options = pickle.loads(job.solve_options) | {"seed": job.row.seed}
    warm_up(problem, options)
    with compiling() as compiled:
        row = _timed(job, problem, options)
    return _timed(job, problem, options) if compiled else row


def _read(job: Job) -> Problem:
    if job.content is None:
        return read(job.path, **job.read_options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "instance.json")
        path.write_bytes(job.content)
        return read(path)


def _timed(job: Job, problem: Problem, options: dict[str, Any]) -> CampaignRow:
    from tbds.api import solve

    if math.isfinite(job.patience):
        # This watchdog is a C thread, so it fires even while a solver holds the interpreter.
        faulthandler.dump_traceback_later(job.patience, exit=True)
    wall, cpu = time.perf_counter(), time.process_time()
    result = solve(problem, **options)
    return replace(
        job.row,
        seconds=time.perf_counter() - wall,
        cpu_seconds=time.process_time() - cpu,
        status=result.status,
        objective=result.objective,
        bound=result.bound,
        statistics=result.statistics,
    )


if __name__ == "__main__":
    main()
