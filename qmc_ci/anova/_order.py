"""Whether the outputs of a model that ran elsewhere are in the order of the design's rows.

The design knows that f at a and f at b are independent, that rows which share inputs have related
outputs, and that a change of one input is all that separates a from each mixed row.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import stats

from .._base import Floats, Ints
from ._scheme import Scheme

_MOST_OUTPUTS = 8
_MOST_PAIRS = 4096
_LEAST_PAIRS_TO_SEE_NOISE = 128
_DEGREE = 3
#: Another order is the true one if its evidence is this multiple of the given order's, and more
#: than chance besides. Evidence is like a chi-squared, of which chance gives about 3.
_BETTER = 1.5
_BEYOND_CHANCE = 24
_LEAST_EVIDENCE = 9
#: From here on, even a model that is mostly noise shows that much.
_PAIRS_TO_SEE_ANY_MODEL = 1024
_SIGNIFICANT = 6
_ROWS_TO_SEE_NOISE = 128
_UNEXPLAINED = 0.95
_UNRELATED = (
    "seem unrelated to the rows of this design, as if their order were shuffled, they came from "
    "another design, or they were noise"
)


def _mistakes(n_rows: int) -> Iterator[tuple[str, Ints]]:
    """Yield the usual wrong orders, each with the positions at which it has the design's rows."""
    rows = np.arange(n_rows)
    for step, count in (1, "one row"), (2, "two rows"):
        yield f"{count} too late in the order, as after a heading", np.roll(rows, -step)
        yield f"{count} too early in the order, as after a lost row", np.roll(rows, step)
    for first in 0, 1:
        for ending in "", "_":  # An underscore sorts after the digits, and a dot before them.
            as_text = np.argsort([f"{row + first}{ending}" for row in range(n_rows)])
            yield "in the order of file names (1, 10, 100, 2, ...)", np.argsort(as_text)
    yield "in reverse order", rows[::-1]


class _Changes:
    """The evidence that the change from a to each mixed row comes from the changed inputs.

    It has two parts: the change follows that of the input, and is small where the input's is.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._scheme = scheme
        pairs = scheme.pairs().reshape(-1, 2 * len(scheme.owners))
        self._picked = np.arange(len(pairs))[:: -(-len(pairs) // _MOST_PAIRS)]
        a, b = np.hsplit(2 * pairs[self._picked] - 1, 2)
        norms = np.sqrt(np.arange(1, _DEGREE + 1) + 0.5)
        #: Orthonormal functions (pair, coordinate, degree) of the change of each coordinate.
        self._basis = (legendre.legvander(b, _DEGREE) - legendre.legvander(a, _DEGREE))[..., 1:]
        self._basis *= norms
        distances = np.sqrt(np.abs(b - a))
        self._distances = distances - distances.mean(axis=0)
        self._mixed_rows = 2 + np.searchsorted(scheme.varied, scheme.owners)

    def _evidence(self, changes: Floats, pairs: Any) -> float:
        of_coordinates = changes[pairs][:, self._mixed_rows]
        terms = of_coordinates[..., None] * self._basis[pairs]
        of_distinct_pairs = (terms.sum(axis=0) ** 2).sum() - (terms**2).sum()
        squares = (changes[pairs, 2 : 2 + len(self._scheme.varied)] ** 2).sum()
        sizes = np.abs(of_coordinates)
        agreement = ((sizes - sizes.mean(axis=0)) * self._distances[pairs]).sum(axis=1)
        closeness = max(agreement.sum(), 0) ** 2 / ((agreement**2).sum() or 1)
        return float(max(of_distinct_pairs, 0) / (squares or 1) + closeness)

    def evidence(self, ranks: Floats) -> Floats:
        """Return that of all the pairs, and of each third of them."""
        rows = ranks.reshape(-1, self._scheme.rows_per_pair)[self._picked]
        changes = rows - rows[:, :1]
        parts = slice(None), *np.array_split(np.arange(len(rows)), 3)
        return np.array([self._evidence(changes, pairs) for pairs in parts])


def _relates_a_to_b(scheme: Scheme, ranks: Floats) -> bool:
    rows = ranks.reshape(scheme.n_replicates, scheme.n, -1)
    products = stats.zscore(rows[..., 0], None) * stats.zscore(rows[..., 1], None)
    # The points of a replicate may be related by chance, but the replicates are independent.
    error = max(stats.sem(products, None), stats.sem(products.mean(axis=1)), products.size**-0.5)
    return bool(abs(products.mean()) > _SIGNIFICANT * error)


def _is_noise(scheme: Scheme, ranks: Floats) -> bool:
    """Tell whether rows that share most of their inputs are no more alike than any others."""
    rows = ranks.reshape(-1, scheme.rows_per_pair)
    likeness = rows[:, :2].T @ rows[:, 2:] / len(rows) ** 0.5
    pooled = likeness.sum(axis=1) / likeness.shape[1] ** 0.5
    return bool(np.abs(likeness).max() < 5 and pooled.max() < 4)


def _fault(scheme: Scheme, columns: list[Floats]) -> str | None:
    """Say what is wrong with the order of standardized ranks, if anything plainly is."""
    if all((np.diff(each) >= 0).all() or (np.diff(each) <= 0).all() for each in columns):
        return "seem to be sorted by size, and not in the order of the design"
    if scheme.is_fitted:  # No rows share inputs, but a wrong order leaves the fit nothing to find.
        return None
    changes = _Changes(scheme)
    given = np.array(list(map(changes.evidence, columns)))
    gains = [
        (np.max([changes.evidence(each[positions]) for each in columns] - _BETTER * given), mistake)
        for mistake, positions in _mistakes(scheme.n_rows)
    ]
    gain, mistake = max(gains)
    if gain > _BEYOND_CHANCE:
        return f"seem to be {mistake}, at least in part: once that is undone, they fit the inputs"
    n_pairs = scheme.n_replicates * scheme.n
    varying = [each for each in columns if np.ptp(each.reshape(n_pairs, -1)[:, :2], axis=0).all()]
    if any(_relates_a_to_b(scheme, each) for each in varying):
        return "seem to be in another order: rows that share no input have related outputs"
    distinct = [each for each in columns if len(np.unique(each)) >= n_pairs / 2]  # Ties say little.
    if n_pairs < _LEAST_PAIRS_TO_SEE_NOISE or not distinct or given.max() > _LEAST_EVIDENCE:
        return None
    if n_pairs >= _PAIRS_TO_SEE_ANY_MODEL or all(_is_noise(scheme, each) for each in distinct):
        return _UNRELATED
    return None


def check_order(scheme: Scheme, values: Floats) -> None:
    """Refuse values that are plainly in another order."""
    outputs = [each for each in values.reshape(len(values), -1).T[:_MOST_OUTPUTS] if np.ptp(each)]
    fault = outputs and _fault(scheme, [stats.zscore(stats.rankdata(each)) for each in outputs])
    if fault:
        raise _refusal(fault)


def check_fit(values: Floats, missed: Floats) -> None:
    """Refuse varied values (row, output) of which a fit has explained next to nothing."""
    is_varied = np.array([len(np.unique(each)) >= len(each) / 2 for each in values.T])
    has_evidence = len(values) >= _ROWS_TO_SEE_NOISE and is_varied.any()
    if has_evidence and (missed.ravel()[is_varied] > _UNEXPLAINED).all():
        raise _refusal(_UNRELATED)


def _refusal(fault: str) -> ValueError:
    return ValueError(
        f"The outputs {fault}. Return them in the order of `points`, or as a pandas Series or "
        "DataFrame with the index of `to_frame()`."
    )
