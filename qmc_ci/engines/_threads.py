"""Large draws on several threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from .._base import Floats
from ._family import Streams

_LEAST_COORDINATES_PER_THREAD = 2**19
_CHUNK = 2**16  # So many coordinates stay in the cache until they are copied.


def draw(stream: Streams, start: int, n: int, d: int, workers: Any) -> Floats:
    """Return the points of a stream, the same for any number of threads; -1 is all cores."""
    if isinstance(workers, float | np.floating) and workers.is_integer():
        workers = int(workers)
    if not isinstance(workers, int | np.integer):
        workers = 1  # SciPy's Sobol' ignores the argument, whatever it is.
    wanted = (os.cpu_count() or 1) if workers == -1 else int(workers)
    count = min(wanted, n * d // _LEAST_COORDINATES_PER_THREAD)
    if count <= 1:
        return stream.points(start, n)
    out = np.empty((n, d))
    rows = 1 << max((_CHUNK // d).bit_length() - 1, 4)

    def fill(firsts: np.ndarray) -> None:
        for first in firsts.tolist():
            out[first : first + rows] = stream.points(start + first, min(rows, n - first))

    with ThreadPoolExecutor(count) as pool:
        list(pool.map(fill, np.array_split(np.arange(0, n, rows), count)))
    return out
