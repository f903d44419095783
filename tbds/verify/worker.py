"""The subject runs in a process of its own, so that a crash or a hang is only a finding."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar

import cloudpickle

from tbds import limits
from tbds.errors import InputError
from tbds.verify.failures import Hang, NoAnswer, Undecided

T = TypeVar("T")

LOADING_SECONDS = 300.0
"""Imports are not held against the subject's own time."""
LOG_BYTES, LOG_LINES = 4096, 8
START = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from tbds.verify.child import main; main()"
)
"""With our path, so that it runs the same copy of tbds."""


class Worker:
    """Starts its process when first needed, and again after each crash."""

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._forgiving = False
        self._hangs = self._deaths_in_a_row = 0
        self._slowest = 0.0

    @property
    def patience(self) -> float:
        """Enough for a solve like those seen so far."""
        return max(limits.LEAST_PATIENCE_SECONDS, limits.PATIENCE_FACTOR * self._slowest)

    @property
    def _is_hopeless(self) -> bool:
        """Each hang costs a timeout and each crash a restart, so there is an end to trying."""
        too_many = self._hangs >= limits.MAX_HANGS or self._deaths_in_a_row >= limits.MAX_CRASHES
        return too_many and not self._forgiving

    @contextmanager
    def forgiving(self) -> Iterator[None]:
        """Hangs and crashes within do not count: shrinking provokes them on purpose."""
        before = self._hangs, self._deaths_in_a_row, self._forgiving
        self._forgiving = True
        try:
            yield
        finally:
            self._hangs, self._deaths_in_a_row, self._forgiving = before

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Run this once per process, off the clock. The examples show whatever goes wrong in it."""
        if self._child is None or (function, arguments) not in self._child.prepared:
            with suppress(NoAnswer, Undecided), self.forgiving():
                slowest = self._slowest
                self.call(LOADING_SECONDS, function, *arguments)
                self._slowest = slowest
            if self._child is not None:
                self._child.prepared.append((function, arguments))

    def call(self, timeout: float, function: Callable[..., T], *arguments: Any) -> T:
        """`function(*arguments)` over there, on fresh copies of the arguments."""
        if self._is_hopeless:
            raise Undecided("not run: the subject hangs or crashes too often")
        # One hang is a finding already. Waiting out each further one would hide the other faults.
        hurried = self._hangs > 0 and not self._forgiving and self.patience < timeout
        try:
            child = self._load(function, arguments)
            started = time.monotonic()
            tag, value = child.receive(self.patience if hurried else timeout)
        except _Died as death:
            self.close()
            self._deaths_in_a_row += 1
            raise NoAnswer("it crashed", *death.args) from None
        except KeyboardInterrupt:
            self.close()
            raise
        except Hang:
            self.close()
            self._hangs += 1
            if hurried:
                raise Undecided("cut short: the subject has hung before") from None
            raise
        self._deaths_in_a_row = 0
        self._slowest = max(self._slowest, time.monotonic() - started)
        if tag == "raised":
            raise value
        result: T = value
        return result

    def close(self) -> None:
        if self._child is not None:
            self._child.stop()
            self._child = None

    def _load(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> "_Child":
        child = self._child = self._child or _Child()
        while True:
            try:
                task = cloudpickle.dumps((function, arguments))
            except Exception as error:
                raise InputError(
                    f"the subject cannot be sent to another process ({error}); define it at the "
                    "top level of a module, or create such objects inside it"
                ) from None
            child.send((sys.path, os.getcwd(), task))
            tag, (missing, message) = child.receive(LOADING_SECONDS)
            if tag == "loaded":
                return child
            # pytest imports test modules under names that no other process can import.
            if missing not in sys.modules or missing in cloudpickle.list_registry_pickle_by_value():
                raise InputError(f"the subject cannot be loaded in another process: {message}")
            cloudpickle.register_pickle_by_value(sys.modules[missing])


class _Died(Exception):
    pass


class _Child:
    def __init__(self) -> None:
        # It is the child's temporary folder too, so a killed subject leaves nothing behind.
        folder = tempfile.TemporaryDirectory(prefix="tbds-verify-", ignore_cleanup_errors=True)
        self._log = Path(folder.name) / "output"
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "TMPDIR": folder.name},
                start_new_session=True,
            )
        self.prepared: list[Any] = []
        self._replies: SimpleQueue[Any] = SimpleQueue()
        reading = (self._process.stdout, self._replies)
        threading.Thread(target=_read, args=reading, daemon=True).start()
        self.stop = weakref.finalize(self, _kill, self._process, folder)

    def send(self, message: Any) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # `receive` reports a dead child
            os.truncate(self._log, 0)
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def receive(self, timeout: float) -> Any:
        try:
            reply = self._replies.get(timeout=min(timeout, threading.TIMEOUT_MAX))
        except Empty:
            raise Hang("it hangs", f"no answer within {timeout:g} s", *self._output()) from None
        if reply is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout=5)
            code = self._process.returncode
            cause = signal.strsignal(-code) if code and code < 0 else f"exit status {code}"
            raise _Died(f"its process ended: {cause}", *self._output())
        return reply

    def _output(self) -> list[str]:
        with self._log.open("rb") as log:
            log.seek(max(0, self._log.stat().st_size - LOG_BYTES))
            return log.read(LOG_BYTES).decode(errors="replace").splitlines()[-LOG_LINES:]


def _read(stream: IO[bytes], replies: "SimpleQueue[Any]") -> None:
    with stream, suppress(Exception):
        while True:
            replies.put(pickle.load(stream))
    replies.put(None)


def _kill(process: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]") -> None:
    """The whole group, which includes any external program that the child started."""
    with suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    with suppress(OSError):
        assert process.stdin is not None
        process.stdin.close()
    folder.cleanup()
