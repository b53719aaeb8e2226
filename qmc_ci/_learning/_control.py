"""For a smooth mean: a fitted polynomial as a control variate."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from .._base import Floats
from .._fits import MOST_TERMS, PolynomialFit, fit_polynomial, variables
from .._maps import Controlled, Map, Plain
from ._learner import Learner
from ._pilot import FEW_DIMENSIONS, Pilot
from ._pool import finite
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


class FittedControl(Learner):
    """Fits the plain points. At a small budget, its leave-one-out errors stand in for a trial."""

    def suits(self, pilot: Pilot) -> bool:
        problem = pilot.problem
        is_plain_mean = not (problem.is_indicator or problem.is_log or problem.control_means.size)
        is_small = pilot.width <= FEW_DIMENSIONS and len(pilot.log_masses()) <= _MOST_OUTPUTS
        is_known = pilot.is_resolved and pilot.pool.shows_the_way and pilot.rare_round is None
        # The corrections are in the user's units, so those must leave a float room.
        is_in_range = np.abs(pilot.trials[0].log_unit).max() < 300
        if pilot.has_short_rounds and pilot.trials[0].variance_reduction < _SMOOTH_REDUCTION:
            return False
        return is_plain_mean and is_small and is_known and is_in_range and not pilot.is_exact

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
    values = pool.relative[:most_points] * np.exp(finite(pool.log_masses))
    return [fit_polynomial(v, column, is_unbounded, most_terms) for column in values.T]
