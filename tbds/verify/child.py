"""The far side of `worker`: run each task that arrives on standard input."""

import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any

from tbds.errors import LicenceError, UnsupportedError
from tbds.verify.failures import NoAnswer, Undecided

FRAMES_SHOWN = 3


def main() -> None:
    # The subject may print or read as it likes; the pipes are kept out of its way.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    tasks: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()

    def reply(tag: str, value: Any) -> None:
        replies.write(pickle.dumps((tag, value)))
        replies.flush()

    while True:
        sys.path[:], folder, task = tasks.get()
        os.chdir(folder)
        try:
            function, arguments = pickle.loads(task)
        except Exception as error:
            missing = error.name if isinstance(error, ModuleNotFoundError) else None
            reply("unloadable", (missing, f"{type(error).__name__}: {error}"))
            continue
        reply("loaded", (None, ""))
        reply(*_run(function, arguments))


def _listen(requests: IO[bytes], tasks: "SimpleQueue[Any]") -> None:
    """When the parent is gone, stop at once, even in the middle of a task."""
    with suppress(Exception):
        while True:
            tasks.put(pickle.load(requests))
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def _run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[str, Any]:
    try:
        return "returned", function(*arguments)
    except NoAnswer as failure:
        return "raised", failure
    except (UnsupportedError, LicenceError) as refusal:
        return "raised", Undecided(f"the subject declined: {refusal}")
    except BaseException as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
        lines = traceback.format_list(theirs[-FRAMES_SHOWN:]) + traceback.format_exception_only(
            error
        )
        return "raised", NoAnswer(f"it raised {type(error).__name__}", *"".join(lines).splitlines())
