import gc
import io
import os
import shutil
import stat
import subprocess
import sys
import tempfile
import time

import psutil
import pytest

from tbds.process import HEARTBEAT_SECONDS, Child, Died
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
