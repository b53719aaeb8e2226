"""Whether values could be in the order in which they were drawn.

Every order of i.i.d. values is equally likely, whatever their law. Each test here bounds the
chance of an order so regular among the permutations of a row, so it holds with ties too.
"""

import math

import numpy as np
from scipy import special

from .._base import Floats, Ints

#: A bound on the chance that i.i.d. rows, however many, raise an alarm.
FALSE_ALARMS = 1e-4


def _log_choose(n: Ints | int, k: Ints | int) -> Floats:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _log_chance_sorted(rows: Floats, ordered: Floats) -> Floats:
    """Test for an order that is monotone, or that keeps all equal values together."""
    size = rows.shape[1]
    places = np.arange(1, size)
    is_new = np.diff(ordered) > 0
    n_distinct = 1 + is_new.sum(axis=1)
    first_equal = np.maximum.accumulate(np.where(is_new, places, 0), axis=1)
    # Equal values can swap places, which makes each sequence more likely.
    log_swaps = np.log(places - first_equal + 1).sum(axis=1)
    log_each = log_swaps - math.lgamma(size + 1)
    steps = np.diff(rows)
    monotone = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
    grouped = 1 + np.count_nonzero(steps, axis=1) == n_distinct
    log_count = np.where(monotone, math.log(2), special.gammaln(n_distinct + 1))
    return np.where(grouped, log_each + log_count, 0)


def _upper_half(rows: Floats, ordered: Floats) -> np.ndarray:
    """Mark the large values; ties with the median go to the side that has fewer."""
    median = ordered[:, [rows.shape[1] // 2]]
    above = rows > median
    below = rows < median
    fewer_above = above.sum(axis=1) < below.sum(axis=1)
    return np.where(fewer_above[:, None], ~below, above)


def _log_chance_runs(marked: np.ndarray) -> Floats:
    """Test for few runs of marks, whose number is hypergeometric."""
    size = marked.shape[1]
    count = np.maximum(marked.sum(axis=1), 1)
    starts = marked[:, 0] + (marked[:, 1:] & ~marked[:, :-1]).sum(axis=1)
    runs = np.maximum(starts, 1)
    gaps = size - count + 1
    log_exactly = (
        _log_choose(count - 1, runs - 1) + _log_choose(gaps, runs) - _log_choose(size, count)
    )
    # Towards fewer runs the terms fall by this ratio or faster, so a geometric series bounds them.
    ratio = runs * (runs - 1.0) / ((count - runs + 1.0) * (gaps - runs + 1.0))
    falling = ratio < 1
    return np.where(falling, log_exactly - np.log1p(-ratio * falling), 0)


def _log_chance_trend(marked: np.ndarray) -> Floats:
    """Test for marks that lie early or late; Wilcoxon's sum is sub-Gaussian with its variance."""
    size = marked.shape[1]
    count = marked.sum(axis=1, dtype=float)
    total = (marked * (np.arange(size) - (size - 1) / 2)).sum(axis=1)
    variance = np.maximum(count * (size - count), 1) * (size + 1) / 12
    return math.log(2) - total**2 / (2 * variance)


def _log_chances(rows: Floats) -> list[Floats]:
    ordered = np.sort(rows, axis=1)
    marked = _upper_half(rows, ordered)
    return [_log_chance_sorted(rows, ordered), _log_chance_runs(marked), _log_chance_trend(marked)]


def plainly_ordered(rows: Floats) -> np.ndarray:
    """Tell for each row whether its values, or their distances from the mean, are in order."""
    distances = np.abs(rows - rows.mean(axis=1, keepdims=True))
    # A few outliers that come together leave both halves well mixed.
    far = distances > 2 * rows.std(axis=1, keepdims=True)
    of_outliers = [_log_chance_runs(far), _log_chance_trend(far)]
    log_chances = np.array(_log_chances(rows) + _log_chances(distances) + of_outliers)
    return log_chances.min(axis=0) < math.log(FALSE_ALARMS / max(log_chances.size, 1))
