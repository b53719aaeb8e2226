"""A sparse expansion in orthonormal polynomials, whose variance splits exactly among the inputs."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from .._base import Floats, Ints, Value, inline, kernel

#: Pairs (coordinate, degree), by rising coordinate; the empty term is the constant.
Term = tuple[tuple[int, int], ...]
_DEGREE = 24
_HERMITE_DEGREE = 6  # Higher ones live where there are no points.
_INTERACTING_DEGREE = 12
_MOST_INTERACTING = 24
_MOST_TERMS = 320
_PARENTS = 40
_STEPS = 6
_ROUGHNESS = 4


@inline
def _step(k: int, is_unbounded: bool) -> float:
    return math.sqrt(k) if is_unbounded else k / math.sqrt(4 * k * k - 1)


@kernel
def recurrence(v: Floats, is_unbounded: bool, degree: int) -> Floats:
    """Return the orthonormal polynomials up to a degree, as rows."""
    x = v.copy() if is_unbounded else 2 * v - 1
    rows = np.ones((degree + 1, len(v)))
    last = 0.0
    for k in range(1, degree + 1):
        step = _step(k, is_unbounded)
        for i in range(len(v)):
            rows[k, i] = (x[i] * rows[k - 1, i] - last * rows[max(k - 2, 0), i]) / step
        last = step
    return rows


@recurrence.fallback
def _recurrence_in_numpy(v: Floats, is_unbounded: bool, degree: int) -> Floats:
    x = v if is_unbounded else 2 * v - 1
    rows = np.ones((degree + 1, *v.shape))
    for k in range(1, degree + 1):
        last = _step(k - 1, is_unbounded) * rows[k - 2] if k > 1 else 0
        rows[k] = (x * rows[k - 1] - last) / _step(k, is_unbounded)
    return rows


def polynomials(v: Floats, is_unbounded: bool) -> Floats:
    """Return those of each degree, as rows: Legendre's on [0, 1], or Hermite's of normal scores."""
    rows = recurrence(np.ascontiguousarray(v), bool(is_unbounded), _DEGREE)
    if is_unbounded:
        rows[_HERMITE_DEGREE + 1 :] = 0
    return rows


def variables(u: Floats, is_unbounded: Value) -> Floats:
    """Return what `polynomials` takes, for points of the unit cube."""
    return np.where(is_unbounded, special.ndtri(u), u)


def _values_of(terms: list[Term], tables: dict[int, Floats], n: int) -> Floats:
    values = np.ones((len(terms), n))
    for row, term in zip(values, terms, strict=True):
        for coordinate, degree in term:
            row *= tables[coordinate][degree]
    return values


@dataclass(frozen=True)
class Expansion:
    """Terms and their coefficients; the constant comes first."""

    terms: list[Term]
    coefficients: Value

    @property
    def coordinates(self) -> list[int]:
        return sorted({coordinate for term in self.terms for coordinate, _ in term})

    def basis(self, tables: dict[int, Floats], n: int) -> Floats:
        """Return the terms' values as rows, given the `polynomials` of each coordinate."""
        return _values_of(self.terms, tables, n)


def _candidates(
    fit: Expansion, basis: Floats, residuals: Floats, tables: dict[int, Floats]
) -> dict[Term, float]:
    """Score single polynomials, and those times a term, by their product with the residuals."""
    scores: dict[Term, float] = {}
    for coordinate, table in tables.items():
        for degree, score in enumerate(((table @ residuals)[1:] ** 2).tolist(), 1):
            scores[((coordinate, degree),)] = score
    # A product of two inputs has no part in either alone, so it would never become a child.
    leading = sorted(list(tables)[:_MOST_INTERACTING])
    lines = np.array([tables[coordinate][1] for coordinate in leading]).reshape(-1, len(residuals))
    pairs = (((lines * residuals) @ lines.T) ** 2).tolist()
    for (i, first), (j, second) in itertools.combinations(enumerate(leading), 2):
        scores[(first, 1), (second, 1)] = pairs[i][j]
    rows = 1 + np.argsort(-np.abs(fit.coefficients[1:]))[:_PARENTS]
    parents = [fit.terms[row] for row in rows]
    taken = [dict(term) for term in parents]
    weighted = basis[rows] * residuals
    for coordinate in list(tables)[:_MOST_INTERACTING] if parents else ():
        products = ((weighted @ tables[coordinate][1 : _INTERACTING_DEGREE + 1].T) ** 2).ravel()
        best = np.argsort(-products)[:_PARENTS]
        for flat, score in zip(best.tolist(), products[best].tolist(), strict=True):
            parent, degree = divmod(flat, _INTERACTING_DEGREE)
            if coordinate not in taken[parent]:
                scores[tuple(sorted((*parents[parent], (coordinate, degree + 1))))] = score
    return scores


def fit_expansion(
    tables: dict[int, Floats],
    values: Floats,
    worth: float,
    totals: Floats,
    most_terms: int = _MOST_TERMS,
) -> Expansion:
    """Grow an expansion by the terms that clearly explain something, and refit by least squares.

    `tables` has the `polynomials` of the coordinates, the most important first. The points are
    `worth` so many independent ones. `totals` are rough total variances of the coordinates.
    """
    n = len(values)
    fit = Expansion([()], np.array([values.mean()]))
    basis = np.ones((1, n))
    most = min(most_terms, int(worth / 4))
    for step in range(_STEPS):
        residuals = values - fit.coefficients @ basis
        noise = residuals @ residuals / n / (1 - len(basis) / worth)
        if noise <= 1e-26 * values.var() or len(basis) >= most:
            break
        scores = _candidates(fit, basis, residuals / n, tables)
        bar = math.log(len(scores) + 2) * 1.2 * noise / worth
        new = list({term for term, score in scores.items() if score > bar} - set(fit.terms))
        # A term cannot explain more than the whole effect of one of its coordinates.
        new = [term for term in new if all(bar < _ROUGHNESS * totals[j] for j, _ in term)]
        new.sort(key=lambda term: (-scores[term], term))
        # Early residuals are large, and make chance look like signal; so the room opens slowly.
        new = new[: (most - len(basis)) // min(_STEPS - step, 3)]
        if not new:
            break
        terms = fit.terms + new
        basis = np.vstack([basis, _values_of(new, tables, n)])
        gram = basis @ basis.T / n
        # Terms may be the same at these points, as those of inputs with few values often are.
        gram += np.diag(1e-13 * np.diag(gram).clip(1))
        inverse = linalg.cho_solve(linalg.cho_factor(gram), np.eye(len(gram)))
        coefficients = inverse @ (basis @ values / n)
        residuals = values - coefficients @ basis
        noise = max(residuals @ residuals / n / (1 - len(basis) / worth), 1e-26 * values.var())
        kept: Ints = np.flatnonzero(
            (coefficients**2 > 2 * np.diag(inverse) * noise / worth) | (np.arange(len(terms)) == 0)
        )
        basis = basis[kept]
        fit = Expansion(
            [terms[k] for k in kept], np.linalg.solve(gram[np.ix_(kept, kept)], basis @ values / n)
        )
    return fit
