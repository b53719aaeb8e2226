"""Sequences that add modulo 1: what extensible lattices and Kronecker sequences share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Words, portable_part
from ._family import Family, Streams, index_bits
from ._hashing import random_words
from ._linear import CENTRE, FULL_DIGITS, UNCENTRED, LinearStreams, leading


class Shifts(NamedTuple):
    """A shift for each stream, and the arguments of `finish` that go with it."""

    origins: Words
    fold: bool
    keep: np.uint64
    centre: np.uint64


def random_shifts(family: Family, keys: Words) -> Shifts:
    """Return a shift for each key."""
    if family.scramble is None:
        zeros = np.zeros((len(keys), family.d), np.uint64)
        return Shifts(zeros, fold=False, keep=leading(53), centre=UNCENTRED)
    fold = family.scramble == "baker"
    return Shifts(random_words(keys, family.d), fold, leading(FULL_DIGITS), CENTRE)


@portable_part("additive family")
@dataclass(frozen=True, eq=False, kw_only=True)
class AdditiveFamily(Family):
    """Point i is the sum of ``columns[k]`` over the set bits k of i, modulo 1."""

    columns: Words

    def streams(self, keys: Words, n: int) -> Streams:
        columns = self.columns[None, : index_bits(n)]
        if self.scramble == "permute":
            orders = random_words(keys, self.d, first=self.d).argsort(axis=1)
            columns = np.ascontiguousarray(columns[0][:, orders].transpose(1, 0, 2))
        return LinearStreams(columns, add=True, **random_shifts(self, keys)._asdict())
