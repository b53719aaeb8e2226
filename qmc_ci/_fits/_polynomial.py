"""A fitted expansion that can be evaluated anywhere, and saved."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats, Ints, Tagged, Value
from ._expansion import Term, polynomials

_MOST_ROWS = 1024  # At once, to bound the memory.


@dataclass(frozen=True, eq=False)
class Polynomial(Tagged, tag="polynomial"):
    """A function of the `variables` of some coordinates. Its first term is its mean."""

    is_unbounded: Value
    #: A row (term, coordinate, degree) for each factor of a term.
    factors: Ints
    coefficients: Floats

    @classmethod
    def of(cls, terms: list[Term], coefficients: Floats, is_unbounded: Value) -> "Polynomial":
        factors = [(k, *factor) for k, term in enumerate(terms) for factor in term]
        return cls(is_unbounded, np.array(factors, np.int64).reshape(-1, 3), coefficients)

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    def basis(self, v: Floats) -> Floats:
        """Return the values (term, point) of the terms."""
        rows = np.ones((len(self.coefficients), len(v)))
        for j in np.unique(self.factors[:, 1]):
            terms, _, degrees = self.factors[self.factors[:, 1] == j].T
            rows[terms] *= polynomials(v[:, j], self.is_unbounded[j], degrees.max())[degrees]
        return rows

    def __call__(self, v: Floats) -> Floats:
        starts = range(0, max(len(v), 1), _MOST_ROWS)
        return np.concatenate([self.coefficients @ self.basis(v[k:][:_MOST_ROWS]) for k in starts])
