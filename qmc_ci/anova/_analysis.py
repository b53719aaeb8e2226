"""From the values at the rows of a scheme to Sobol' indices."""

from dataclasses import replace

import numpy as np

from .._base import Floats, magnitude
from .._results import Interpretation, Measurement, for_outputs
from .._watch import examined
from ..estimation import Outputs, Tally, early_sizes, means_and_deviation, names_of
from ._controlled import controlled_terms
from ._fitted import completed, fitted_terms
from ._indices import SobolIndices
from ._order import check_fit
from ._scheme import Scheme
from ._terms import TAMER, MeasuredTerms

# Shares of a variance are skewed, and the coefficients of an expansion are rounded.
_INTERPRETATION = Interpretation("guarded-t", limits=(0, 1), slack=1e-11)
_NOTABLE_TAIL = 4
_MOST_FAILED = 0.5
#: The share of the variance that a fit may miss without a warning.
_POOR_FIT = 0.4
#: A fit that misses less has the tails of f within it.
_GOOD_FIT = 0.01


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
        remedy=TAMER,
        keeps_sign=True,
        notable=_NOTABLE_TAIL,
    )
    evidence = examined(Measurement(means, squares.shape[1], deviation), watch).evidence
    return tuple(evidence.findings.values()) if evidence else ()


def _idle_notes(scheme: Scheme, terms: Floats) -> tuple[str, ...]:
    is_idle = np.zeros(scheme.n_factors, bool)
    is_idle[scheme.varied] = ~terms[:, 2 + scheme.n_factors + scheme.varied].any(axis=(0, 2))
    if not is_idle.any():
        return ()
    which = for_outputs(is_idle, (scheme.names,)).replace("for output", "of input")
    return (
        f"No change{which} changed `f` in any of {scheme.n_replicates * scheme.n:,} tries; "
        "a rarer effect would not show.",
    )


def _without_nan(scheme: Scheme, values: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Return values (row, output) with a fit's in the place of NaN, and a note on that."""
    is_failed = np.isnan(values)
    if not is_failed.any():
        return values, ()
    if (is_failed.mean(axis=0) > _MOST_FAILED).any():
        raise ValueError(
            f"`f` is NaN in {is_failed.mean(axis=0).max():.0%} of the runs, which leaves too few "
            "to say what it would have been there. Mend the model, or narrow the inputs."
        )
    rows = is_failed.any(axis=1)
    note = (
        f"{rows.sum():,} runs, or {rows.mean():.1%} of the inputs' mass, gave NaN and were left "
        "out. The indices are those of the model with a fit to the other runs in their place."
    )
    return completed(scheme, values), (note,)


def _fit_remarks(missed: float) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the notes and the warnings for indices from a fit."""
    percent = float(f"{100 * min(missed, 1):.2g}")
    seen = (
        "The budget is small, so these are the indices of a fitted polynomial. It misses about "
        f"{np.format_float_positional(percent)}% of the variance"
    )
    if missed < _POOR_FIT:
        return (f"{seen}, and every interval allows for that.",), ()
    return (), (f"{seen}, which leaves them little meaning. Use a larger `budget`.",)


def analyze(
    scheme: Scheme,
    outputs: Outputs,
    problems: tuple[str, ...] = (),
    n_checks: int = 0,
    *,
    may_be_shuffled: bool = False,
) -> SobolIndices:
    """Return the indices, from values with a row for each of the scheme's; NaN is left out."""
    shape = outputs.values.shape[1:]
    given = outputs.values.reshape(scheme.n_rows, -1)
    flat, notes = _without_nan(scheme, given)
    values = flat.reshape(scheme.n_replicates, scheme.n, scheme.rows_per_pair, -1)
    unit = magnitude(flat.T)
    centred = values / unit - values[0, 0, 0] / unit
    centred -= centred.mean(axis=(0, 1, 2))
    deviation = centred.std(axis=(0, 1, 2))
    centred /= np.where(deviation > 0, deviation, 1)
    columns = np.moveaxis(centred, -1, 0)
    missed = None
    if scheme.is_fitted:
        pairs = zip(columns, ~np.isnan(given.T), strict=True)
        fits = [fitted_terms(scheme, each.ravel(), is_known) for each, is_known in pairs]
        terms = np.stack([fit.terms for fit in fits], axis=-1)
        missed = np.array([fit.missed for fit in fits]).reshape(shape)
        if may_be_shuffled:
            check_fit(given, missed)
        more_notes, more_problems = _fit_remarks(missed.max())
        notes += more_notes
        problems += more_problems
    else:
        points = scheme.pairs()
        terms = np.stack([controlled_terms(scheme, points, each) for each in columns], axis=-1)
        notes += _idle_notes(scheme, terms)
    measured = Measurement(
        terms.reshape(*terms.shape[:2], *shape),
        scheme.n,
        n_evaluations=scheme.n_rows + n_checks,
        interpretation=replace(_INTERPRETATION, n_failed=int(np.isnan(given).any(axis=1).sum())),
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = (outputs.eps * np.abs(values / unit).mean(axis=(0, 1, 2)) / deviation).reshape(
            shape
        )
    if missed is None or missed.max() > _GOOD_FIT:
        problems += _doubts(centred.reshape(*values.shape[:3], *shape))
    found = MeasuredTerms(
        measured,
        scheme.n_factors,
        noise,
        notes,
        problems=problems,
        subset_names=scheme.names,
        output_names=names_of(outputs.labels),
        missed=missed,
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
