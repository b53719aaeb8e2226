"""Plain flaws in a point set whose parameters came from the user, each with its likely cause."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._base import Floats, Ints, Words, is_power_of_two, portable_part, show_count
from ._strata import independent, strengths

#: Published parameters do repeat among their many late coordinates.
_COMPARED_COORDINATES = 32
#: Published matrices may be singular, with values that repeat after more points than this.
_DISTINCT_BITS = 16
_LEAST_JUDGED = 32
#: A random matrix loses this many digits of stratification once in a thousand times.
_LOST_DIGITS = 10
_WEIGHT = 0.1
_WEIGHED_COORDINATES = 8
_MOST_WEIGHED = 2**18
#: Ratios of the criterion P2. With few points in many dimensions, any vector comes near to 1.
_WORSE_THAN_RANDOM = 1.5
_WORSE_THAN_DEFAULT = 4
_DAMAGED = "Check that it is whole, and in the layout that the manual gives."


def _first_twins(keys: Sequence[object]) -> tuple[int, int] | None:
    """Return the first two places with equal keys."""
    return next(((keys.index(key), j) for j, key in enumerate(keys) if keys.index(key) < j), None)


def _share_a_null_vector(columns: Words) -> bool:
    """Tell whether some point besides the first is 0 in the first coordinates."""
    points = np.zeros((1, len(columns[:_COMPARED_COORDINATES])), np.uint64)
    for column in columns[:_COMPARED_COORDINATES].T:
        points = np.vstack([points, points ^ column])
    return not points[1:].any(axis=1).all()


@portable_part("net inspector")
@dataclass(frozen=True, eq=False)
class NetInspector:
    """Generating matrices, as fractions of shape (matrices, columns)."""

    source: str
    columns: Words
    #: A sentence, if another reading of them is better.
    doubt: str = ""

    def whole(self) -> str:
        """Return what is wrong with the whole net, if anything."""
        problem = self._repeats() or self._twins() or self._gaps(self.columns.shape[1], 1 / 2)
        if not (problem or self.doubt):
            return ""
        found = f": {problem}" if problem else ""
        return f"{self.source} gives a poor net{found}. {self.doubt or _DAMAGED}"

    def part(self, n: int) -> str:
        """Return what is wrong with the first n points, if anything."""
        m = n.bit_length() - 1
        if n < _LEAST_JUDGED:
            return ""
        problem = self._gaps(m, max(1 - (_LOST_DIGITS + math.log2(len(self.columns))) / m, 0))
        return problem and (
            f"The first {n:,} points from {self.source} are a poor net: {problem}. It may be "
            f"made for all its {show_count(2 ** self.columns.shape[1])} points alone, as a "
            "polynomial lattice rule is: use them all. Or else check `bit_order`."
        )

    def _repeats(self) -> str:
        first = self.columns[:, :_DISTINCT_BITS]
        counts = independent(first)
        if (counts == first.shape[1]).all():
            return ""
        if counts.max() < first.shape[1] and _share_a_null_vector(first):
            return "its points repeat"
        j = counts.argmin()
        return f"matrix {j} is singular, so its coordinate is not stratified"

    def _twins(self) -> str:
        twins = _first_twins([row.tobytes() for row in self.columns[:_COMPARED_COORDINATES]])
        if twins is None or 2 ** self.columns.shape[1] < 2 * (twins[1] + 1):
            return ""
        return "matrices {} and {} are the same, so the points lie on a diagonal".format(*twins)

    def _gaps(self, m: int, share: float) -> str:
        """Name a coordinate whose even strata take no more than a share of the m digits."""
        found = strengths(self.columns, m)
        j = found.argmin()
        if found[j] > share * m:
            return ""
        cells = (
            "one half of its range is"
            if found[j] == 0
            else f"half of {2 << int(found[j]):,} equal cells are"
        )
        return f"the coordinate of matrix {j} is not stratified, as {cells} empty"


@functools.lru_cache(maxsize=64)
def _square_errors(components: tuple[int, ...], n: int) -> list[float]:
    """Return the criterion P2 of the first 1, 2, ... coordinates, over that of random points."""
    errors = []
    product = np.ones(n)
    for j, component in enumerate(components, start=1):
        x = np.arange(n) * component % n / n
        product *= 1 + _WEIGHT * 2 * np.pi**2 * (x * x - x + 1 / 6)
        errors.append(n * (product.mean() - 1) / ((1 + _WEIGHT * np.pi**2 / 3) ** j - 1))
    return errors


def _errors(components: Ints, n: int) -> Floats:
    return np.array(_square_errors(tuple((components[:_WEIGHED_COORDINATES] % n).tolist()), n))


@portable_part("lattice inspector")
@dataclass(frozen=True, eq=False)
class LatticeInspector:
    """A generating vector, and the most points that it will give."""

    source: str
    components: Ints
    modulus: int
    is_extensible: bool
    #: The default vector, if this one was made for its modulus alone and must keep up with it.
    rival: Ints | None

    def whole(self) -> str:
        """Return what is wrong with the whole lattice, if anything."""
        n = self.modulus
        residues = self.components % n
        factors = np.gcd(residues, n)
        twins = _first_twins(np.minimum(residues, n - residues)[:_COMPARED_COORDINATES].tolist())
        if np.gcd.reduce(factors, initial=n) > 1 and len(factors):
            problem = "its points repeat, as all components share a factor with n"
        elif (factors > 1).any():
            j = (factors > 1).argmax()
            problem = (
                f"coordinate {j} is not stratified, as its component {self.components[j]} shares "
                f"the factor {factors[j]} with n"
            )
        elif twins and n > 4 * twins[1]:
            problem = "coordinates {} and {} are equal or mirrored".format(*twins)
        elif not self.is_extensible and self._is_worse_than_random(n):
            problem = "for smooth integrands it does worse than random points"
        else:
            return ""
        size = "a power of 2" if self.is_extensible else f"{n:,}"
        return (
            f"{self.source} gives a poor lattice where n is {size}: {problem}. It may be made for "
            "another `n`; or leave out `generating_vector`."
        )

    def part(self, n: int) -> str:
        """Return what is wrong with the first n points, if anything."""
        if not (self.is_extensible and is_power_of_two(n) and _LEAST_JUDGED <= n <= _MOST_WEIGHED):
            return ""
        if self._is_worse_than_random(n):
            standard = "random points"
        elif self._is_worse_than_rival(n):
            standard = "the default vector, by far"
        else:
            return ""
        return (
            f"The first {n:,} points from {self.source} are a poor lattice: for smooth integrands "
            f"they do worse than {standard}. The vector is likely made for another n, or other "
            "weights. Use its own n, an embedded vector, or the default."
        )

    def _is_worse_than_random(self, n: int) -> bool:
        return n <= _MOST_WEIGHED and bool((_errors(self.components, n) > _WORSE_THAN_RANDOM).any())

    def _is_worse_than_rival(self, n: int) -> bool:
        if self.rival is None or n == self.modulus:
            return False
        own = _errors(self.components, n)
        return bool((own > _WORSE_THAN_DEFAULT * _errors(self.rival, n)[: len(own)]).any())
