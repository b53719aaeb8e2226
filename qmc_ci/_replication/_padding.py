"""Replicates whose last coordinates are plain random numbers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from .._base import Floats, Words
from ..engines import Streams, draw_key, random_words
from ._replicator import Replicator


@dataclass(frozen=True)
class _WithPadding:
    leading: Streams
    keys: Words
    extra: int

    def points(self, start: int, n: int) -> Floats:
        words = random_words(self.keys, n * self.extra, start * self.extra)
        padding = ((words >> np.uint64(12)) + 0.5) * 2.0**-52
        return np.hstack([self.leading.points(start, n), padding.reshape(-1, self.extra)])


class Padded(Replicator):
    """The coordinates of an engine, and then independent uniform ones up to dimension d."""

    def __init__(self, engine: qmc.QMCEngine, seed: int, d: int) -> None:
        super().__init__(engine, seed)
        self._extra = d - self.d
        self._padding_key = draw_key(np.random.default_rng([seed, d]))
        self.d = d

    def streams(self, first: int, count: int, cuts: Sequence[int]) -> Streams:
        keys = random_words(self._padding_key, count, first)[0]
        return _WithPadding(super().streams(first, count, cuts), keys, self._extra)
