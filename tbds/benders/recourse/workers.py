"""Who solves the scenarios: threads of this process, or the workers of a Dask cluster.

Each worker has `LocalLps` of its own. Those only save time, so a lost worker's may start afresh.
"""

import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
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
Task = Callable[[TwoStageProblem, Run], T]
"""Work that needs no LPs, so that any worker can do it."""

POLL_SECONDS = 0.1
_libraries = cache(ThreadpoolController)


class Workers(Protocol):
    count: int

    def do(self, jobs: Jobs[T]) -> list[T]:
        """Return the answers in the order of `jobs`. Raises Stopped once the run has stopped."""

    def each(self, tasks: Sequence[Task[T]]) -> Generator[T]:
        """Yield the answers in order. A free worker takes the next task, until this is closed."""


class Threads:
    """The run's number of threads. HiGHS lets go of the interpreter's lock while it solves."""

    def __init__(self, problem: TwoStageProblem, settings: Settings, run: Run) -> None:
        self.count = min(run.threads or 1, problem.second.scenarios)
        self.lps = [LocalLps(problem, settings, run) for _ in range(self.count)]

    def do(self, jobs: Jobs[T]) -> list[T]:
        (worker, job), *others = jobs.items()
        if not others:
            return [job(self.lps[worker])]
        with _threads(len(others)) as pool:
            answers = [pool.submit(other, self.lps[at]) for at, other in others]
            return [job(self.lps[worker]), *(answer.result() for answer in answers)]

    def each(self, tasks: Sequence[Task[T]]) -> Generator[T]:
        def answer(task: Task[T]) -> T:
            return task(self.lps[0].problem, self.lps[0].run)

        if self.count == 1:
            yield from map(answer, tasks)
            return
        with _threads(self.count) as pool:
            yield from pool.map(answer, tasks)


@contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    # BLAS's own threads would spin on the cores that ours need.
    with _libraries().limit(limits=1, user_api="blas"), ThreadPoolExecutor(count) as pool:
        yield pool


class Cluster:
    """One worker for each thread that `run.cluster` has at the start.

    Dask runs a job where its LPs are. If they are lost, it builds them elsewhere and runs it again.
    """

    def __init__(self, problem: TwoStageProblem, settings: Settings, run: Run) -> None:
        self._client, self._run = run.cluster, run
        with cluster_failures(self._client):
            while not (threads := self._client.nthreads()):
                check_stop(run)
                time.sleep(POLL_SECONDS)
            places = [address for address, count in threads.items() for _ in range(count)]
            places = places[: problem.second.scenarios]
            plain = replace(problem, lazy_rows=None, proposer=None)
            # As a task, the problem stays with the scheduler, which outlives every worker.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._problem = self._client.submit(_same, _Opaque(plain), pure=False)
            options = {"allow_other_workers": True, "pure": False}
            self._lps = [
                self._client.submit(_new_lps, self._problem, settings, workers=[place], **options)
                for place in places
            ]
        self.count = len(places)

    def do(self, jobs: Jobs[T]) -> list[T]:
        with cluster_failures(self._client):
            lps = [self._lps[at] for at in jobs]
            return self._gathered(self._started(_do_job, list(jobs.values()), lps))

    def each(self, tasks: Sequence[Task[T]]) -> Generator[T]:
        with cluster_failures(self._client):
            # Dask forgets the tasks that are left once nothing holds their futures.
            for future in self._started(_do_task, tasks, [self._problem] * len(tasks)):
                yield from self._gathered([future])

    def _started(self, do: Callable[..., Any], work: Sequence[Any], on: list[Any]) -> list[Any]:
        """Return the futures of `do`, for each piece of `work` and what it is done `on`."""
        limit = None if self._run.time_limit is None else self._run.remaining()
        return list(self._client.map(do, list(map(_Opaque, work)), on, limit=limit, pure=False))

    def _gathered(self, futures: list[Any]) -> list[Any]:
        """Return their answers, or raise the first that is an error."""
        gathered = in_background(partial(self._client.gather, futures))
        while not wait([gathered], POLL_SECONDS).done:
            check_stop(self._run)
        answers: list[Any] = gathered.result()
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


def _do_job(job: _Opaque, lps: LocalLps, limit: float | None) -> Any:
    lps.run.started, lps.run.time_limit = time.perf_counter(), limit
    return _answer_or_error(job.item, lps)


def _do_task(task: _Opaque, problem: _Opaque, limit: float | None) -> Any:
    return _answer_or_error(task.item, problem.item, Run(time_limit=limit))


def _answer_or_error(work: Callable[..., Any], *arguments: Any) -> Any:
    """Return what `work` returns or raises. Dask would log our errors as the worker's failure."""
    try:
        return work(*arguments)
    except (Stopped, TbdsError) as error:
        return error
