"""The one way to run work in a child process under a time limit, and survive a crash or a hang."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO, Any, NoReturn, TypeVar

import cloudpickle

from tbds import limits
from tbds.errors import InputError

T = TypeVar("T")

LOG_BYTES, LOG_LINES = 4096, 8
POLL_SECONDS = 0.05
HEARTBEAT_SECONDS = 0.2
START = (
    "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; "
    "from tbds.process import serve; serve()"
)
"""With our path, so that the child runs the same copy of tbds."""


class Died(Exception):
    """Its arguments are how the process ended, and then the last lines that it printed."""


class Hung(Died):
    pass


class Child:
    """A process for one call after another. It ends when it is closed, or when we do.

    Unless it `counts_waiting`, its clock stands still while a busy machine keeps it from running.
    """

    def __init__(
        self, environment: Mapping[str, str] | None = None, *, counts_waiting: bool = True
    ) -> None:
        self._counts_waiting = counts_waiting
        # It is the child's temporary folder too, so a killed child leaves nothing behind.
        folder = tempfile.TemporaryDirectory(prefix="tbds-", ignore_cleanup_errors=True)
        # Held open, since the work may empty its temporary folder.
        self._log = tempfile.TemporaryFile("a+b", buffering=0)  # noqa: SIM115
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, **(environment or {}), "TMPDIR": folder.name},
            # Ctrl-C must not reach a solve, or one cut short would pass for finished.
            start_new_session=True,
        )
        self._replies = _listen(self._process.stdout)
        self.close = weakref.finalize(self, _kill, self._process, folder, self._log)
        self.seconds = 0.0
        """What the last call took on the clock."""

    def call(
        self,
        prepare: Callable[[], Callable[[], T]],
        timeout: float,
        stop: threading.Event | None = None,
    ) -> T:
        """Over there, `prepare()` runs off the clock. The function it returns gets `timeout`."""
        while True:
            self._send(prepare)
            if (failure := self._receive(limits.PREPARATION_SECONDS, stop)) is None:
                break
            # pytest imports test modules under names that no other process can import.
            missing, message = failure
            if missing not in sys.modules or missing in cloudpickle.list_registry_pickle_by_value():
                raise InputError(f"another process cannot load your code: {message}")
            cloudpickle.register_pickle_by_value(sys.modules[missing])
        value: T = self._receive(timeout, stop)
        return value

    def _send(self, work: object) -> None:
        message = sys.path, os.getcwd(), pickled(work)
        assert self._process.stdin is not None
        self._log.seek(0)
        self._log.truncate()
        with suppress(OSError):  # `_receive` reports a dead child
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _receive(self, timeout: float, stop: threading.Event | None) -> Any:
        clock = _wall_clock() if self._counts_waiting else _own_clock(self._process.pid)
        while (left := timeout - next(clock)) > 0 and not (stop and stop.is_set()):
            with suppress(Empty):
                if (reply := self._replies.get(timeout=min(left, POLL_SECONDS))) is not EOFError:
                    self.seconds = next(clock)
                    return reply
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(timeout=limits.EXIT_GRACE_SECONDS)
                cause = f"exit status {self._process.returncode}"
                if (number := -(self._process.returncode or 0)) > 0:
                    cause = f"signal {number} ({signal.strsignal(number)})"
                raise Died(f"its process ended: {cause}", *self._output())
        raise Hung(f"no answer within {timeout:g} s", *self._output())

    def _output(self) -> list[str]:
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - LOG_BYTES))
        return self._log.read(LOG_BYTES).decode(errors="replace").splitlines()[-LOG_LINES:]


def _wall_clock() -> Iterator[float]:
    started = time.monotonic()
    while True:
        yield time.monotonic() - started


def _own_clock(pid: int) -> Iterator[float]:
    """Yield the seconds in which a process or its descendants have run, or have all slept.

    Time on several cores at once counts once, so this clock is never ahead of the wall's.
    """
    seconds, before, used = 0.0, time.monotonic(), None
    yield seconds
    while True:
        now, earlier = time.monotonic(), used
        # Most calls are over before it is worth asking the system.
        if used is None and now - before < POLL_SECONDS:
            yield now - before
            continue
        used, is_waiting = _usage(pid)
        gained = POLL_SECONDS if earlier is None else abs(used - earlier)
        seconds += min(gained, now - before) if gained or is_waiting else now - before
        before = now
        yield seconds


def _usage(pid: int) -> tuple[float, bool]:
    """Return the CPU time of a process and its descendants, and whether one of them is held up."""
    import psutil

    used, states = 0.0, set()
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                used += sum(process.cpu_times()[:4])
                states.add(process.status())
    # Windows calls a sleeping process running too.
    held_up = {psutil.STATUS_STOPPED, None if psutil.WINDOWS else psutil.STATUS_RUNNING}
    return used, bool(states & held_up)


def pickled(work: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(work))
    except Exception as error:
        raise InputError(
            f"your code cannot be sent to another process ({error}); define it at the top level "
            "of a module, or create such objects inside it"
        ) from None


def serve() -> None:
    """The child's side. The work may print or read as it likes; the pipes are out of its way."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    writing = threading.Lock()

    def reply(value: object) -> None:
        message = pickle.dumps(value)
        try:
            with writing:
                replies.write(message)
                replies.flush()
        except OSError:
            _end_with_parent()

    def beat() -> None:
        # A write finds out that the parent is gone. So would a waiting read, but on Windows that
        # blocks the loading of SciPy's libraries, and of any other that looks at standard input.
        while True:
            time.sleep(HEARTBEAT_SECONDS)
            reply(...)

    threading.Thread(target=beat, daemon=True).start()
    while True:
        try:
            sys.path[:], folder, task = pickle.load(requests)
        except (EOFError, pickle.UnpicklingError):
            _end_with_parent()
        os.chdir(folder)
        os.makedirs(os.environ["TMPDIR"], exist_ok=True)  # earlier work may have removed it
        try:
            prepare = pickle.loads(task)
        except Exception as error:
            reply((getattr(error, "name", None), f"{type(error).__name__}: {error}"))
            continue
        work = prepare()
        reply(None)
        reply(work())


def _listen(stream: IO[bytes] | None) -> "SimpleQueue[Any]":
    """The objects that arrive on `stream`, heartbeats aside, and at its end `EOFError`."""
    messages: SimpleQueue[Any] = SimpleQueue()

    def read() -> None:
        assert stream is not None
        with stream, suppress(Exception):
            while True:
                if (message := pickle.load(stream)) is not ...:
                    messages.put(message)
        messages.put(EOFError)

    threading.Thread(target=read, daemon=True).start()
    return messages


def _end_with_parent() -> NoReturn:
    """The parent keeps the pipes open for as long as it lives, even if it is killed outright."""
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _kill(
    process: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]", log: IO[bytes]
) -> None:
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
    log.close()
    folder.cleanup()
