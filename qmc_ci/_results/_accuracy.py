"""The checks that every run passes: errors that its replicates cannot show."""

import numpy as np

from .._base import EPS, Value
from ..intervals import equal_replicates_message
from ._measurement import Measurement
from ._names import for_outputs


def _rounding_error(measured: Measurement) -> Value:
    """Return the size of the rounding in the values behind an estimate."""
    deviation = 0 if measured.deviation is None else measured.deviation
    return measured.eps * np.hypot(measured.estimate, deviation)


def _truncation_bias(measured: Measurement) -> Value:
    """Return the most that the limited digits of the points move the mean of a linear function."""
    if not measured.bits or measured.bits >= 52:
        return 0
    return (3 * measured.d) ** 0.5 * measured.deviation / 2**measured.bits


def unseen_error(measured: Measurement) -> Value:
    """Return the error that all replicates may share, and that no interval covers."""
    return _rounding_error(measured) + _truncation_bias(measured)


def rounding_dominates(measured: Measurement) -> Value:
    """Tell for each output whether its replicates differ by no more than rounding."""
    return (measured.standard_error > 0) & (measured.standard_error <= _rounding_error(measured))


def accuracy_problems(measured: Measurement) -> dict[str, str]:
    """Return the reasons why the standard error of a run may understate its error.

    They are listed by kind, the most definite first.
    """
    problems = {}
    # The calls that choose their method have allowed for these two, or have a finding of their own.
    is_unjudged = not measured.interpretation.covers_rounding
    equal = (measured.standard_error == 0) & is_unjudged
    if equal.any():
        where = for_outputs(equal, measured.names) if np.size(equal) > 1 else ""
        problems["equal"] = equal_replicates_message(equal, where)
    rounding = rounding_dominates(measured) & is_unjudged
    if rounding.any():
        precision = "double precision"
        remedy = "Subtract any large constant from the integrand"
        if measured.eps > EPS:
            dtype = "float32" if measured.eps < 1e-6 else "float16"
            precision = f"{dtype}, the type that `f` returned"
            remedy = "Compute the integrand in float64"
        problems["rounding"] = (
            f"The error{for_outputs(rounding, measured.names)} is down to the rounding of "
            f"{precision}, which the interval does not cover. {remedy}; more points will not help."
        )
    truncated = measured.standard_error < 4 * _truncation_bias(measured)
    if truncated.any():
        problems["resolution"] = (
            f"The error{for_outputs(truncated, measured.names)} nears the resolution of the "
            f"engine's {measured.bits} bits, whose bias the interval does not cover. Use "
            "`qmc_ci.Sobol` without `bits`."
        )
    findings = measured.evidence.findings if measured.evidence else {}
    return findings | dict(reversed(problems.items())) | findings
