"""A campaign's runs: each is planned and checked before any starts, and done in its own process."""

import math
import pickle
import platform
import re
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import metadata
from numbers import Integral
from pathlib import Path
from typing import Any

from tbds import limits
from tbds.api import require_method, solve, warm_up
from tbds.campaign.code import code_hash
from tbds.campaign.store import CampaignRow
from tbds.errors import InputError, InputWarning, TbdsError, UnsupportedError
from tbds.formats import read
from tbds.formats.fingerprints import fingerprint
from tbds.formats.json_text import require_keys
from tbds.formats.source import Problem
from tbds.process import Child, Died, Hung, pickled
from tbds.run import FORMULATIONS, METHODS, PAPER_VARIANTS, Run, require_choice, require_range
from tbds.text import counted
from tbds.twatsp.instance import TourInstance

_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PACKAGES = ("tbds", "numpy", "scipy", "numba", "highspy", "pyscipopt", "gurobipy")
Options = Mapping[str, Any]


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
        if build := getattr(options["method"], "build", None):
            problem = build(problem)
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


def method_labels(methods: Iterable[str], formulations: Sequence[str]) -> list[str]:
    """Each method on each formulation. The search has none, and `position` goes unsaid."""
    for formulation in formulations:
        require_choice("formulation", formulation, FORMULATIONS)
    labels = (
        method if form == "position" or method == "search" or "/" in method else f"{method}/{form}"
        for method in methods
        for form in formulations
    )
    return list(dict.fromkeys(labels))


def method_settings(
    methods: Sequence[str] | Mapping[str, Options], base: Options
) -> dict[str, Options]:
    """The keywords of `tbds.solve` for each label."""
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) else methods
        methods = {
            name: dict(zip(("method", "formulation"), name.split("/", 1), strict=False))
            for name in names
        }
    settings: dict[str, Options] = {}
    for label, given in methods.items():
        options = {**base, **require_keys(f"the options of {label}", dict(given), (), base)}
        method = options["method"]
        # As an option of the whole campaign, it is for those methods that the paper defines.
        if "as_published" not in given and method in METHODS and method not in PAPER_VARIANTS:
            options["as_published"] = False
        if not callable(method):
            require_method(method, as_published=options["as_published"])
        require_choice("formulation", options["formulation"], FORMULATIONS)
        Run(**{name: options[name] for name in base.keys() - {"method", "formulation"}})
        if options["time_limit"] is not None and options["time_limit"] > limits.MAX_RUN_SECONDS:
            options["time_limit"] = None
        settings[label] = options
    if base["as_published"] and not any(options["as_published"] for options in settings.values()):
        raise InputError(f"--as-published needs one of the methods {', '.join(PAPER_VARIANTS)}")
    return settings


def size_limits(labels: Iterable[str], max_customers: Mapping[str, int]) -> dict[str, float]:
    """The most customers for each label; a limit on "BD" also holds for "BD/big-m"."""
    names = {label: (label, label.split("/")[0]) for label in labels}
    for method, size in max_customers.items():
        if not any(method in pair for pair in names.values()):
            raise InputError(f"{method!r} has a size limit, but is not among the methods")
        require_range(f"the size limit for {method}", size, Integral, 1)
    return {
        label: next((max_customers[name] for name in pair if name in max_customers), math.inf)
        for label, pair in names.items()
    }


def plan_jobs(
    name: str,
    path: Path,
    read_options: Options,
    settings: Mapping[str, Options],
    sizes: Mapping[str, float],
    seeds: Sequence[int],
) -> Iterator[Job]:
    problem = read(path, **read_options)
    digest = fingerprint(problem)
    if isinstance(problem, TourInstance):
        customers, maximize = problem.customers, False
        group = counted(customers, "customer")
    else:
        customers, group, maximize = 0, name, problem.maximize
    for label, options in settings.items():
        if customers > sizes[label]:
            continue
        limit = math.inf if options["time_limit"] is None else options["time_limit"]
        for seed in seeds:
            yield Job(
                row=CampaignRow(
                    instance=name,
                    method=label,
                    seed=seed,
                    group=group,
                    instance_hash=digest,
                    maximize=maximize,
                    options={**options, **_described(options["method"])},
                    status="crashed",
                ),
                path=path.absolute(),
                read_options=read_options,
                solve_options=pickled(options),
                patience=limit + max(limits.CAMPAIGN_GRACE_SECONDS, limit / 10),
            )


def _described(method: object) -> dict[str, str]:
    """A method in words, without memory addresses, and the hash of any code of the user's in it."""
    words = {"method": re.sub(r" at 0x[0-9a-fA-F]+", "", str(method))}
    return words | {"code": code} if (code := code_hash(method)) else words
