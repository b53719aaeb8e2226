"""For a smooth mean: a fitted model as a control variate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from .._base import Floats
from .._fits import (
    MOST_TERMS,
    SCORES_OF_A_SINGLE_INDEX,
    PolynomialFit,
    fit_polynomial,
    fit_single_index,
    variables,
)
from .._maps import Controlled, Map, Plain, Rotated
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import Pool, finite
from ._trial import N_REPLICATES

_MOST_OUTPUTS = 8
#: Where plain points gain less on Monte Carlo, a fit seldom repays a loose tolerance.
_SMOOTH_REDUCTION = 100
#: A first and quick fit must leave less than this share of the variance that RQMC leaves.
_FIRST_TERMS = 128
_FIRST_POINTS = 384
_PROMISING = 0.3
#: Then the fit gets this share of the budget, and its terms as much time at any budget.
_SHARE = 0.4
_MOST_POINTS = 1024
_TERMS_TIMES_POINTS = 2**25
#: With fewer rounds left, a trial of its own would cost too much of the budget.
_ROUNDS_FOR_A_TRIAL = 8
#: Along directions, a fit may leave this share of the variance; a polynomial takes so many of them.
_UNEXPLAINED = 0.01
_DIRECTIONS_OF_A_POLYNOMIAL = 8


def _takes_a_control(pilot: Pilot) -> bool:
    problem = pilot.problem
    is_plain_mean = not (problem.is_indicator or problem.is_log or problem.control_means.size)
    is_small = len(pilot.log_masses()) <= _MOST_OUTPUTS
    is_known = pilot.is_resolved and pilot.pool.shows_the_way and pilot.rare_round is None
    # The corrections are in the user's units, so those must leave a float room.
    is_in_range = np.abs(pilot.trials[0].log_unit).max() < 300
    return is_plain_mean and is_small and is_known and is_in_range and not pilot.is_exact


class FittedControl(Learner):
    """Fits the plain points. At a small budget, its leave-one-out errors stand in for a trial."""

    def suits(self, pilot: Pilot) -> bool:
        if pilot.has_short_rounds and pilot.trials[0].variance_reduction < _SMOOTH_REDUCTION:
            return False
        return pilot.width <= FEW_DIMENSIONS and _takes_a_control(pilot)

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        plain = pilot.trials[0]
        first = _fits(pilot, _FIRST_POINTS, _FIRST_TERMS)
        left = np.array([fit.errors.var() for fit in first]) * np.exp(-2 * plain.log_unit)
        if left.sum() > _PROMISING * plain.values.var(axis=(0, 1)).sum() / plain.variance_reduction:
            return
        while len(pilot.pool.z) + pilot.size <= min(_SHARE * pilot.request.scale, _MOST_POINTS):
            pilot.sample(Plain())
        terms = int(
            np.clip(_TERMS_TIMES_POINTS / pilot.request.scale, 2 * _FIRST_TERMS, MOST_TERMS)
        )
        fits = _fits(pilot, _MOST_POINTS, terms)
        is_uniform = np.broadcast_to(pilot.problem.space.is_uniform, pilot.width)
        candidate = Controlled(tuple(fit.polynomial for fit in fits), ~is_uniform)
        if pilot.rounds_left > _ROUNDS_FOR_A_TRIAL:
            yield candidate
            return
        errors = np.column_stack([fit.errors for fit in fits])[: pilot.size]
        residuals = errors.reshape(N_REPLICATES, -1, len(fits)) * np.exp(-plain.log_unit)
        pilot.trials.append(replace(plain, map=candidate, residuals=residuals))


def _fits(pilot: Pilot, most_points: int, most_terms: int) -> list[PolynomialFit]:
    pool = pilot.pool
    is_unbounded = np.broadcast_to(pilot.problem.space.is_normal_like, pilot.width).copy()
    v: Floats = variables(special.ndtr(pool.z[:most_points]), is_unbounded)
    columns = _columns(pool)[:, :most_points]
    return [fit_polynomial(v, column, is_unbounded, most_terms) for column in columns]


def _columns(pool: Pool) -> Floats:
    """Return the integrand (output, point) in the user's units."""
    return (pool.relative * np.exp(finite(pool.log_masses))).T


def controls_along(pilot: Pilot, rotation: Rotated) -> Iterator[Map]:
    """Yield a control in the leading coordinates of a rotation, if one explains nearly all of f."""
    if not _takes_a_control(pilot):
        return
    width = min(pilot.width, SCORES_OF_A_SINGLE_INDEX)
    z = pilot.pool.z @ rotation.around(Plain(), width).axes.T
    columns = _columns(pilot.pool)
    units = np.exp(finite(pilot.pool.log_masses))[:, None]
    allowed = _UNEXPLAINED * (columns / units).var(axis=1).sum()

    def is_good(errors: list[Floats]) -> bool:
        return (errors / units).var(axis=1).sum() < allowed

    splines = [fit_single_index(z, column) for column in columns]
    if is_good([fit(z) - column for fit, column in zip(splines, columns, strict=True)]):
        yield rotation.around(Controlled(tuple(splines), np.arange(width) == 0), width)
        return
    width = _DIRECTIONS_OF_A_POLYNOMIAL
    v = z[:_MOST_POINTS, :width]
    is_unbounded = np.ones(width, bool)
    fits = [fit_polynomial(v, each[: len(v)], is_unbounded, _FIRST_TERMS) for each in columns]
    if is_good([fit.errors for fit in fits]):
        control = Controlled(tuple(fit.polynomial for fit in fits), is_unbounded)
        yield rotation.around(control, width)
