"""The evidence about the order of returned outputs, on values that are built to show one sign."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from qmc_ci.anova import _order
from qmc_ci.anova._factors import read_factors
from qmc_ci.anova._scheme import Scheme


def scheme_of(d, pairs):
    factors = read_factors([stats.uniform()] * d, None)
    return Scheme.within(pairs * (d + 2), factors, False, 1, may_fit=False)


def noise(scheme, seed=1):
    return np.random.default_rng(seed).normal(
        size=(scheme.n_rows // scheme.rows_per_pair, scheme.rows_per_pair)
    )


def fault(scheme, *outputs):
    try:
        _order.check_order(scheme, np.column_stack([each.ravel() for each in outputs]))
    except ValueError as error:
        return str(error)
    return ""


def linear(scheme):
    return scheme.rows_at(np.arange(scheme.n_rows)) @ np.arange(1, len(scheme.owners) + 1)


def test_each_usual_mistake_is_undone_by_its_positions():
    rows = np.arange(12)
    mistaken = [np.roll(rows, shift) for shift in (1, -1, 2, -2)]
    mistaken += [
        np.array(sorted(rows, key=lambda row: name.format(row + first)))
        for first in (0, 1)
        for name in ("{}.csv", "{}_out.csv")
    ]
    for order, (_, positions) in zip([*mistaken, rows[::-1]], _order._mistakes(12), strict=True):
        assert_array_equal(order[positions], rows)


def test_the_evidence_of_noise_is_that_of_chance_and_that_of_a_model_grows_with_its_pairs():
    scheme = scheme_of(4, 256)
    changes = _order._Changes(scheme)
    by_chance = np.array([changes.evidence(noise(scheme, seed)) for seed in range(200)])
    assert (by_chance >= 0).all()
    assert 0.8 < by_chance.mean() < 1.5
    whole, *thirds = changes.evidence(linear(scheme))
    assert 256 < whole < 2 * 256
    assert sum(thirds) == pytest.approx(whole, 0.1)
    assert not changes.evidence(np.ones(scheme.n_rows)).any()


@pytest.mark.parametrize(
    ("correlation", "is_refused"), [(0.12, False), (0.27, True), (-0.27, True)]
)
def test_related_values_at_a_and_b_are_refused_beyond_six_standard_errors(correlation, is_refused):
    scheme = scheme_of(3, 1024)
    model = linear(scheme).reshape(1024, 5)
    related = stats.zscore(model)
    related[:, 1] += correlation * related[:, 0]
    assert ("have related outputs" in fault(scheme, model, related)) is is_refused


def test_a_relation_within_single_replicates_is_put_down_to_chance():
    scheme = scheme_of(3, 1024)
    values = noise(scheme)
    values[:256, 1] = values[:256, 0]
    assert not _order._relates_a_to_b(scheme, values)


@pytest.mark.parametrize(
    ("likeness", "is_noise"),
    [([4.9], True), ([5.1], False), ([-5.1], False), ([1.9] * 4, True), ([2.1] * 4, False)],
)
@pytest.mark.parametrize("side", [0, 1])
def test_mixed_rows_that_resemble_a_or_b_are_no_noise(likeness, is_noise, side):
    scheme = scheme_of(4, 256)
    values = 16 * np.linalg.qr(noise(scheme)).Q
    values[:, 2 : 2 + len(likeness)] += values[:, side, None] * likeness / 16
    assert _order._is_noise(scheme, values) is is_noise


@pytest.mark.parametrize(("pairs", "is_refused"), [(120, False), (128, True)])
def test_noise_is_refused_once_there_are_enough_pairs_unless_some_output_is_in_order(
    pairs, is_refused
):
    scheme = scheme_of(3, pairs)
    assert ("seem unrelated" in fault(scheme, noise(scheme))) is is_refused
    assert not fault(scheme, noise(scheme), linear(scheme))
    assert not fault(scheme, noise(scheme).round())


def test_rows_that_are_alike_for_no_reason_in_the_inputs_are_refused_among_many_pairs():
    for pairs, is_refused in (960, False), (1024, True):
        scheme = scheme_of(3, pairs)
        values = noise(scheme)
        values[:, 2:] += values[:, :1]
        assert ("seem unrelated" in fault(scheme, values)) is is_refused


def test_one_output_that_counts_the_rows_is_no_sign_of_sorting():
    scheme = scheme_of(3, 128)
    counter = np.arange(scheme.n_rows) * 1.0
    assert "sorted by size" in fault(scheme, counter, -counter, 0 * counter)
    assert "sorted by size" not in fault(scheme, counter, linear(scheme))
    assert not fault(scheme, 0 * counter)


def test_a_fit_may_miss_some_outputs_but_not_all_that_vary():
    values = np.column_stack([np.arange(128), np.arange(128) // 2, np.arange(128) // 3])
    _order.check_fit(values, np.array([1, 0.94, 1]))
    with pytest.raises(ValueError, match="seem unrelated"):
        _order.check_fit(values, np.array([0.96, 0.96, 0]))
