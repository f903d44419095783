import os
import signal
import subprocess
import sys
import time

import psutil

from tbds.campaign import CampaignRow
from tbds.formats import write
from tests.audit.helpers import newsvendor


def row(instance="a", method="BD", **changes):
    fields = {
        "seed": 0,
        "group": instance,
        "instance_hash": "0" * 64,
        "maximize": False,
        "options": {"gap": 1e-6, "presolve": True, "as_published": False},
        "status": "optimal",
        "objective": 100.0,
        "bound": 100.0,
        "seconds": 1.0,
    }
    return CampaignRow(instance=instance, method=method, **fields | changes)


def programs(folder, count):
    """Instance k has the optimum 16 + k/4."""
    folder.mkdir(exist_ok=True)
    for k in range(count):
        write(newsvendor(demands=(2, 6 + k / 4)), folder / f"p{k}.json")
    return folder


def crashing_rule(*_):
    os.kill(os.getpid(), 9)


def hanging_rule(*_):
    time.sleep(3600)


def raising_rule(*_):
    raise ZeroDivisionError("a fault in the rule")


def start_bench(*arguments):
    command = [sys.executable, "-m", "tbds", "bench", *map(str, arguments)]
    return subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # A shell's background jobs ignore Ctrl-C, and pass that on to their children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def saved_rows(path):
    return max(0, path.read_bytes().count(b"\n") - 1) if path.exists() else 0


def until(condition):
    """The deadline only ends a test that would otherwise hang."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
