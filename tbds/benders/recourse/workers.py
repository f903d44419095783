"""Who solves the scenarios: threads of this process, or the workers of a Dask cluster.

Each worker has `LocalLps` of its own. Those only save time, so a lost worker's may start afresh.
"""

import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from functools import cache, partial
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

from tbds.benders.recourse.local import LocalLps, Settings
from tbds.cluster import cluster_failures
from tbds.errors import TbdsError
from tbds.problem import TwoStageProblem
from tbds.run import Run, in_background
from tbds.solvers.program import Stopped, check_stop

T = TypeVar("T")
Jobs = Mapping[int, Callable[[LocalLps], T]]
"""What each of some workers is to do with its LPs. For a cluster, it must be picklable."""

POLL_SECONDS = 0.1
_libraries = cache(ThreadpoolController)


class Workers(Protocol):
    count: int

    def do(self, jobs: Jobs[T]) -> list[T]:
        """Return the answers in the order of `jobs`. Raises Stopped once the run has stopped."""


class Threads:
    """The run's number of threads. HiGHS lets go of the interpreter's lock while it solves."""

    def __init__(self, problem: TwoStageProblem, settings: Settings, run: Run) -> None:
        self.count = min(run.threads or 1, problem.second.scenarios)
        self.lps = [LocalLps(problem, settings, run) for _ in range(self.count)]

    def do(self, jobs: Jobs[T]) -> list[T]:
        (worker, job), *others = jobs.items()
        if not others:
            return [job(self.lps[worker])]
        # BLAS's own threads would spin on the cores that ours need.
        with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(len(others)) as pool:
            answers = [pool.submit(other, self.lps[at]) for at, other in others]
            return [job(self.lps[worker]), *(answer.result() for answer in answers)]


class Cluster:
    """One worker for each thread that `run.cluster` has at the start.

    Dask runs a job where its LPs are. If they are lost, it builds them elsewhere and runs it again.
    """

    def __init__(self, problem: TwoStageProblem, settings: Settings, run: Run) -> None:
        self._client, self._run = run.cluster, run
        with cluster_failures():
            while not (threads := self._client.nthreads()):
                check_stop(run)
                time.sleep(POLL_SECONDS)
            places = [address for address, count in threads.items() for _ in range(count)]
            places = places[: problem.second.scenarios]
            plain = replace(problem, lazy_rows=None, proposer=None)
            # As a task, the problem stays with the scheduler, which outlives every worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                shared = self._client.submit(_same, _Opaque(plain), pure=False)
            options = {"allow_other_workers": True, "pure": False}
            self._lps = [
                self._client.submit(_new_lps, shared, settings, workers=[place], **options)
                for place in places
            ]
        self.count = len(places)

    def do(self, jobs: Jobs[T]) -> list[T]:
        limit = None if self._run.time_limit is None else self._run.remaining()
        with cluster_failures():
            lps, work = [self._lps[at] for at in jobs], list(map(_Opaque, jobs.values()))
            futures = self._client.map(_do_within, lps, work, time_limit=limit, pure=False)
            gathered = in_background(partial(self._client.gather, futures))
            while not wait([gathered], POLL_SECONDS).done:
                check_stop(self._run)
            answers: list[T] = gathered.result()
        for answer in answers:
            if isinstance(answer, Exception):
                raise answer
        return answers


class _Opaque:
    """Hides `item` from Dask, which would search it for tasks."""

    def __init__(self, item: Any) -> None:
        self.item = item


def _same(wrapped: _Opaque) -> _Opaque:
    return wrapped


def _new_lps(problem: _Opaque, settings: Settings) -> LocalLps:
    return LocalLps.on_a_worker(problem.item, settings)


def _do_within(lps: LocalLps, job: _Opaque, time_limit: float | None) -> Any:
    """Do a job on a worker of a cluster, in the time that is left. Returns its answer or error."""
    lps.run.started, lps.run.time_limit = time.perf_counter(), time_limit
    try:
        return job.item(lps)
    except (Stopped, TbdsError) as error:
        return error
