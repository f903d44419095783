"""Hypothesis profiles and the folder of public files, for `tests` and `property_tests` alike."""

import gc
import os
from pathlib import Path

import psutil
import pytest
from hypothesis import HealthCheck, settings

from benchmarks.loopback import local_cluster

# Importing mpi-sppy starts MPI, which would otherwise listen on the machine's network address.
os.environ.update(UCX_TLS="self,sm", FI_PROVIDER="shm")

COMMON = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=40, derandomize=True, **COMMON)
settings.register_profile("deep", max_examples=1000, print_blob=True, **COMMON)
settings.load_profile(os.environ.get("TBDS_PROFILE", "quick"))


def pytest_collection_finish():
    """Searching the libraries' own objects for garbage would take 4% of the tests' time."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session")
def public_data():
    folder = os.environ.get("TBDS_DATA")
    if not folder:
        pytest.skip("set TBDS_DATA to the folder of public files (see docs/benchmarks.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def cluster(tmp_path):
    """A Dask cluster of two workers, which listens on loopback only."""
    with local_cluster(2, tmp_path / "dask") as started:
        pids = [os.getpid(), *(nanny.pid for nanny in started.workers.values())]
        sockets = [item for pid in pids for item in psutil.Process(pid).net_connections()]
        assert {item.laddr.ip for item in sockets if item.status == "LISTEN"} == {"127.0.0.1"}
        yield started
