"""What a Dask cluster needs of its user."""

import math
import sys
import time
from concurrent import futures
from typing import Any

#: An adaptive cluster asks for a worker for each 5 seconds of pending work. This doubles it.
_PENDING_SECONDS_PER_THREAD = 12
_MOST_PENDING_PER_THREAD = 48
_MOST_PENDING_BYTES = 2**29
_SECONDS_BETWEEN_COUNTS = 2


def is_client(workers: Any) -> bool:
    """Tell without importing Dask."""
    return "distributed" in sys.modules and isinstance(workers, sys.modules["distributed"].Client)


def check_client(client: Any) -> None:
    """Refuse a client that cannot run a job for us."""
    if client.asynchronous or client.status == "newly-created":
        raise ValueError(
            "The Dask client in `workers` is asynchronous, and a run waits for its tasks. Pass a "
            "`Client` made without `asynchronous=True`, such as `Client(client.scheduler.address)`."
        )
    if client.status != "running":
        raise ValueError(
            f"The Dask client in `workers` is {client.status}. Keep it and its cluster open until "
            "the run ends, and for `refine` too; a `checkpoint` lets a new client go on."
        )


class Cluster:
    """A client for the length of one run."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._threads = 1
        self._counted_at = -math.inf

    def executor(self) -> futures.Executor:
        """Return one that takes tasks."""
        check_client(self._client)
        return self._client.get_executor(pure=False)

    def size(self) -> int:
        """Return the number of threads, which may change."""
        check_client(self._client)
        if time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._threads = max(sum(self._client.nthreads().values()), 2)
            self._counted_at = time.monotonic()
        return self._threads

    def pending_per_thread(self, seconds: float, n_bytes: int) -> int:
        """Return how many tasks like the last must wait, for an adaptive cluster to grow."""
        by_time = _PENDING_SECONDS_PER_THREAD / max(seconds, 1e-9)
        by_memory = _MOST_PENDING_BYTES / (n_bytes * self._threads)
        return math.ceil(min(by_time, by_memory, _MOST_PENDING_PER_THREAD))
