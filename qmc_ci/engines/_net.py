"""Base-2 digital nets under each scramble: what `Sobol` and `DigitalNet` have in common."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Words, as_int, portable_part
from ._engine import scramble_kind
from ._family import Family, Streams, index_bits
from ._hashing import random_words
from ._linear import CENTRE, FULL_DIGITS, UNCENTRED, LinearStreams, leading
from ._nested import NestedStreams
from ._scrambles import depth_of, interlace, left_multiply, scipy_scramble_words

_MAX_INTERLACING = 26  # Each factor then still gives two of the 52 digits.


@portable_part("net family")
@dataclass(frozen=True, eq=False, kw_only=True)
class NetFamily(Family):
    """A digital net in Gray-code order."""

    columns: Words  # (index bits, d * interlacing), already combined for that order
    interlacing: int

    def streams(self, keys: Words, n: int) -> Streams:
        columns = self.columns[: index_bits(n)]
        coordinate_keys = random_words(keys, columns.shape[1])
        if self.scramble == "nus":
            origins = np.zeros_like(coordinate_keys)
            plain = LinearStreams(
                columns[None], origins, add=False, fold=False, keep=leading(64), centre=UNCENTRED
            )
            return NestedStreams(plain, coordinate_keys, self.interlacing, *self._digit_masks())
        if self.scramble == "lms":
            return self._scrambled(columns, random_words(coordinate_keys, 1 + depth_of(columns)))
        origins = coordinate_keys if self.scramble else np.zeros_like(coordinate_keys)
        return self._linear(columns[None], origins)

    def seeded(self, rng: np.random.Generator | np.random.RandomState) -> Streams:
        if self.scramble != "lms":
            return super().seeded(rng)
        words = scipy_scramble_words(rng, self.columns.shape[1], self.bits)
        return self._scrambled(self.columns, words[None])

    def _scrambled(self, columns: Words, words: Words) -> Streams:
        """Use the first word of each coordinate as its shift and the others as its matrix."""
        return self._linear(left_multiply(words[..., 1:], columns), words[..., 0].copy())

    def _linear(self, columns: Words, origins: Words) -> Streams:
        # Interlacing is linear over XOR, so it can be done once, to the columns.
        columns, origins = (interlace(a, self.interlacing) for a in (columns, origins))
        keep, centre = self._digit_masks()
        return LinearStreams(columns, origins, add=False, fold=False, keep=keep, centre=centre)

    def _digit_masks(self) -> tuple[np.uint64, np.uint64]:
        centred = self.scramble and self.bits is None
        return leading(self.bits or FULL_DIGITS), CENTRE if centred else UNCENTRED


def net_options(bits: Any, interlacing: Any, made_for: int = 1) -> tuple[int | None, int]:
    """Validate `bits` and `interlacing`, for parameters that were made for some factor."""
    if bits is not None:
        bits = as_int(bits, "bits", 1)
        if bits > 64:
            raise ValueError(f"Maximum supported 'bits' is 64; got {bits}.")
    factor = made_for if interlacing is None else interlacing
    factor = as_int(factor, "interlacing", 1, _MAX_INTERLACING)
    if made_for > 1 and factor not in (1, made_for):
        raise ValueError(
            f"The file was made for an interlacing factor of {made_for}, not {factor}. Leave out "
            "`interlacing`, or pass 1 to get its components."
        )
    return bits, factor


def net_family(
    name: str, columns: Words, scramble: Any, bits: int | None, interlacing: int
) -> NetFamily:
    """Return the family for generating matrices given as fractions (index bits, coordinates)."""
    digits = bits or FULL_DIGITS
    if len(columns) < digits or digits == 64:
        remedy = f"The generating matrices have {len(columns)} columns, which allow no more."
    else:
        remedy = "Consider increasing `bits`."
    gray = columns[:digits] & leading(digits)
    gray[1:] = gray[1:] ^ gray[:-1]
    return NetFamily(
        d=columns.shape[1] // interlacing,
        scramble=scramble_kind(scramble, name, ("lms", "shift", "nus")),
        max_n=2 ** len(gray),
        remedy=remedy,
        base2=True,
        bits=bits,
        columns=np.ascontiguousarray(gray),
        interlacing=interlacing,
    )
