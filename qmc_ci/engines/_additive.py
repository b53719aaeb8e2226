"""Sequences that add modulo 1: what extensible lattices and Kronecker sequences share."""

from dataclasses import dataclass

import numpy as np

from .._base.types import Words
from ._family import Family, Streams, index_bits
from ._hashing import random_words
from ._linear import CENTRE, FULL_DIGITS, LinearStreams, leading


def random_shifts(family: Family, keys: Words) -> tuple[Words, bool, np.uint64, np.uint64]:
    """Return a shift for each key, and the arguments of `finish` that go with it."""
    if family.scramble is None:
        return np.zeros((len(keys), family.d), np.uint64), False, leading(53), np.uint64(0)
    return random_words(keys, family.d), family.scramble == "baker", leading(FULL_DIGITS), CENTRE


@dataclass(frozen=True, eq=False, kw_only=True)
class AdditiveFamily(Family):
    """Point i is the sum of ``columns[k]`` over the set bits k of i, modulo 1."""

    columns: Words

    def streams(self, keys: Words, n: int) -> Streams:
        columns = self.columns[None, : index_bits(n)]
        if self.scramble == "permute":
            orders = random_words(keys, self.d, first=self.d).argsort(axis=1)
            columns = np.ascontiguousarray(columns[0][:, orders].transpose(1, 0, 2))
        shifts, fold, keep, centre = random_shifts(self, keys)
        return LinearStreams(columns, shifts, True, fold, keep, centre)
