"""A triangular map from weighted points: a regression of each score's centre and scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, Value
from ..._maps import N_SPLINES, Basis, Regression, Term, Triangular

#: A regression gets at most so many terms.
_MOST_TERMS = 3
#: A term must raise twice the log-likelihood by this much for each of its coefficients.
_PRICE = 4
_USUAL_COEFFICIENTS = 7
#: The points' worth that pulls a coefficient to 0, which keeps a spline calm where points are few.
_RIDGE = 1
#: A log scale is kept near to a line. Where a curve makes it too small beyond the points, no later
#: point shows that, and the map never gets further down a neck.
_RIDGES_OF_A_SCALE = np.array([_RIDGE, _RIDGE, 1e2, *[1e6] * (N_SPLINES - 3)])
_SCORING_STEPS = 3


class Fit(NamedTuple):
    """A map, and its log-likelihood less the price of its coefficients."""

    map: Triangular
    merit: float


class _Fitter:
    """Regressions on points whose weights add up to their effective number."""

    def __init__(self, y: Floats, weights: Floats) -> None:
        self.basis = Basis(y)
        self.weights = weights

    def solve(
        self,
        linear: Ints,
        terms: list[Term],
        values: Floats,
        weights: Floats,
        scale: Value = 1,
        ridges: Value = _RIDGE,
    ) -> tuple[Regression, Floats]:
        """Return a weighted least-squares fit, and its values."""
        listed = np.array(terms, np.int64).reshape(-1, 2)
        rows = self.basis.design(linear, listed, scale)
        gram = (rows * weights) @ rows.T
        penalties = np.append(np.zeros(1 + len(linear)), np.full((len(terms), N_SPLINES), ridges))
        gram += np.diag(penalties + 1e-14 * np.diag(gram) + 1e-300)
        coefficients: Value = np.linalg.solve(gram, rows @ (weights * values))
        return Regression(linear, listed, coefficients), coefficients @ rows

    def gain(self, rows: Floats, residuals: Floats, weights: Floats) -> float:
        """Return what some rows explain of residuals whose variances are the inverse weights."""
        rows = rows - (rows @ weights / weights.sum())[:, None]
        gram = (rows * weights) @ rows.T
        scores = rows @ (weights * residuals)
        gram += _RIDGE * np.eye(len(gram))
        return scores @ np.linalg.solve(gram, scores) - _PRICE * _USUAL_COEFFICIENTS

    def best(self, offered: list[Term], residuals: Floats, weights: Floats) -> list[Term]:
        """Return the term that explains the most, if that is worth its price."""
        gains = [self.gain(self.basis.rows(*term), residuals, weights) for term in offered]
        return [offered[int(np.argmax(gains))]] if max(gains, default=0) > 0 else []

    def log_scale(self, terms: list[Term], residuals: Floats) -> tuple[Regression, Floats]:
        """Return the likeliest log scale of residuals, by Fisher's scoring from a robust start."""
        linear = np.arange(0)
        # The logarithm of the size of a standard normal has the mean -0.635.
        working = np.log(np.abs(residuals) + 1e-12) + 0.635
        for _ in range(_SCORING_STEPS + 1):
            fit, logs = self.solve(linear, terms, working, self.weights, ridges=_RIDGES_OF_A_SCALE)
            working = logs + _scale_scores(residuals, logs)
        return fit, logs

    def centre(
        self, j: int, terms: list[Term], of_scale: list[Term], scale: Floats
    ) -> tuple[Regression, Floats]:
        """Return the centre of a score, and its values.

        What sets the scale has no linear term, which would not vanish in the neck of a funnel.
        """
        spread = of_scale[:1]
        linear = np.array([i for i in range(j) if Term(i) not in spread], np.int64)
        terms = list(dict.fromkeys(spread + terms))
        return self.solve(linear, terms, self.basis.y[j], self.weights / scale**2, scale)

    def conditional(self, j: int) -> tuple[Regression, Regression, float]:
        """Return the centre and the log scale of a score, given the earlier ones, and the merit."""
        values = self.basis.y[j]
        earlier = np.arange(j)
        single = [Term(i) for i in range(j)]
        of_centre: list[Term] = []
        of_scale: list[Term] = []
        residuals = values - self.solve(earlier, [], values, self.weights)[1]
        for step in range(_MOST_TERMS + 2):
            log_scale, logs = self.log_scale(of_scale, residuals)
            scale = np.exp(logs)
            centre, fitted = self.centre(j, of_centre, of_scale, scale)
            residuals = values - fitted
            standard = residuals / scale
            if step >= _MOST_TERMS:
                continue
            # In a hierarchical model, the spread decides how far a group follows the mean.
            products = [Term(t.curved, i) for t in of_scale[:1] for i in range(j) if i != t.curved]
            offered = [term for term in single + products if term not in of_centre + of_scale[:1]]
            curves = self.best(offered, standard / max(self._size(standard), 1e-9), self.weights)
            spreads = []
            if self._size(standard) > 0.7 and not (
                curves and self._explains_most(curves, standard)
            ):
                offered = [term for term in single if term not in of_scale]
                spreads = self.best(offered, _scale_scores(residuals, logs), 2 * self.weights)
            if spreads and not of_scale:  # Without their scale, the widest points make any curve.
                curves = []
            if not (curves or spreads or of_centre or of_scale):
                break
            of_centre += curves
            of_scale += spreads
        count = len(centre.coefficients) + len(log_scale.coefficients)
        return centre, log_scale, -self.weights @ (logs + standard**2 / 2) - _PRICE * count / 2

    def _size(self, residuals: Floats) -> float:
        return np.sqrt(np.average(residuals**2, weights=self.weights))

    def _explains_most(self, terms: list[Term], standard: Floats) -> bool:
        """Tell whether a curve makes most of the residuals; it would pass for a varying scale."""
        return (
            self.gain(self.basis.rows(*terms[0]), standard, self.weights) > self.weights.sum() / 3
        )


