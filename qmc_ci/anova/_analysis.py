"""From the values at the rows of a scheme to Sobol' indices."""

import numpy as np

from .._base import Floats, magnitude
from .._results import Interpretation, Measurement, for_outputs
from .._watch import examined
from ..estimation import Outputs, Tally, early_sizes, means_and_deviation, names_of
from ._controlled import controlled_terms
from ._indices import SobolIndices
from ._scheme import Scheme
from ._terms import MeasuredTerms

# Shares of a variance are skewed, and the coefficients of an expansion are rounded.
_INTERPRETATION = Interpretation("guarded-t", limits=(0, 1), slack=1e-11)
_NOTABLE_TAIL = 4


def _doubts(values: Floats) -> tuple[str, ...]:
    """Watch the squares of centred values (replicate, pair, row, ...) at a and b."""
    squares = values[:, :, :2].reshape(len(values), -1, *values.shape[3:]) ** 2
    tally = Tally.empty(len(values), 0, squares.shape[2:])
    tally.record(Outputs(squares))
    means, deviation = means_and_deviation(tally.totals)
    watch = tally.watch(
        early_sizes(0, 0),
        lambda place: "",
        subject="the squared deviations of `f`",
        remedy="Use a larger budget, or a tamer function of the output, such as its logarithm.",
        keeps_sign=True,
        notable=_NOTABLE_TAIL,
    )
    evidence = examined(Measurement(means, squares.shape[1], deviation), watch).evidence
    return tuple(evidence.findings.values()) if evidence else ()


def analyze(
    scheme: Scheme, outputs: Outputs, problems: tuple[str, ...] = (), n_checks: int = 0
) -> SobolIndices:
    """Return the indices, from finite values with a row for each of the scheme's."""
    shape = outputs.values.shape[1:]
    values = outputs.values.reshape(scheme.n_replicates, scheme.n, scheme.rows_per_pair, -1)
    unit = magnitude(values.reshape(-1, values.shape[-1]).T)
    centred = values / unit - values[0, 0, 0] / unit
    centred -= centred.mean(axis=(0, 1, 2))
    deviation = centred.std(axis=(0, 1, 2))
    centred /= np.where(deviation > 0, deviation, 1)
    pairs = scheme.pairs()
    terms = np.stack(
        [controlled_terms(scheme, pairs, each) for each in np.moveaxis(centred, -1, 0)], axis=-1
    )
    measured = Measurement(
        terms.reshape(*terms.shape[:2], *shape),
        scheme.n,
        n_evaluations=scheme.n_rows + n_checks,
        interpretation=_INTERPRETATION,
    )
    is_idle = np.zeros(scheme.n_factors, bool)
    is_idle[scheme.varied] = ~terms[:, 2 + scheme.n_factors + scheme.varied].any(axis=(0, 2))
    notes: tuple[str, ...] = ()
    if is_idle.any():
        which = for_outputs(is_idle, (scheme.names,)).replace("for output", "of input")
        notes = (
            f"No change{which} changed `f` in any of {scheme.n_replicates * scheme.n:,} tries; "
            "a rarer effect would not show.",
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = (outputs.eps * np.abs(values / unit).mean(axis=(0, 1, 2)) / deviation).reshape(
            shape
        )
    found = MeasuredTerms(
        measured,
        scheme.n_factors,
        noise,
        notes,
        problems=problems + _doubts(centred.reshape(*values.shape[:3], *shape)),
        subset_names=scheme.names,
        output_names=names_of(outputs.labels),
    )
    picks = [
        lambda shares: shares.closed,
        lambda shares: shares.total,
        lambda shares: shares.total.sum(axis=0),
    ]
    if scheme.second_order:
        picks.append(
            lambda shares: shares.pairwise.reshape(scheme.n_factors, scheme.n_factors, *shape)
        )
    return SobolIndices(*found.results(*picks))
