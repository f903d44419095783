"""The process in which a user's code runs, so that a crash or a hang is only a finding."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

import tbds_reference as oracle
from tbds import limits
from tbds.errors import LicenceError, UnsupportedError
from tbds.process import Child, Died, Hung
from tbds.verify.failures import SIZE_LIMITED, Hang, NoAnswer, TooLarge, Undecided

T = TypeVar("T")

FRAMES_SHOWN = 3


class Worker:
    """The subject's process. It starts when first needed, and again after each crash or hang."""

    def __init__(self) -> None:
        self._child: Child | None = None
        self._expects_failures = False
        self._hangs = self._deaths_in_a_row = 0
        self._slowest = 0.0
        self.seconds = 0.0
        """What the last call took."""
        self.timed_out_kinds: set[str] = set()
        """The kinds of problem of which a large example took too long."""

    @property
    def ample_seconds(self) -> float:
        """The time that is ample for a solve like those seen so far."""
        return max(limits.LEAST_PATIENCE_SECONDS, limits.PATIENCE_FACTOR * self._slowest)

    @contextmanager
    def expecting_failures(self) -> Iterator[None]:
        """Do not count the hangs and crashes within this block, where they are to be expected."""
        before = self._hangs, self._deaths_in_a_row, self._expects_failures
        self._expects_failures = True
        try:
            yield
        finally:
            self._hangs, self._deaths_in_a_row, self._expects_failures = before

    def call(self, work: Callable[[], T], timeout: float, warm: Callable[[], None] | None) -> T:
        """Run `work` in the child process, and return its value. `warm` runs first, not timed."""
        # Each hang costs a timeout and each crash a restart, so there is an end to trying.
        too_many = self._hangs >= limits.MAX_HANGS or self._deaths_in_a_row >= limits.MAX_CRASHES
        if too_many and not self._expects_failures:
            raise Undecided("not run: the subject hangs or crashes too often")
        # One hang is a finding already. Waiting out each further one would hide the other faults.
        is_shortened = (
            self._hangs > 0 and not self._expects_failures and self.ample_seconds < timeout
        )
        child = self._child = self._child or Child(counts_waiting=False)
        try:
            value = child.call(
                partial(_prepare, warm, work), self.ample_seconds if is_shortened else timeout
            )
        except Hung as hang:
            self.close()
            self._hangs += 1
            if is_shortened:
                raise Undecided("cut short: the subject has hung before") from None
            raise Hang("it hangs", *hang.args) from None
        except Died as death:
            self.close()
            self._deaths_in_a_row += 1
            raise NoAnswer("it crashed", *death.args) from None
        except KeyboardInterrupt:
            self.close()
            raise
        self._deaths_in_a_row, self.seconds = 0, child.seconds
        self._slowest = max(self._slowest, self.seconds)
        if isinstance(value, Exception):
            raise value
        return value

    def close(self) -> None:
        if self._child is not None:
            self._child.close()
            self._child = None


def _prepare(warm: Callable[[], None] | None, work: Callable[[], T]) -> Callable[[], T | Exception]:
    """Run `warm`, and return the function that runs `work`. Both happen in the child process."""
    if warm is not None:
        warm()
    return partial(_value_or_failure, work)


def _value_or_failure(work: Callable[[], T]) -> T | Exception:
    """Return `work()`, or else a NoAnswer or Undecided that describes what it raised."""
    try:
        return work()
    except NoAnswer as failure:
        return failure
    except (UnsupportedError, NotImplementedError, LicenceError) as refusal:
        return Undecided(f"the subject declined: {str(refusal) or type(refusal).__name__}")
    except BaseException as error:
        if isinstance(error, oracle.LicenceError) or SIZE_LIMITED in str(error):
            return TooLarge("the subject's model is too large for its Gurobi licence")
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
        lines = "".join(traceback.format_list(theirs[-FRAMES_SHOWN:])).splitlines()
        text = " ".join("".join(traceback.format_exception_only(error)).split())
        return NoAnswer(f"it raised {type(error).__name__}", *lines, text)
