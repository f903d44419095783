import gc
import io
import os
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext

import psutil
import pytest

from tbds.process import HEARTBEAT_SECONDS, Child, Died, Hung
from tests.campaign.helpers import has_ended, until


def test_nothing_reads_the_childs_input_while_it_works():
    """On Windows, a read that waits there would hang the import of SciPy."""

    def work():
        time.sleep(1.5 * HEARTBEAT_SECONDS)  # a heartbeat must not pass for the answer
        readers = [item for item in gc.get_objects() if isinstance(item, io.BufferedReader)]
        (pipe,) = [item for item in readers if stat.S_ISFIFO(os.fstat(item.fileno()).st_mode)]
        os.set_blocking(pipe.fileno(), False)
        return pipe.peek(), sys.stdin.read()  # `peek` would queue behind another thread's read

    child = Child()
    try:
        assert child.call(lambda: work, timeout=60) == (b"", "")
    finally:
        child.close()


def test_a_busy_child_ends_when_its_parent_is_killed(tmp_path):
    script = """
import pathlib, time
from tbds.process import Child
Child().call(lambda: lambda: (pathlib.Path("busy").touch(), time.sleep(600)), 600)
"""
    environment = {**os.environ, "TMPDIR": str(tmp_path)}  # a killed parent cannot tidy up
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, env=environment) as parent:
        until((tmp_path / "busy").exists)
        (child,) = psutil.Process(parent.pid).children()
        parent.kill()
    until(lambda: has_ended(child))


def test_a_child_that_removes_its_temporary_folder_goes_on_working():
    def use_the_folder():
        with tempfile.TemporaryDirectory():
            return "done"

    def crash():
        print("last words", flush=True)
        os._exit(4)

    child = Child()
    try:
        child.call(lambda: lambda: shutil.rmtree(tempfile.gettempdir()), timeout=60)
        assert child.call(lambda: use_the_folder, timeout=60) == "done"
        with pytest.raises(Died, match="last words"):
            child.call(lambda: crash, timeout=60)
    finally:
        child.close()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGSTOP")
@pytest.mark.parametrize("counts_waiting", [True, False])
def test_time_in_which_the_child_is_kept_from_running_need_not_count(counts_waiting):
    def held_up():
        waker = f"sleep 2; kill -CONT {os.getpid()}"
        subprocess.Popen(["sh", "-c", waker])
        os.kill(os.getpid(), signal.SIGSTOP)
        return "done"

    child = Child(counts_waiting=counts_waiting)
    try:
        with pytest.raises(Hung) if counts_waiting else nullcontext():
            assert child.call(lambda: held_up, timeout=1) == "done"
    finally:
        child.close()


@pytest.mark.parametrize("code", ["while True: pass", "import time; time.sleep(600)"])
def test_a_program_that_spins_or_sleeps_still_runs_out_of_time(code):
    child = Child(counts_waiting=False)
    try:
        with pytest.raises(Hung):
            child.call(lambda: lambda: subprocess.run([sys.executable, "-c", code]), timeout=0.5)
    finally:
        child.close()
