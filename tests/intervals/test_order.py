"""The intervals that bet in sequence notice an order that is not random."""

import itertools

import numpy as np
import pytest

from qmc_ci import AccuracyWarning, confidence_interval
from qmc_ci.intervals import _randomness
from tests.support import assert_rate

LAWS = {
    "uniform": lambda rng, shape: rng.random(shape),
    "skewed": lambda rng, shape: rng.beta(0.2, 5, shape),
    "0 or 1": lambda rng, shape: 1.0 * (rng.random(shape) < 0.3),
    "five values": lambda rng, shape: rng.integers(5, size=shape) / 4,
    "mostly 0": lambda rng, shape: np.maximum(5 * rng.random(shape) - 4, 0),
}
ORDERS = {
    "ascending": np.sort,
    "descending": lambda y: np.sort(y)[::-1],
    "outwards": lambda y: y[np.argsort(np.abs(y - y.mean()))],
    "inwards": lambda y: y[np.argsort(-np.abs(y - np.median(y)))],
    "grouped": lambda y: y[np.argsort(np.sin(9 * np.ceil(4 * y)), kind="stable")],
    "sorted batches": lambda y: np.sort(y.reshape(4, -1)).ravel(),
    "roughly sorted": lambda y: y[np.argsort(y + y.std() * np.sin(np.arange(len(y))))],
}
both = pytest.mark.parametrize("method", ["betting", "empirical-bernstein"])


@both
@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("order", ORDERS)
def test_a_regular_order_gets_one_warning(method, law, order):
    y = LAWS[law](np.random.default_rng(1), 400)
    confidence_interval(y, method=method, bounds=(0, 1))
    with pytest.warns(AccuracyWarning, match="order.*shuffle") as caught:
        confidence_interval(ORDERS[order](y), method=method, bounds=(0, 1))
    assert [w.filename for w in caught] == [__file__]


@both
def test_one_sorted_column_among_thousands(method):
    y = np.random.default_rng(1).random((16, 3000))
    y[:, 1234].sort()
    with pytest.warns(AccuracyWarning, match="for 1 of 3000 outputs"):
        confidence_interval(y, method=method, bounds=(0, 1))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("size", [1, 2, 16, 100])
def test_false_alarms_are_as_rare_as_stated(law, size, monkeypatch):
    trials = 4000
    monkeypatch.setattr(_randomness, "FALSE_ALARMS", 0.05 * trials)  # 5% for each row.
    alarms = _randomness.plainly_ordered(LAWS[law](np.random.default_rng(1), (trials, size)))
    assert_rate(alarms.sum(), trials, 0, 0.05)


@pytest.mark.parametrize("values", [range(7), [0, 0, 0, 0, 1, 1, 1], [0, 0, 0, 1, 1, 2, 3]])
def test_each_chance_bounds_its_share_of_all_permutations(values):
    rows = np.array(list(itertools.permutations(values)), float)
    for log_chances in _randomness._log_chances(rows):
        for level in np.unique(log_chances):
            assert np.mean(log_chances <= level) <= np.exp(level + 1e-9)
