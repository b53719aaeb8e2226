"""Indices from a fitted polynomial alone, for budgets that leave too few pairs.

What the fit misses may belong to any input, so every interval allows for all of it.
"""

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._base import Floats, Value
from .._fits import Polynomial, PolynomialFit, fit_polynomial, variables
from ._scheme import Scheme

_MOST_POINTS = 8192


class FittedTerms(NamedTuple):
    """The terms of each replicate as in `controlled_terms`, and the most variance missed."""

    terms: Floats
    missed: float


def _fit(scheme: Scheme, v: Floats, values: Floats) -> PolynomialFit:
    return fit_polynomial(v[:_MOST_POINTS], values[:_MOST_POINTS], np.array(scheme.is_unbounded))


def variables_of(scheme: Scheme) -> Floats:
    """Return what a polynomial takes, for each row of a scheme."""
    rows = scheme.rows(scheme.pairs().reshape(-1, 2 * len(scheme.owners)))
    return variables(rows, np.array(scheme.is_unbounded))


def completed(scheme: Scheme, values: Floats) -> Floats:
    """Return values (row, output) with each NaN replaced by that of a fit to the others."""
    v = variables_of(scheme)
    values = values.copy()
    # Rows of one pair say much the same, so the fit takes the first rows of all the pairs first.
    order = np.arange(len(v)).reshape(-1, scheme.rows_per_pair).T.ravel()
    for column in values.T:
        known = order[~np.isnan(column[order])][: _MOST_POINTS // 4]
        column[np.isnan(column)] = _fit(scheme, v[known], column[known]).polynomial(
            v[np.isnan(column)]
        )
    return values


def _shared_out(scheme: Scheme, fit: Polynomial, parts: Floats) -> list[Floats]:
    """Return the closed, total and perhaps pairwise variances, from that of each term."""
    touches = np.zeros((len(parts), scheme.n_factors))
    touches[fit.factors[:, 0], np.array(scheme.owners)[fit.factors[:, 1]]] = 1
    orders = touches.sum(axis=1)
    found = [(parts * (orders == 1)) @ touches, parts @ touches]
    if scheme.second_order:
        pairwise = (touches.T * parts * (orders == 2)) @ touches
        np.fill_diagonal(pairwise, 0)
        found.append(pairwise.ravel())
    return found


def fitted_terms(scheme: Scheme, values: Floats, is_known: Value) -> FittedTerms:
    """Return them for one output's values, which have a row for each point and variance 1."""
    v = variables_of(scheme)
    fit, known_errors = _fit(scheme, v[is_known], values[is_known])
    errors = np.zeros(len(values))
    errors[is_known] = known_errors / is_known.mean()
    replicates = []
    for rows in np.split(np.arange(len(values)), scheme.n_replicates):
        # The errors' products with the terms show how far each coefficient may be off.
        products = fit.basis(v[rows]) @ errors[rows] / len(rows)
        parts = fit.coefficients * (fit.coefficients + 2 * products)
        moments = [fit.mean + products[0], parts.sum()]
        replicates.append(np.concatenate([moments, *_shared_out(scheme, fit, parts)]))
    squares = known_errors**2
    return FittedTerms(np.array(replicates), float(squares.mean() + 2 * stats.sem(squares)))
