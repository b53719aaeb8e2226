"""What a construction provides: all the randomizations of one point set, by key."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from .._base import Floats, Words, warn
from ._hashing import draw_key


class Streams(Protocol):
    """Randomized sequences with random access."""

    def points(self, start: int, n: int) -> Floats:
        """Return points `start` to ``start + n`` of each stream, one stream after the other."""


class Inspector(Protocol):
    """Finds plain flaws in a point set. Each method returns a warning, or an empty string."""

    def whole(self) -> str:
        """Judge all the points."""

    def part(self, n: int) -> str:
        """Judge the first n points."""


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
    #: For parameters from the user, while no flaw has been reported.
    inspector: Inspector | None = None

    def inspected(self, inspector: Inspector) -> Self:
        """Warn if the whole point set is poor; if not, keep a watch on the parts that are used."""
        flaw = inspector.whole() if self.d else ""
        if flaw:
            warn(flaw)
        return self if flaw or not self.d else replace(self, inspector=inspector)

    def flaw(self, n: int) -> str:
        """Return a warning if the first n points are plainly poor."""
        return self.inspector.part(n) if self.inspector else ""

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