def _scale_scores(residuals: Floats, logs: Floats) -> Floats:
    """Return the steps of Fisher's scoring, cut so that one far point cannot make a large one."""
    return ((residuals * np.exp(-logs)) ** 2 - 1).clip(max=24) / 2


def _standardized(z: Floats, weights: Floats) -> tuple[Floats, Floats, _Fitter]:
    origins = weights @ z
    units = np.sqrt(weights @ (z - origins) ** 2).clip(1e-100)
    y = np.ascontiguousarray(((z - origins) / units).T)
    return origins, units, _Fitter(y, weights / (weights @ weights))


def fit_triangular(z: Floats, weights: Floats, order: Ints) -> Fit:
    """Fit a map to scores whose weights add up to 1."""
    origins, units, fitter = _standardized(z[:, order], weights)
    centres, log_scales, merits = zip(*map(fitter.conditional, range(len(order))), strict=True)
    return Fit(Triangular(order, origins, units, centres, log_scales, 0.0), sum(merits))


def with_roots_refitted(last: Triangular, z: Floats, weights: Floats) -> Triangular:
    """Return the map with new regressions for its roots, of the same terms."""
    fitter = _Fitter(last.basis(z).y, weights / (weights @ weights))
    centres = list(last.centres)
    log_scales = list(last.log_scales)
    for j in last.roots:
        values = fitter.basis.y[j]
        residuals = values - centres[j](fitter.basis, np.exp(log_scales[j](fitter.basis)))
        for _ in range(2):
            log_scales[j], logs = fitter.log_scale(_terms(log_scales[j]), residuals)
            scale = np.exp(logs)
            centres[j], fitted = fitter.centre(j, _terms(centres[j]), _terms(log_scales[j]), scale)
            residuals = values - fitted
    return replace(last, centres=tuple(centres), log_scales=tuple(log_scales))


def _terms(fit: Regression) -> list[Term]:
    return [Term(*each) for each in fit.terms.tolist()]


def order_by_influence(z: Floats, weights: Floats) -> Ints:
    """Return the coordinates, first those that explain the others better than the reverse."""
    fitter = _standardized(z, weights)[2]
    y = fitter.basis.y
    roots = np.sqrt(weights)
    # A group's distance from its mean shows its spread, where the group alone does not.
    given_the_rest = np.linalg.pinv((y * weights) @ y.T, hermitian=True) @ y

    def centred_logs(residuals: Floats) -> Floats:
        logs = np.log(np.abs(residuals) + 1e-9)
        return (logs - (logs @ weights)[:, None]) * roots

    influences = np.zeros((len(y), len(y)))
    for i in range(len(y)):
        basis = np.linalg.qr((fitter.basis.rows(i) * roots).T).Q
        residuals = y - (y * roots) @ basis @ basis.T / roots
        # The gains in log-likelihood from a curved centre, and roughly from a varying scale.
        of_centre = -np.log(residuals**2 @ weights + 1e-18) / 2
        of_scale = [
            ((centred_logs(r) @ basis) ** 2).sum(axis=1) for r in (residuals, given_the_rest)
        ]
        influences[i] = of_centre + np.maximum(*of_scale)
    np.fill_diagonal(influences, 0)
    return np.argsort(influences.sum(axis=0) - influences.sum(axis=1), kind="stable")
