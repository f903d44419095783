"""The connection to a Dask cluster, for a campaign or for one solve."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from tbds import limits
from tbds.errors import InputError, TbdsError
from tbds.notes import note


def connect(scheduler: str) -> Any:
    """Return a Dask client of the scheduler at this address. The caller closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install tbds with its cluster extra") from None
    try:
        client = Client(scheduler, timeout=limits.CLUSTER_CONNECT_SECONDS, set_as_default=False)
        has_workers = bool(client.nthreads())
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler!r}: {error}") from None
    if not has_workers:
        note("the cluster has no worker yet; waiting for one")
    return client


@contextmanager
def cluster_failures(client: Any, advice: str = "") -> Iterator[None]:
    """Turn a failure of the client's cluster into a TbdsError, whose message ends in `advice`."""
    from distributed import KilledWorker

    try:
        yield
    except Exception as error:
        # What a closed client raises differs between releases of Dask.
        known = CancelledError, ImportError, KilledWorker, OSError, RuntimeError
        if client.status == "running" and not isinstance(error, known):
            raise
        cause = f"{type(error).__name__}: {error}"
        raise TbdsError(f"the Dask cluster failed ({cause}){advice}") from None
