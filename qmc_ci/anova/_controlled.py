"""Unbiased terms for the variance and its shares, with a fitted expansion as a control variate.

Write f = s + r, for an expansion s. Each variance is a quadratic form in f. Its part in s alone is
exact. The mixed part is a mean of r times terms of s, over all the points. Only the part in r
alone needs the pairs, and it is small. Each replicate gets an expansion that was fitted to others.
"""

import numpy as np

from .._base import Floats
from .._fits import Expansion, fit_expansion, polynomials, variables
from ._scheme import Scheme
from ._terms import closed_terms, total_terms

_FOLDS = 4
_FITTED_ROWS = 6000
_BLOCK_ROWS = 8192


class _Estimator:
    """The terms of one output, whose values (replicate, pair, row) have mean 0 and size 1."""

    def __init__(self, scheme: Scheme, pairs: Floats, values: Floats) -> None:
        self._scheme = scheme
        self._pairs = pairs
        self._values = values
        count = len(scheme.varied)
        variance = values[..., :2].var() or 1
        changes = values[..., 2 : 2 + count] - values[..., :1]
        totals = total_terms(changes).mean(axis=(0, 1)) / variance
        if scheme.second_order:
            from_b = values[..., 2 + count :] - values[..., 1:2]
            totals = (totals + total_terms(from_b).mean(axis=(0, 1)) / variance) / 2
        # A row that differs little from a or b says little that is new.
        novelty = np.minimum(totals, 1) ** 0.75
        self._weights = np.concatenate([[1, 1], np.tile(novelty, 1 + scheme.second_order)])
        importance = totals[np.searchsorted(scheme.varied, scheme.owners)]
        self._importance = importance * variance
        self._coordinates = [
            int(j) for j in np.argsort(-importance, kind="stable") if importance[j] > 0
        ]

    def _tables(
        self, pairs: Floats, at: np.ndarray, rows: np.ndarray, coordinates: list[int]
    ) -> dict[int, Floats]:
        """Return the polynomials of some coordinates, at given rows of given pairs."""
        d = len(self._scheme.owners)
        tables = {}
        for j in coordinates:
            is_unbounded = self._scheme.is_unbounded[j]
            v = variables(pairs[:, [j, d + j]].ravel(), is_unbounded)
            table = polynomials(v, is_unbounded)
            tables[j] = table.take(2 * at + self._scheme.from_b[rows, j], axis=1)
        return tables

    def fit(self, replicates: np.ndarray) -> Expansion:
        """Fit an expansion to rows of these replicates, picked in proportion to their weights."""
        most_rows = _FITTED_ROWS if len(self._coordinates) <= 200 else _FITTED_ROWS // 4
        count = int(most_rows / self._weights.sum()) + 1
        pairs = self._pairs[replicates].reshape(-1, self._pairs.shape[-1])[:count]
        values = self._values[replicates].reshape(-1, len(self._weights))[:count]
        # Each row takes its share of the pairs, in runs that are nets or nearly so.
        is_picked = np.zeros(values.shape, bool)
        start = 0
        for row, weight in enumerate(self._weights):
            length = round(weight * len(pairs))
            is_picked[(start + np.arange(length)) % len(pairs), row] = True
            start += length
        at, rows = np.nonzero(is_picked)
        worth = len(pairs) + len(at) / 2
        return fit_expansion(
            self._tables(pairs, at, rows, self._coordinates[:1000]),
            values[at, rows],
            worth,
            self._importance,
        )

    def _residuals(self, expansion: Expansion, replicate: int) -> tuple[Floats, Floats]:
        """Return the residuals (pair, row), and the mean of their product with each term."""
        residuals = self._values[replicate].copy()
        products = np.zeros(len(expansion.terms))
        width = len(self._weights)
        step = max(_BLOCK_ROWS // width, 1)
        for first in range(0, len(residuals), step):
            block = residuals[first : first + step]
            at, rows = np.divmod(np.arange(block.size), width)
            tables = self._tables(
                self._pairs[replicate, first : first + step], at, rows, expansion.coordinates
            )
            basis = expansion.basis(tables, block.size)
            fitted = (expansion.coefficients @ basis).reshape(block.shape)
            block -= fitted
            products += basis @ (block * self._weights).ravel()
        return residuals, products / (len(residuals) * self._weights.sum())

    def terms(self, expansion: Expansion, replicate: int) -> Floats:
        """Return the mean, the mean square, and the closed, total and pairwise variances."""
        scheme = self._scheme
        r, products = self._residuals(expansion, replicate)
        parts = expansion.coefficients * (expansion.coefficients + 2 * products)
        touches = np.zeros((len(parts), scheme.n_factors))
        for k, term in enumerate(expansion.terms):
            touches[k, [scheme.owners[j] for j, _ in term]] = 1
        orders = touches.sum(axis=1)

        count = len(scheme.varied)
        # Where f does not change at all, neither does s, but for the rounding of its sum.
        has_effect = self._weights[2 : 2 + count] > 0
        from_a = (r[:, 2 : 2 + count] - r[:, :1]) * has_effect
        sides = [(r[:, 1:2], from_a)]
        if scheme.second_order:
            sides.append((r[:, :1], (r[:, 2 + count :] - r[:, 1:2]) * has_effect))
        closed = (parts * (orders == 1)) @ touches
        total = parts @ touches
        closed[scheme.varied] += np.mean([closed_terms(*side) for side in sides], axis=(0, 1))
        total[scheme.varied] += np.mean([total_terms(changes) for _, changes in sides], axis=(0, 1))
        mean_square = parts.sum() + (r**2).mean(axis=0) @ self._weights / self._weights.sum()
        found = [[expansion.coefficients[0] + products[0], mean_square], closed, total]
        if scheme.second_order:
            pairwise = (touches.T * parts * (orders == 2)) @ touches
            pairwise[np.ix_(scheme.varied, scheme.varied)] += sides[1][1].T @ from_a / len(r)
            np.fill_diagonal(pairwise, 0)
            found.append((pairwise + pairwise.T).ravel() / 2)
        return np.concatenate(found)


def controlled_terms(scheme: Scheme, pairs: Floats, values: Floats) -> Floats:
    """Return the terms of each replicate, for one output's values (replicate, pair, row)."""
    estimator = _Estimator(scheme, pairs, values)
    folds = np.arange(scheme.n_replicates) % _FOLDS
    expansions = [estimator.fit(np.flatnonzero(folds != fold)) for fold in range(_FOLDS)]
    return np.array([estimator.terms(expansions[fold], r) for r, fold in enumerate(folds)])
