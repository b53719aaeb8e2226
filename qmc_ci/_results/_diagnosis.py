"""Signs in the replicates that an interval may not hold."""

import functools
import textwrap
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Floats, Value, skewness_and_kurtosis, standardize
from ._accuracy import accuracy_problems, rounding_dominates, unseen_error
from ._allowances import CAUSES
from ._evidence import HIGH, LOW, UNBOUNDED
from ._measurement import Measurement
from ._names import for_outputs

_LEAST_SIZE = 5
# More replicates would only expose departures from normality too slight to harm an interval.
_LARGEST_NULL = 100
_NULL_SAMPLES = 40_000
_FALSE_ALARMS = 0.01  # For each of skewness, kurtosis and a spike, over all outputs.
_LEAST_SPIKE = 5
_ROUNDING = 1e-9

_FEW = "Fewer than 5 replicates show nothing of their shape. Use 16 or more."
_ADVICE = {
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
        ``"spike"``, ``"skewness"``, ``"heavy tails"`` and ``"light tails"`` for the
        replicates, and ``"tail"``, ``"handful"`` and ``"jump"`` for the values of f. Empty if all
        is well.
    tail_shape : ndarray of shape (2, ...)
        The generalized Pareto shape of the low and of the high tail of the values of f. The
        variance is infinite from 1/2, and the mean from 1. It is NaN where the extreme values are
        tied or were not kept.

    Examples
    --------
    >>> from qmc_ci import Result
    >>> list(Result.from_replicates([0.3] * 9 + [0.4]).diagnose().findings)
    ['ties', 'skewness']
    """

    skewness: Value
    kurtosis: Value
    findings: dict[str, str]
    tail_shape: Value = None
    _figures: str = ""

    def __repr__(self) -> str:
        advice = list(dict.fromkeys(self.findings.values())) or [
            "The replicates give no reason to doubt the interval."
        ]
        lines = [textwrap.fill(text, 88, subsequent_indent="  ") for text in advice]
        return "\n".join([*lines, self._figures]).rstrip()


class _Shape(NamedTuple):
    skewness: Floats
    kurtosis: Floats
    #: The median absolute deviation, relative to that of a normal sample.
    core: Floats


def _shape_of(standardized: Floats) -> _Shape:
    middle = np.median(standardized, axis=-1, keepdims=True)
    core = np.median(np.abs(standardized - middle), axis=-1) / 0.6745
    return _Shape(*skewness_and_kurtosis(standardized), core)


@functools.lru_cache(maxsize=8)
def _normal_shapes(size: int) -> _Shape:
    samples = np.random.default_rng(size).standard_normal((_NULL_SAMPLES, size))
    return _shape_of(standardize(samples).standardized)


def _departures(rows: Floats, shape: _Shape) -> dict[str, Value]:
    """Tell for each row in which ways it is unlike a normal sample of its size."""
    size = rows.shape[-1]
    chance = max(_FALSE_ALARMS / shape.core.size, 8 / _NULL_SAMPLES)
    normal = _normal_shapes(min(size, _LARGEST_NULL))
    distinct = 1 + np.count_nonzero(np.diff(np.sort(rows)), axis=-1)
    ties = distinct < 0.75 * min(size, 20)
    spike = ~ties & (shape.core < min(np.quantile(normal.core, chance), 1 / _LEAST_SPIKE))
    light, heavy = np.quantile(normal.kurtosis, [chance / 2, 1 - chance / 2])
    return {
        "ties": ties,
        "spike": spike,
        "skewness": abs(shape.skewness) > np.quantile(abs(normal.skewness), 1 - chance),
        "heavy tails": ~ties & ~spike & (shape.kurtosis > heavy),
        "light tails": ~ties & (shape.kurtosis < light),
    }


def _tail_shapes(measured: Measurement) -> Floats:
    """Return the shapes of the low and the high tail, of shape (side, ...)."""
    shapes = np.full((2, np.size(measured.estimate)), np.nan)
    if measured.evidence:
        watched = measured.evidence.tail_shapes.reshape(-1, 2)
        shapes[:, : len(watched)] = watched.T
    return shapes.reshape(2, *np.shape(measured.estimate))


def _is_plain(measured: Measurement) -> Value:
    """Tell for each output whether its values gave no reason to widen the interval."""
    return measured.evidence is None or measured.evidence.allowance.max(
        axis=0
    ) <= 100 * unseen_error(measured)


def _most_in_doubt(measured: Measurement, allowance: Floats) -> tuple[int, str]:
    """Return the flat position of that output, and words for it if there are several."""
    with np.errstate(all="ignore"):
        ratios = allowance.sum(axis=0) / np.ravel(measured.standard_error)
    output = int(np.argmax(np.nan_to_num(ratios)))
    return output, f" for output {measured.label(output)}" if np.ndim(measured.estimate) else ""


def _allowances(measured: Measurement) -> str:
    """List what the default interval of a call adds to t, the largest first."""
    evidence = measured.evidence
    if not (evidence and evidence.parts):
        return ""
    allowance = evidence.allowance.reshape(2, -1)
    output, title = _most_in_doubt(measured, allowance)
    parts = {cause: sizes.reshape(2, -1)[:, output] for cause, sizes in evidence.parts.items()}
    rest = allowance[:, output] - sum(parts.values())
    parts["values"] = np.where(rest > _ROUNDING * allowance[:, output], rest, 0)
    unit = 1
    if measured.interpretation.log_unit is not None:
        unit = np.ravel(measured.estimate)[output] or 1
        title += ", as shares of the answer"
    lines = [f"Allowances in the default interval{title}, below and above:"]
    for cause in sorted(parts, key=lambda each: -parts[each].sum()):
        low, high = np.where(parts[cause] < UNBOUNDED / 2, parts[cause] / unit, np.inf)
        if low or high:
            lines.append(f"{low:7.2g} {high:7.2g}  {CAUSES[cause].name}. {CAUSES[cause].advice}")
    return "\n  ".join(lines)


def _candidates(measured: Measurement) -> str:
    """List the maps that the pilot tried."""
    rows = measured.interpretation.candidates
    if not rows:
        return ""
    lines = ["Candidates of the pilot, with their predicted relative errors:"]
    for row in rows:
        error = "unknown" if row["error"] is None else f"{row['error']:.2g}"
        lines.append(f"{error:>7}  {row['name']}" + " (chosen)" * row["is_chosen"])
    return "\n  ".join(lines)


def _summary(measured: Measurement) -> str:
    """Write the figures behind the findings, for the output that is most in doubt."""
    evidence = measured.evidence
    if not (evidence and evidence.findings):
        return ""
    allowance = evidence.allowance.reshape(2, -1)
    errors = np.ravel(measured.standard_error)
    output, title = _most_in_doubt(measured, allowance)
    lines = [f"Evidence{title}, whose standard error is {errors[output]:.2g}:"]
    for side, name in (LOW, "low"), (HIGH, "high"):
        line = f"{name} side: 'tail-t' reaches {allowance[side, output]:.2g} further than t"
        if output < len(evidence.extremes):
            line += f"; extreme {evidence.extremes[output, side, 0]:.3g}"
            shape = evidence.tail_shapes[output, side]
            line += "" if np.isnan(shape) else f"; Pareto shape {shape:.2f}"
        lines.append(line)
    if output < len(evidence.extremes) and len(evidence.sizes):
        pairs = zip(evidence.sizes[-4:], evidence.errors[-4:, output], strict=True)
        lines.append("standard error " + ", ".join(f"{e:.2g} at n = {n:.0f}" for n, e in pairs))
    return "\n  ".join(lines)


def diagnose(measured: Measurement) -> Diagnosis:
    """Check the accuracy of a run, and compare its replicates with normal samples."""
    rows = np.moveaxis(measured.replicates, 0, -1)
    shape = _shape_of(standardize(rows).standardized)
    varies = measured.standard_error > 0
    findings = accuracy_problems(measured)
    findings.pop("resolution", None)  # It is the engine's fault, and a saved result lacks it.
    if len(measured.replicates) < _LEAST_SIZE:
        findings["few"] = _FEW
    else:
        judged = varies & ~rounding_dominates(measured)
        departures = _departures(rows, shape)
        for kind in "spike", "skewness":  # Their advice is wrong where the values show the cause.
            departures[kind] = departures[kind] & _is_plain(measured)
        for kind, found in departures.items():
            if np.any(found & judged):
                findings[kind] = _ADVICE[kind].format(
                    where=for_outputs(found & judged, measured.names)
                )
    tables = _summary(measured), _allowances(measured), _candidates(measured)
    return Diagnosis(
        np.where(varies, shape.skewness, np.nan)[()],
        np.where(varies, shape.kurtosis, np.nan)[()],
        findings,
        _tail_shapes(measured),
        "\n".join(filter(None, tables)),
    )
