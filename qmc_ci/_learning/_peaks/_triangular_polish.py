"""A better triangular map from the values of the integrand, by least squares on their logarithms.

A fit to weighted points knows little of a funnel's neck, where few points have any weight. But each
value there, however small, says how far off the map is.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._base import Floats
from ..._maps import N_SPLINES, Regression, Term, Triangular

#: A step costs the square of this for each point.
_MOST_COEFFICIENTS = 500
_STEPS = 4
#: Keeps the splines calm beyond the points that inform them.
_RIDGE = 1.0
#: A weaker linear term, in standardized scores, is mostly noise.
_LEAST_STRENGTH = 0.15
#: A misfit of the logarithm counts less from this size on, as by Cauchy's loss.
_USUAL_MISFIT = 1.0
#: Beyond this, the slopes of the map say nothing of the integrand, and a later round gets there.
_MOST_MISFIT = 50


def _is_pulled(fit: Regression) -> Floats:
    # The powers up to the square are pulled just enough to part them from the linear terms.
    of_a_term = np.where(np.arange(N_SPLINES) < 3, 1e-3, 1)
    return np.concatenate([np.zeros(1 + len(fit.linear)), np.tile(of_a_term, len(fit.terms))])


class _Model:
    """The log density of a map without tails, as a function of the coefficients of its followers.

    The roots need not be normal, so splines of them take up whatever is left.
    """

    def __init__(self, start: Triangular, z: Floats) -> None:
        self.start = start
        basis = start.basis(z)
        self.followers = [j for j in range(len(start.order)) if j not in start.roots]
        self._y = basis.y[self.followers]
        self._rows = []
        guesses = []
        for j in self.followers:
            centre = start.centres[j]
            self._rows += np.vsplit(
                basis.design(centre.linear, centre.terms), [len(centre.linear) + 1]
            )
            self._rows.append(basis.design(start.log_scales[j].linear, start.log_scales[j].terms))
            guesses += [centre.coefficients, start.log_scales[j].coefficients]
        self._rest = basis.design(np.arange(0), np.array([Term(j) for j in start.roots]))
        self.first_guess = np.concatenate([*guesses, 0 * self._rest[:, 0]])
        #: What pulls each coefficient to 0: those of the splines, but for their squares.
        is_pulled = [
            _is_pulled(fit)
            for j in self.followers
            for fit in (start.centres[j], start.log_scales[j])
        ]
        self.penalties = _RIDGE * np.concatenate([*is_pulled, np.zeros(len(self._rest))])
        self._cuts = np.cumsum([len(rows) for rows in self._rows])

    def __call__(self, coefficients: Floats) -> tuple[Floats, list[Floats]]:
        """Return the log density, and its derivative by the three parts of each follower."""
        *parts, last = np.split(coefficients, self._cuts)
        total = last @ self._rest
        slopes = []
        for k, y in enumerate(self._y):
            line, curve, log_scale = (parts[i] @ self._rows[i] for i in range(3 * k, 3 * k + 3))
            log_scale = log_scale.clip(-30, 30)
            x = (y - line) * np.exp(-log_scale) - curve
            total = total - x * x / 2 - log_scale
            slopes += [x * np.exp(-log_scale), x, x * (x + curve) - 1]
        return total, slopes

    def jacobian(self, slopes: list[Floats]) -> Floats:
        """Return the derivatives (coefficient, point)."""
        parts = [rows * slope for rows, slope in zip(self._rows, slopes, strict=True)]
        return np.vstack([*parts, self._rest])

    def with_rest_fitted(self, log_densities: Floats) -> Floats:
        """Return the first guess, with a robust fit of the splines of the roots."""
        misfits = log_densities - self(self.first_guess)[0]
        rest = np.eye(1, len(self._rest))[0] * np.median(misfits)
        for _ in range(3):
            left = misfits - rest @ self._rest
            rest = rest + _step(self._rest, left, np.zeros(len(rest)), rest)
        return np.concatenate([self.first_guess[: -len(rest)], rest])

    def map_of(self, coefficients: Floats) -> Triangular:
        parts = np.split(coefficients, self._cuts)
        centres = list(self.start.centres)
        log_scales = list(self.start.log_scales)
        for k, j in enumerate(self.followers):
            centres[j] = replace(centres[j], coefficients=np.concatenate(parts[3 * k : 3 * k + 2]))
            log_scales[j] = replace(log_scales[j], coefficients=parts[3 * k + 2])
        return replace(self.start, centres=tuple(centres), log_scales=tuple(log_scales))


def _step(
    jacobian: Floats, misfits: Floats, penalties: Floats, coefficients: Floats, damping: float = 0
) -> Floats:
    """Return a step of Levenberg and Marquardt's method."""
    roots = 1 / np.hypot(1, misfits / _USUAL_MISFIT)
    weighted = jacobian * roots
    gram = weighted @ weighted.T + np.diag(penalties)
    slopes = weighted @ (roots * misfits) - penalties * coefficients
    sizes = np.sqrt(np.diag(gram)).clip(1e-150)
    gram = gram / np.outer(sizes, sizes) + (damping + 1e-11) * np.eye(len(gram))
    return linalg.cho_solve(linalg.cho_factor(gram), slopes / sizes) / sizes


def with_shrinkage(start: Triangular) -> Triangular:
    """Let the strongest linear term of each centre vary with what sets its scale.

    In the neck of a hierarchical model a group equals the mean, and elsewhere follows it in part.
    """
    centres = list(start.centres)
    for j, (centre, log_scale) in enumerate(zip(start.centres, start.log_scales, strict=True)):
        strengths = np.abs(centre.coefficients[1 : len(centre.linear) + 1])
        if not len(log_scale.terms) or strengths.max(initial=0) < _LEAST_STRENGTH:
            continue
        term = Term(int(log_scale.terms[0, 0]), int(centre.linear[strengths.argmax()]))
        if list(term) not in centre.terms.tolist():
            coefficients = np.pad(centre.coefficients, (0, N_SPLINES))
            centres[j] = Regression(centre.linear, np.vstack([centre.terms, term]), coefficients)
    return replace(start, centres=tuple(centres))


def polished(start: Triangular, z: Floats, log_densities: Floats) -> Triangular:
    """Return the map whose followers best fit a log density, known up to a constant at z."""
    misfits = log_densities + (z**2).sum(axis=1) / 2 - start.log_ratio(z)
    is_near = np.abs(misfits - np.median(misfits)) < _MOST_MISFIT
    if not is_near.any():  # The misfits of a map that is far off lie far apart too.
        return start
    z = z[is_near]
    log_densities = log_densities[is_near]
    model = _Model(start, z)
    if not len(model.followers) or len(model.first_guess) > min(_MOST_COEFFICIENTS, len(z) / 4):
        return start
    coefficients = model.with_rest_fitted(log_densities)

    def loss(tried: Floats) -> float:
        misfits = (log_densities - model(tried)[0]) / _USUAL_MISFIT
        return 2 * np.log(np.hypot(1, misfits)).sum() + model.penalties @ tried**2

    damping = 1e-9
    for _ in range(_STEPS):
        fitted, slopes = model(coefficients)
        jacobian = model.jacobian(slopes)
        step = _step(jacobian, log_densities - fitted, model.penalties, coefficients, damping)
        tried = min((coefficients + share * step for share in (0, 0.3, 1)), key=loss)
        damping = max(100 * damping, 1e-5) if np.array_equal(tried, coefficients) else 1e-9
        coefficients = tried
    return model.map_of(coefficients)
