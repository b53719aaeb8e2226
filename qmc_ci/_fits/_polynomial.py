"""A fitted expansion that can be evaluated anywhere, and saved."""

from dataclasses import dataclass

import numpy as np

from .._base import Floats, Ints, Tagged, Value, kernel
from ._expansion import Term, recurrence

_MOST_ROWS = 256  # The terms' values then stay in the cache.


@kernel
def _basis(columns: Floats, is_unbounded: Value, factors: Ints, n_terms: int) -> Floats:
    rows = np.ones((n_terms, columns.shape[1]))
    for j in range(len(columns)):
        own = np.flatnonzero(factors[:, 1] == j)
        degree = 0
        for k in own:
            degree = max(degree, factors[k, 2])
        table = recurrence(columns[j], is_unbounded[j], degree)
        for k in own:
            # With the rows taken out first, the loop compiles to vector instructions.
            row = rows[factors[k, 0]]
            factor = table[factors[k, 2]]
            for i in range(len(row)):
                row[i] *= factor[i]
    return rows


@_basis.fallback
def _basis_in_numpy(columns: Floats, is_unbounded: Value, factors: Ints, n_terms: int) -> Floats:
    rows = np.ones((n_terms, columns.shape[1]))
    for j, column in enumerate(columns):
        terms, _, degrees = factors[factors[:, 1] == j].T
        rows[terms] *= recurrence(column, is_unbounded[j], degrees.max(initial=0))[degrees]
    return rows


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
        columns = np.ascontiguousarray(v.T)
        return _basis(columns, self.is_unbounded, self.factors, len(self.coefficients))

    def __call__(self, v: Floats) -> Floats:
        starts = range(0, max(len(v), 1), _MOST_ROWS)
        return np.concatenate([self.coefficients @ self.basis(v[k:][:_MOST_ROWS]) for k in starts])
