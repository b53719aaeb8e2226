"""What a construction provides: all the randomizations of one point set, by key."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base import Floats, Words
from ._hashing import draw_key


class Streams(Protocol):
    """Randomized sequences with random access."""

    def points(self, start: int, n: int) -> Floats:
        """Return points `start` to ``start + n`` of each stream, one stream after the other."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Family(ABC):
    """A point set and a kind of randomization. It has no state, so threads can share it."""

    d: int
    scramble: str | None
    max_n: int
    #: How to get more than `max_n` points.
    remedy: str
    #: Whether the first n points are balanced only if n is a power of 2.
    base2: bool
    #: Whether the first points are spread well without the rest.
    extensible: bool = True
    #: Binary digits of a coordinate, where the user limited them.
    bits: int | None = None

    @abstractmethod
    def streams(self, keys: Words, n: int) -> Streams:
        """Return an independent randomization for each key, valid for the first n points."""

    def seeded(self, rng: np.random.Generator | np.random.RandomState) -> Streams:
        """Return the one randomization that an engine with this generator uses."""
        keys = draw_key(rng) if self.scramble else np.zeros(1, np.uint64)
        return self.streams(keys, self.max_n)


def index_bits(n: int) -> int:
    """Return how many bits the indices of the first n points have."""
    return (n - 1).bit_length()
