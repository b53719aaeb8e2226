"""A polynomial from few values: a sparse expansion, and then ridge regression on many more terms.

The sparse fit shows how much each degree of each coordinate matters. A term that joins several is
expected to matter as the product of those, and is shrunk accordingly. On smooth functions this has
several times less error than the sparse fit alone.
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Value
from ._expansion import Term, fit_expansion, polynomials
from ._polynomial import Polynomial

MOST_TERMS = 1000
#: The variance of a degree is at least this share of that of its neighbour.
_FALL = 0.1
#: Where the sparse fit found nothing, the variance starts at its noise and falls so by degree.
_FALL_OF_THE_UNSEEN = 0.3
#: The noise that is tried, as a share of the variance.
_NUGGETS = 10.0 ** np.arange(-12, 1)
#: The sparse fit's errors flatter it, as it chose its terms on the same points.
_FLATTERY = 4


class PolynomialFit(NamedTuple):
    """A polynomial, and its errors at the points when each is left out in turn."""

    polynomial: Polynomial
    errors: Floats


def _sparse(v: Floats, values: Floats, is_unbounded: Value, most_terms: int) -> PolynomialFit:
    n, d = v.shape
    tables = [polynomials(v[:, j], is_unbounded[j]) for j in range(d)]
    for table, column in zip(tables, v.T, strict=True):
        table[len(np.unique(column)) :] = 0  # On k values, the first k polynomials span all others.
    effects = np.array([((table[1:4] @ values) ** 2).sum() for table in tables])
    by_effect = {int(j): tables[j] for j in np.argsort(-effects, kind="stable")}
    fit = fit_expansion(by_effect, values, n, np.full(d, np.inf), most_terms // 3)
    basis = fit.basis(by_effect, n)
    gram = basis @ basis.T + 1e-13 * n * np.eye(len(basis))
    leverages = (np.linalg.solve(gram, basis) * basis).sum(axis=0)
    errors = (values - fit.coefficients @ basis) / (1 - leverages).clip(1e-3)
    return PolynomialFit(Polynomial.of(fit.terms, fit.coefficients, is_unbounded), errors)


def _factors(sparse: PolynomialFit) -> Floats:
    """Return for each coordinate and degree the factor by which it multiplies a term's variance."""
    fit = sparse.polynomial
    exists = np.array([polynomials(np.array([0.3]), each)[:, 0] != 0 for each in (False, True)])
    exists = exists[np.asarray(fit.is_unbounded, int)]
    terms, coordinates, degrees = fit.factors.T
    seen = np.zeros(exists.shape)
    np.add.at(seen, (coordinates, degrees), fit.coefficients[terms] ** 2)
    every = np.arange(exists.shape[1])
    factors = (seen[:, :, None] * _FALL ** np.abs(every[:, None] - every)).max(axis=1)
    factors += sparse.errors.var() / len(sparse.errors) * _FALL_OF_THE_UNSEEN**every
    factors = factors.clip(max=0.9) * exists  # So a term never comes before its parts.
    factors[:, 0] = 1
    return factors


def _likeliest(factors: Floats, count: int) -> tuple[list[Term], Floats]:
    """Return the terms with the largest products of factors, and those products."""
    terms: list[Term] = [()]
    variances = np.ones(1)
    for j, row in enumerate(factors):
        products = np.outer(variances, row).ravel()
        kept = np.argsort(-products, kind="stable")[: min(count, np.count_nonzero(products))]
        pairs = (divmod(flat, len(row)) for flat in kept.tolist())
        terms = [(*terms[k], (j, degree)) if degree else terms[k] for k, degree in pairs]
        variances = products[kept]
    return terms, variances


def _shrunk(v: Floats, values: Floats, sparse: PolynomialFit, most_terms: int) -> PolynomialFit:
    terms, variances = _likeliest(_factors(sparse), most_terms)
    shape = Polynomial.of(terms, variances, sparse.polynomial.is_unbounded)
    scaled = shape.basis(v) * np.sqrt(variances)[:, None]
    is_wide = len(terms) >= len(v)
    squares, vectors = np.linalg.eigh(scaled.T @ scaled if is_wide else scaled @ scaled.T)
    is_kept = squares > 1e-14 * squares[-1]
    squares = squares[is_kept]
    left = vectors[:, is_kept] if is_wide else scaled.T @ vectors[:, is_kept] / np.sqrt(squares)
    along = left.T @ values
    # What lies outside all the terms: nothing, if they are as many as the points.
    outside = values - left @ along if len(squares) < len(v) else 0
    room = (1 - (left**2).sum(axis=1, keepdims=True)).clip(0) if len(squares) < len(v) else 0
    unfitted = _NUGGETS / (squares[:, None] + _NUGGETS)
    residuals = np.reshape(outside, (-1, 1)) + left @ (unfitted * along[:, None])
    errors = residuals / (room + left**2 @ unfitted)
    best = int((errors**2).sum(axis=0).argmin())
    coefficients = np.sqrt(variances) * (scaled @ (left @ (along / (squares + _NUGGETS[best]))))
    return PolynomialFit(
        Polynomial(shape.is_unbounded, shape.factors, coefficients), errors[:, best]
    )


def fit_polynomial(
    v: Floats, values: Floats, is_unbounded: Value, most_terms: int = MOST_TERMS
) -> PolynomialFit:
    """Fit a polynomial to the values at independent points, given their `variables`."""
    size = np.abs(values).max() or 1
    centre = size * (values / size).mean()
    unit = size * (values / size).std() or 1
    standard = (values - centre) / unit
    best = _sparse(v, standard, is_unbounded, most_terms)
    if best.errors.std() > 1e-9:  # Else f is itself such a polynomial.
        shrunk = _shrunk(v, standard, best, most_terms)
        best = shrunk if shrunk.errors.std() < _FLATTERY * best.errors.std() else best
    coefficients = unit * best.polynomial.coefficients
    coefficients[0] += centre
    polynomial = Polynomial(is_unbounded, best.polynomial.factors, coefficients)
    return PolynomialFit(polynomial, unit * best.errors)
