"""Run a solver on a thread of its own, so that a stop need not wait for it.

HiGHS and SCIP call back between LPs only, and one LP of a large model can take minutes. On
bad numbers, a solver may never come back at all.
"""

import atexit
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import ParamSpec, TypeVar

from tbds import limits
from tbds.run import Run, in_background, settle
from tbds.solvers.outcome import Stopped

P = ParamSpec("P")
T = TypeVar("T")

POLL_SECONDS = 0.05
_NAME = "tbds solver"


class SolverThread:
    """Callbacks are handed back to the caller's thread. Unless `active`, all runs on that one."""

    def __init__(self, run: Run, *, active: bool) -> None:
        self._run, self._active = run, active
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._left = threading.Event()

    def solve(self, work: Callable[[], T]) -> T | None:
        """None if the run stopped and `work` did not. It then ends at its next callback."""
        if not self._active:
            return work()
        answer: Future[T] = in_background(work, _NAME)
        answer.add_done_callback(lambda _: self._calls.put(lambda: None))
        deadline = float("inf")
        try:
            while not answer.done():
                if self._run.stop_reason():
                    deadline = min(deadline, time.perf_counter() + limits.STOP_GRACE_SECONDS)
                if time.perf_counter() > deadline:
                    return None
                try:
                    call = self._calls.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                call()
        finally:
            self._left.set()
        return answer.result()

    def on_caller(self, function: Callable[P, T]) -> Callable[P, T]:
        def handed_back(*arguments: P.args, **keywords: P.kwargs) -> T:
            answer: Future[T] = Future()
            self._calls.put(lambda: settle(answer, lambda: function(*arguments, **keywords)))
            while not self._left.is_set():
                if wait([answer], POLL_SECONDS).done:
                    return answer.result()
            raise Stopped

        return handed_back if self._active else function


@atexit.register
def _wait_for_solvers() -> None:
    """Python should not shut down under a solver that may still call back, unless it has hung."""
    deadline = time.perf_counter() + limits.EXIT_GRACE_SECONDS
    for thread in threading.enumerate():
        if thread.name == _NAME:
            thread.join(max(deadline - time.perf_counter(), 0.0))
