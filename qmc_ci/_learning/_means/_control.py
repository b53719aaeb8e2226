"""For a smooth mean: a fitted model as a control variate."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from ..._base import Floats
from ..._fits import (
    MOST_TERMS,
    SCORES_OF_A_SINGLE_INDEX,
    PolynomialFit,
    fit_polynomial,
    fit_single_index,
    variables,
)
from ..._maps import Controlled, Map, Plain, Rotated
from .._contest import (
    LARGEST_LOG,
    N_REPLICATES,
    Allowance,
    Candidate,
    Learner,
    Pool,
    Survey,
    finite,
)

_MOST_OUTPUTS = 8
#: A first and quick fit must leave less than this share of the variance that RQMC leaves.
_FIRST_TERMS = 128
_FIRST_POINTS = 384
_PROMISING = 0.3
#: Then the fit gets so many points, and its terms as much time at any budget.
_MOST_POINTS = 1024
_TERMS_TIMES_POINTS = 2**25
#: Along directions, a fit may leave this share of the variance; a polynomial takes so many of them.
_UNEXPLAINED = 0.01
_DIRECTIONS_OF_A_POLYNOMIAL = 8


def _takes_a_control(survey: Survey) -> bool:
    problem = survey.problem
    is_plain_mean = not (problem.is_indicator or problem.is_log or problem.control_means.size)
    is_known = survey.is_resolved and survey.rare is None
    # The corrections are in the user's units, so those must leave a float room.
    is_in_range = np.abs(finite(survey.pool.log_masses)).max() < LARGEST_LOG
    return is_plain_mean and survey.n_outputs <= _MOST_OUTPUTS and is_known and is_in_range


class FittedControl(Learner):
    """Fits a polynomial to plain points."""

    has_floor = False
    is_cautious = True

    def suits(self, survey: Survey) -> bool:
        return survey.has_few_inputs and _takes_a_control(survey)

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        survey = allowance.survey
        first = _fits(allowance, _FIRST_POINTS, _FIRST_TERMS)
        errors = np.array([fit.errors for fit in first]).T * np.exp(-finite(survey.pool.log_masses))
        replicates = survey.pool.relative.reshape(N_REPLICATES, -1, len(first))
        left_by_rqmc = replicates.mean(axis=1).var(axis=0, ddof=1) * replicates.shape[1]
        if errors.var(axis=0).sum() > _PROMISING * left_by_rqmc.sum():
            return
        while len(allowance.pool.z) < _MOST_POINTS and allowance.rounds_left >= 1.5:
            allowance.sample(Plain())
        terms = np.clip(_TERMS_TIMES_POINTS // survey.request.scale, 2 * _FIRST_TERMS, MOST_TERMS)
        fits = _fits(allowance, _MOST_POINTS, int(terms))
        is_uniform = np.broadcast_to(survey.problem.space.is_uniform, survey.d)
        yield Candidate(Controlled(tuple(fit.polynomial for fit in fits), ~is_uniform))


def _fits(allowance: Allowance, most_points: int, most_terms: int) -> list[PolynomialFit]:
    pool = allowance.pool
    space = allowance.survey.problem.space
    is_unbounded = np.broadcast_to(space.is_normal_like, space.d).copy()
    v: Floats = variables(special.ndtr(pool.z[:most_points]), is_unbounded)
    columns = _columns(pool)[:, :most_points]
    return [fit_polynomial(v, column, is_unbounded, most_terms) for column in columns]


def _columns(pool: Pool) -> Floats:
    """Return the integrand (output, point) in the user's units."""
    return (pool.relative * np.exp(finite(pool.log_masses))).T


def controls_along(allowance: Allowance, rotation: Rotated) -> Iterator[Map]:
    """Yield a control in the leading coordinates of a rotation, if one explains nearly all of f."""
    if not _takes_a_control(allowance.survey):
        return
    width = min(allowance.d, SCORES_OF_A_SINGLE_INDEX)
    z = allowance.pool.z @ rotation.around(Plain(), width).axes.T
    columns = _columns(allowance.pool)
    units = np.exp(finite(allowance.pool.log_masses))[:, None]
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
