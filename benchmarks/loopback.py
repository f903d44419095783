"""A Dask cluster on this machine, for benchmarks and tests."""

from pathlib import Path
from typing import Any


def local_cluster(workers: int, folder: Path) -> Any:
    """Return a cluster of so many processes, which listens on loopback only."""
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",  # or older releases listen on every interface
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=folder,
    )
