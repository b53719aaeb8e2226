"""Signs in the replicates that an interval may not hold."""

import functools
import textwrap
from dataclasses import dataclass

import numpy as np

from .._base.moments import skewness_and_kurtosis, standardize
from .._base.types import Floats, Value
from ..intervals._request import EPS, equal_replicates_message

_LEAST_SIZE = 5
# More replicates would only expose departures from normality too slight to harm an interval.
_LARGEST_NULL = 100
_NULL_SAMPLES = 40_000
_FALSE_ALARMS = 0.01  # For each of skewness, kurtosis and a spike, over all outputs.
_LEAST_SPIKE = 5

_ADVICE = {
    "few": "Fewer than 5 replicates show nothing of their shape. Use 16 or more.",
    "rounding": "The error{where} is down to the rounding of double precision, which the interval "
    "does not cover. Subtract any large constant from the integrand; more points will not help.",
    "ties": "Many replicates are tied{where}, as when few points hit an event. Use more points; "
    "avoid the bootstrap intervals; or use 'betting' with `bounds` for a guarantee.",
    "spike": "Most replicates form a narrow spike and a few outliers make the variance{where}, as "
    "is usual for a linear scramble of a smooth integrand. The t interval is then mostly too wide. "
    "Try `scramble='nus'`, or the median with the 'order-statistic' interval.",
    "skewness": "The replicates are skewed{where}, so the t interval tends to miss on the side of "
    "the long tail. Use the 'guarded-t' interval, and more points or replicates.",
    "heavy tails": "The replicates have heavy tails (high kurtosis){where}, so the standard error "
    "is itself uncertain. Use more replicates, and look for a singularity in the integrand.",
    "light tails": "The replicates have light tails or two humps (low kurtosis){where}, as is "
    "usual for lattice rules. With few of them, use the 'guarded-t' interval.",
}


@dataclass(frozen=True, repr=False, eq=False)
class Diagnosis:
    """What `Result.diagnose` found; it prints as plain advice.

    Attributes
    ----------
    skewness, kurtosis : float or ndarray
        Those of the replicates. The kurtosis is the excess over 3. Both are NaN for equal values.
    findings : dict
        Advice for each finding, under the keys ``"few"``, ``"equal"``, ``"rounding"``, ``"ties"``,
        ``"spike"``, ``"skewness"``, ``"heavy tails"`` and ``"light tails"``. Empty if all is well.

    Examples
    --------
    >>> from qmc_ci import Result
    >>> list(Result.from_replicates([0.3] * 9 + [0.4]).diagnose().findings)
    ['ties', 'skewness']
    """

    skewness: Value
    kurtosis: Value
    findings: dict[str, str]

    def __repr__(self) -> str:
        advice = self.findings.values() or ["The replicates give no reason to doubt the interval."]
        return "\n".join(textwrap.fill(text, 88, subsequent_indent="  ") for text in advice)


def _where(found: Value) -> str:
    if not np.ndim(found):
        return ""
    listed = [",".join(map(str, index)) for index in np.argwhere(found)]
    return f" for output {'; '.join(listed[:5])}{' and others' if len(listed) > 5 else ''}"


def rounding_error(estimate: Value, deviation: Value | None) -> Value:
    """Return the size of the rounding in the values behind an estimate."""
    return EPS * np.hypot(estimate, 0 if deviation is None else deviation)


def truncation_bias(deviation: Value, d: int, bits: int | None) -> Value:
    """Return the most that cutting points to `bits` digits moves the mean of a linear function."""
    return (3 * d) ** 0.5 * deviation / 2**bits if bits and bits < 52 else 0


def _rounding_dominates(estimate: Value, error: Value, deviation: Value | None) -> Value:
    return (error > 0) & (error <= rounding_error(estimate, deviation))


def accuracy_problems(
    estimate: Value, error: Value, deviation: Value, d: int, bits: int | None
) -> tuple[str, ...]:
    """Return the reasons why the standard error of a run may understate its error."""
    problems = []
    if np.any(error == 0):
        problems.append(equal_replicates_message(error == 0))
    if np.any(found := _rounding_dominates(estimate, error, deviation)):
        problems.append(_ADVICE["rounding"].format(where=_where(found)))
    if np.any(found := error < 4 * truncation_bias(deviation, d, bits)):
        problems.append(
            f"The error{_where(found)} nears the resolution of the engine's {bits} bits, whose "
            "bias the interval does not cover. Use `qmc_ci.Sobol` without `bits`."
        )
    return tuple(problems)


def _shape_statistics(standardized: Floats) -> tuple[Floats, Floats, Floats]:
    """Return skewness, kurtosis, and the median absolute deviation relative to a normal one."""
    middle = np.median(standardized, axis=-1, keepdims=True)
    core = np.median(np.abs(standardized - middle), axis=-1) / 0.6745
    return *skewness_and_kurtosis(standardized), core


@functools.lru_cache(maxsize=8)
def _normal_statistics(size: int) -> tuple[Floats, Floats, Floats]:
    samples = np.random.default_rng(size).standard_normal((_NULL_SAMPLES, size))
    return _shape_statistics(standardize(samples)[2])


def diagnose(replicates: Floats, deviation: Value | None) -> Diagnosis:
    """Compare the replicates, along their first axis, with normal samples of their size."""
    size, rows = len(replicates), np.moveaxis(replicates, 0, -1)
    mean, spread, standardized = standardize(rows)
    skewness, kurtosis, core = _shape_statistics(standardized)
    rounding = _rounding_dominates(mean, spread / np.sqrt(size), deviation)
    found = {"few": size < _LEAST_SIZE, "rounding": rounding}
    if size >= _LEAST_SIZE:
        judged = (spread > 0) & ~rounding
        chance = max(_FALSE_ALARMS / mean.size, 8 / _NULL_SAMPLES)
        null_skewness, null_kurtosis, null_core = _normal_statistics(min(size, _LARGEST_NULL))
        distinct = 1 + np.count_nonzero(np.diff(np.sort(rows)), axis=-1)
        ties = judged & (distinct < 0.75 * min(size, 20))
        spike = judged & ~ties & (core < min(np.quantile(null_core, chance), 1 / _LEAST_SPIKE))
        light, heavy = np.quantile(null_kurtosis, [chance / 2, 1 - chance / 2])
        found |= {
            "ties": ties,
            "spike": spike,
            "skewness": judged & (abs(skewness) > np.quantile(abs(null_skewness), 1 - chance)),
            "heavy tails": judged & ~ties & ~spike & (kurtosis > heavy),
            "light tails": judged & ~ties & (kurtosis < light),
        }
    findings = {"equal": equal_replicates_message(spread == 0)} if np.any(spread == 0) else {}
    findings |= {
        key: _ADVICE[key].format(where=_where(at)) for key, at in found.items() if np.any(at)
    }
    skewness, kurtosis = (np.where(spread > 0, a, np.nan)[()] for a in (skewness, kurtosis))
    return Diagnosis(skewness, kurtosis, findings)
