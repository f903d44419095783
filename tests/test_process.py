import gc
import io
import os
import stat
import subprocess
import sys
import time

import psutil

from tbds.process import HEARTBEAT_SECONDS, Child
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
