"""The uniform numbers behind a draw, in forms that keep the digits of both tails."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import Floats
from ..transforms import inverse_normal

_LAST_BELOW_ONE = 1 - 2.0**-53
#: From so many values on, a call of the compiled normal quantile repays its overhead.
_MANY = 256


class Uniforms(NamedTuple):
    """Numbers in the unit interval, or their normal scores, in a contiguous array of their own."""

    values: Floats
    are_scores: bool

    def at(self, index: Any) -> "Uniforms":
        """Return a part of them."""
        return Uniforms(np.array(self.values[index], order="C"), self.are_scores)

    @property
    def chances(self) -> Floats:
        """The numbers themselves, which stay below 1."""
        if self.are_scores:
            return np.minimum(special.ndtr(self.values), _LAST_BELOW_ONE)
        return self.values

    @property
    def scores(self) -> Floats:
        if self.are_scores:
            return self.values
        return (inverse_normal if self.values.size >= _MANY else special.ndtri)(self.values)

    @property
    def mirrored(self) -> "Uniforms":
        """Their distances from 1."""
        return Uniforms(-self.values if self.are_scores else 1 - self.values, self.are_scores)

    @property
    def tails(self) -> Floats:
        """Their distances from the nearer end."""
        if self.are_scores:
            return special.ndtr(-np.abs(self.values))
        return np.minimum(self.values, 1 - self.values)

    @property
    def signs(self) -> Floats:
        """The signs of their normal scores."""
        return np.sign(self.values - (0 if self.are_scores else 0.5))
