"""Run the jobs that a campaign's file does not hold yet, here or on a Dask cluster."""

import os
import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from itertools import islice
from numbers import Integral
from pathlib import Path

from tbds import limits, tolerances
from tbds.campaign.instances import find_instances
from tbds.campaign.jobs import (
    Job,
    Options,
    method_settings,
    plan_jobs,
    run_job,
    size_limits,
    versions,
)
from tbds.campaign.store import CampaignRow, open_store
from tbds.cluster import cluster_failures, connect
from tbds.errors import InputError
from tbds.formats import read, write
from tbds.formats.files import FilePath
from tbds.notes import note
from tbds.run import Run, require_range
from tbds.text import counted

RowStream = Generator[CampaignRow, None, None]
_RESIZE_SECONDS = 1.0


def run_campaign(
    instances: FilePath | Iterable[FilePath],
    out: FilePath,
    *,
    methods: Sequence[str] | Mapping[str, Options] = ("auto",),
    seeds: Iterable[int] = (0,),
    time_limit: float | None = 60.0,
    solver: str = "open",
    gap: float = tolerances.DEFAULT_GAP,
    threads: int | None = 1,
    max_customers: Mapping[str, int] | None = None,
    read_options: Options | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    on_row: Callable[[CampaignRow, int, int], None] | None = None,
    presolve: bool = True,
    as_published: bool = False,
) -> list[CampaignRow]:
    """Solve each of `instances` (files or folders) by each of `methods` with each of `seeds`.

    Rows are appended to `out` as they finish, and those already there are not run again. `methods`
    are names such as "TBDS" or "TBDS/big-m", or a mapping from a label to keywords of `tbds.solve`.
    Those override `time_limit`, `solver`, `gap`, `threads`, `presolve` and `as_published`.
    `max_customers` keeps a method off larger tours, and `read_options` go to `tbds.read`.
    `workers` runs go at a time, unless the Dask cluster at `scheduler` takes them. `on_row` gets
    each new row, the count done and the total.
    """
    require_range("workers", workers, Integral, 1, limits.MAX_THREADS)
    common = {"solver": solver, "time_limit": time_limit, "gap": gap, "threads": threads}
    common |= {"presolve": presolve, "as_published": as_published}
    settings = method_settings(methods, {"method": "auto", "formulation": "position", **common})
    distinct_seeds = [int(Run(seed=seed).seed) for seed in dict.fromkeys(seeds)]
    if not settings or not distinct_seeds:
        raise InputError("a campaign needs at least one method and one seed")
    sizes = size_limits(settings, max_customers or {})
    paths = find_instances([instances] if isinstance(instances, str | os.PathLike) else instances)
    jobs = [
        job
        for name, path in paths.items()
        for job in plan_jobs(name, path, read_options or {}, settings, sizes, distinct_seeds)
    ]
    if not jobs:
        raise InputError("every instance is above the size limit of every method")
    with open_store(out) as store:
        saved = [(job.row, store.rows[job.row.key]) for job in jobs if job.row.key in store.rows]
        _require_same_campaign(saved, out)
        pending = [job for job in jobs if job.row.key not in store.rows]
        if pending:
            rows = cluster_rows(pending, scheduler) if scheduler else local_rows(pending, workers)
            with closing(rows):
                for done, row in enumerate(rows, len(saved) + 1):
                    store.add(row)
                    if on_row is not None:
                        on_row(row, done, len(jobs))
        return [store.rows[job.row.key] for job in jobs]


def _require_same_campaign(saved: list[tuple[CampaignRow, CampaignRow]], out: FilePath) -> None:
    """Rows that answer another question must not pass for answers to this one."""
    version = versions().get("tbds")
    for planned, row in saved:
        options = row.options
        changes = [
            f"{name} {options.get(name)}, not {value}"
            for name, value in planned.options.items()
            if options.get(name) != value and name != "code"
        ]
        if options.get("code") != planned.options.get("code"):
            changes.append("other code" if "code" in options else "code that it does not record")
        if row.instance_hash != planned.instance_hash:
            changes.append("other instance data")
        if row.versions.get("tbds", version) != version:
            changes.append(f"tbds {row.versions['tbds']}, not {version}")
        if changes:
            raise InputError(
                f"{out} holds {row.method} on {row.instance} with {'; '.join(changes)}. "
                "Give another --out to start afresh"
            )
    if saved:
        note(f"{out} already holds {counted(len(saved), 'run')}, not to be repeated")


def local_rows(jobs: Iterable[Job], workers: int) -> RowStream:
    stop = threading.Event()
    with ThreadPoolExecutor(workers) as pool:
        try:
            for _, future in _finished(
                jobs, lambda j: pool.submit(run_job, j, stop), lambda: workers
            ):
                yield future.result()
        finally:
            stop.set()


def cluster_rows(jobs: Iterable[Job], scheduler: str) -> RowStream:
    """Dask gives the job of a dead worker to another; only this process ever writes a row."""
    advice = "; the finished rows are saved, and the same command resumes"
    with connect(scheduler) as client, cluster_failures(client, advice):
        from distributed import KilledWorker

        pool = client.get_executor(pure=False)

        def room() -> int:
            return 1 + 2 * sum(client.nthreads().values())

        for job, future in _finished(jobs, lambda j: pool.submit(run_job, _packed(j)), room):
            try:
                yield future.result()
            except KilledWorker:
                yield replace(job.row, status="crashed", message="its Dask workers kept dying")


def _finished(
    jobs: Iterable[Job], submit: Callable[[Job], Future[CampaignRow]], room: Callable[[], int]
) -> Generator[tuple[Job, Future[CampaignRow]], None, None]:
    """Submit in order, at most `room()` at a time, so that few instances are in memory at once."""
    waiting = iter(jobs)
    running: dict[Future[CampaignRow], Job] = {}
    while True:
        running |= {submit(job): job for job in islice(waiting, max(0, room() - len(running)))}
        if not running:
            return
        for future in wait(running, _RESIZE_SECONDS, FIRST_COMPLETED).done:
            yield running.pop(future), future


def _packed(job: Job) -> Job:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "instance.json")
        write(read(job.path, **job.read_options), path)
        return replace(job, content=path.read_bytes(), read_options={})
