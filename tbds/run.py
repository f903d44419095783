"""One solve in progress: its settings, its clock, and the bounds it has reported."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from numbers import Integral, Real
from typing import Any, Literal

from tbds import limits, tolerances
from tbds.errors import InputError, SolverError
from tbds.result import Progress, Status

PAPER_VARIANTS = ("BD", "TBD", "BDP", "TBDP", "BDS", "TBDS")
METHODS = ("auto", "search", "extensive", *PAPER_VARIANTS, "grouped")
SOLVERS = ("open", "gurobi")
FORMULATIONS = ("position", "big-m")


@dataclass(kw_only=True)
class Run:
    """The settings and the clock of a solve. A method polls `stop_reason`, and calls `report`."""

    solver: str = "open"
    time_limit: float | None = None
    gap: float = tolerances.DEFAULT_GAP
    threads: int | None = None
    """None leaves the choice to the method."""
    cluster: Any = None
    """A Dask client, whose workers solve the scenarios."""
    seed: int = 0
    presolve: bool = True
    as_published: bool = False
    guarded: bool = True
    """Whether a bound above a known solution is an error. `tbds verify` finds the cause instead."""
    sign: float = 1.0
    """−1 where the method minimises the negative of the caller's objective."""
    on_progress: Callable[[Progress], None] | None = None
    history: list[Progress] = field(default_factory=list)
    interrupted: threading.Event = field(default_factory=threading.Event)
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        require_choice("solver", self.solver, SOLVERS)
        if self.time_limit is not None:
            require_range("the time limit", self.time_limit, Real, 0)
        require_range("the gap", self.gap, Real, 0, 1)
        if self.threads is not None:
            require_range("threads", self.threads, Integral, 1, limits.MAX_THREADS)
        for name in ("presolve", "as_published"):
            require_choice(name, getattr(self, name), (True, False))
        require_range("the seed", self.seed, Integral, 0, 2**31 - 1)

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def remaining(self) -> float:
        return math.inf if self.time_limit is None else max(0.0, self.time_limit - self.elapsed())

    def stop_reason(self) -> Literal["time_limit", "interrupted"] | None:
        if self.interrupted.is_set():
            return "interrupted"
        return "time_limit" if self.remaining() <= 0 else None

    def slack(self, objective: float) -> float:
        """Return how far a bound may lie from `objective` and still prove it optimal."""
        return max(self.gap, tolerances.CANCELLATION) * abs(objective)

    def meets(
        self, objective: float, bound: float, zero: float = 0.0, *, last: bool = False
    ) -> bool:
        """Return whether `bound` proves a minimum optimal, relative to the objective itself.

        Nothing is relatively close to 0, so it also does if both are within `zero` of that. If no
        work would raise the bound, it is the `last`, and need not be closer than floats allow.
        """
        rounding = tolerances.NUMERICAL_GAP * abs(objective) if last else 0.0
        is_zero = max(abs(objective), abs(bound)) <= min(zero, tolerances.LARGEST_ZERO)
        within_gap = objective - bound <= max(self.slack(objective), rounding)
        return objective < math.inf and (within_gap or is_zero)

    def status(self, objective: float, bound: float, zero: float = 0.0, *, why: str = "") -> Status:
        """Return how a minimisation has ended. Nothing else says "optimal".

        Raises SolverError, with `why` as the likely cause, if it has neither a proof nor a limit.
        """
        if self.meets(objective, bound, zero, last=True):
            return "optimal"
        if reason := self.stop_reason():
            return reason
        raise SolverError(
            f"rounding left the solve without a proof (objective {self.sign * objective:.9g}, "
            f"bound {self.sign * bound:.9g}){why and f'. {why}'}"
        )

    def with_reserve(self) -> "Run":
        """Return this run with a smaller gap, for a solve whose solution has yet to be rounded."""
        return replace(self, gap=self.gap - min(self.gap, tolerances.DEFAULT_GAP) / 2)

    def report(self, objective: float | None, bound: float | None) -> None:
        """Record the best objective and a proved bound, in the problem's own sense."""
        point = Progress(self.elapsed(), _finite(objective), _finite(bound))
        if self.history and self.history[-1][1:] == point[1:]:
            return
        self.history.append(point)
        if self.on_progress is not None:
            self.on_progress(point)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn a signal that would raise KeyboardInterrupt into a request to stop.

        A further Ctrl-C does raise it. A further SIGTERM does not, since `timeout` sends two.
        """

        def interrupt(number: int, _frame: object) -> None:
            if self.interrupted.is_set() and number == signal.SIGINT:
                raise KeyboardInterrupt
            self.interrupted.set()

        in_main = threading.current_thread() is threading.main_thread()
        raising = [
            number
            for number in (signal.SIGINT, signal.SIGTERM)
            if in_main and signal.getsignal(number) is signal.default_int_handler
        ]
        for number in raising:
            signal.signal(number, interrupt)
        try:
            yield
        finally:
            for number in raising:
                signal.signal(number, signal.default_int_handler)


def in_background(work: Callable[[], Any], name: str | None = None) -> Future[Any]:
    """Start `work` on a daemon thread, which cannot delay an exit. Returns its future."""
    answer: Future[Any] = Future()
    threading.Thread(target=settle, args=(answer, work), name=name, daemon=True).start()
    return answer


def settle(answer: Future[Any], work: Callable[[], Any]) -> None:
    """Run `work`, and put its value or its exception into `answer`."""
    try:
        answer.set_result(work())
    except BaseException as error:
        answer.set_exception(error)


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(str, choices))}, but is {value!r}")


def require_range(name: str, value: float, kind: type, low: float, high: float = math.inf) -> None:
    if not isinstance(value, kind) or not low <= value <= high:
        noun = "a whole number" if kind is Integral else "a number"
        span = f"of at least {low}" if high == math.inf else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be {noun} {span}, but is {value!r}")


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
