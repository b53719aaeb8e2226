"""The selector: it takes the simplest candidate that is not clearly beaten.

Plain points are always the first candidate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._base import Floats
from ..._maps import Map
from ._forecast import Columns, Forecast
from ._learner import Candidate

#: Nobody needs a smaller relative error.
EXACT = 1e-12
#: A column that is so much more accurate than another cannot make up for it any further.
_WIDEST_RANGE = 1000
#: A candidate is clearly beaten by so many standard deviations of the difference.
_CLEARLY = 0.7
#: The share of that uncertainty which trials of twice the length remove.
_LEARNED_IN_A_RACE = 1 / 8


class Standing(NamedTuple):
    """A candidate's predicted loss, as a logarithm, and the standard deviation of that."""

    loss: float
    uncertainty: float
    #: Whether it makes no column clearly worse than plain points do.
    is_fair: bool
    complexity: int
    #: The relative error behind the loss, and that of the worst column.
    error: float
    largest_error: float


def _errors(candidate: Candidate, forecast: Forecast, n_points: float) -> tuple[Floats, Floats]:
    errors, uncertainties = forecast.at(n_points)
    for doubt in candidate.doubts:
        missed = doubt.missed(n_points * candidate.map.plain_rate)
        errors = np.hypot(errors, missed / (1 + missed))
    return errors, uncertainties


def _is_fair(
    candidate: Candidate, own: Floats, uncertainties: Floats, plain: tuple[Floats, Floats]
) -> bool:
    """Tell whether no column's error is clearly above that of plain points."""
    most = np.maximum(plain[0] * np.exp(_CLEARLY * np.hypot(uncertainties, plain[1])), EXACT)
    return is_mostly_plain(candidate.map) or bool(np.all(own <= most))


def standings(
    entries: list[tuple[Candidate, Forecast]], columns: Columns, n_points: float
) -> list[Standing]:
    """Return how each candidate would do in a run of so many points."""
    is_known = columns.log_masses > -np.inf
    plain_errors, plain_uncertainties = _errors(*entries[0], n_points)
    plain = plain_errors[is_known], plain_uncertainties[is_known]
    found: list[Standing] = []
    for candidate, forecast in entries:
        errors, uncertainties = _errors(candidate, forecast, n_points)
        largest = errors[is_known].max() if is_known.any() else 1
        is_fair = True
        if columns.loss.protects_each_column:
            own = np.sqrt((errors**2 - forecast.floor(n_points) ** 2).clip(0))
            is_fair = _is_fair(candidate, own[is_known], uncertainties[is_known], plain)
            errors = errors.clip(largest / _WIDEST_RANGE)
        excesses = errors / columns.tolerances
        weights = columns.loss.weights(excesses * is_known, columns.pool) * is_known
        weights /= weights.sum() or 1
        logs = np.log(excesses)
        loss, uncertainty, log_error = np.array([logs, uncertainties, np.log(errors)]) @ weights
        loss += uncertainty**2 / 2  # The mean of a lognormal error.
        complexity = 0 if not found else 1 + candidate.map.is_weighted
        found.append(Standing(loss, uncertainty, is_fair, complexity, math.exp(log_error), largest))
    return found


def is_mostly_plain(candidate: Map) -> bool:
    """Tell whether it is plain points with a few learned ones, and so cannot be far worse."""
    return candidate.is_defensive and candidate.plain_rate > 1 / 2


def _gap(one: Standing, other: Standing) -> tuple[float, float]:
    """Return by how much the first is behind, and the standard deviation of that."""
    return one.loss - other.loss, math.hypot(one.uncertainty, other.uncertainty) or 1


def selected(field: list[Standing]) -> int:
    """Return the position of the winner."""
    fair = [each for each in field if each.is_fair]
    leader = min(fair, key=lambda each: each.loss)
    unbeaten = [each for each in fair if np.divide(*_gap(each, leader)) <= _CLEARLY]
    # Simplicity is not worth a tenth of the mass, as when plain points would see nothing at all.
    close = [each for each in unbeaten if each.error < leader.error + 1 / 10]
    return field.index(min(close, key=lambda each: (each.complexity, each.loss)))


def rival(field: list[Standing]) -> tuple[int, float]:
    """Return the candidate that is likeliest to beat the winner, and what a race would gain.

    That gain is in the logarithm of the loss, by the expected improvement of a normal law.
    """
    winner = field[selected(field)]
    gains = np.zeros(len(field))
    for k, each in enumerate(field):
        if each is not winner and (each.is_fair or each.loss > field[0].loss):
            gap, deviation = _gap(winner, each)
            density = math.exp(-((gap / deviation) ** 2) / 2) / math.sqrt(2 * math.pi)
            gains[k] = gap * special.ndtr(gap / deviation) + deviation * density
    return int(gains.argmax()), _LEARNED_IN_A_RACE * gains.max()
