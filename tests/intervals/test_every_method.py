"""What holds for every interval method."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qmc_ci import AccuracyWarning, Result, confidence_interval, intervals, split_budget
from qmc_ci.intervals._registry import METHODS

APPROXIMATE = ["t", "guarded-t", "normal", "percentile", "bootstrap-t", "bca", "order-statistic"]
# On bare replicates, "tail-t" is "t" with a warning.
BARE = [name for name in METHODS if name != "tail-t"]
each = pytest.mark.parametrize("method", BARE)


def options(method, scale=1.0, shift=0.0):
    known = {"bounds": (shift * scale, (1 + shift) * scale), "sigma": 0.3 * scale, "rng": 1}
    return {"method": method} | {k: v for k, v in known.items() if k in METHODS[method].options}


def sample(seed, *shape):
    return np.random.default_rng(seed).beta(1, 3, (160, *shape))


@each
@settings(max_examples=12)
@given(seed=st.integers(0, 1000), shift=st.floats(-9, 9), scale=st.sampled_from([1e-200, 7, 1e200]))
def test_the_interval_shifts_and_scales_with_the_data(method, seed, shift, scale):
    y = sample(seed)
    moved = confidence_interval((y + shift) * scale, **options(method, scale, shift))
    assert_allclose(
        np.divide(moved, scale) - shift, confidence_interval(y, **options(method)), atol=1e-9
    )


@each
def test_a_higher_level_gives_a_wider_interval(method):
    narrow, wide = (
        confidence_interval(sample(1), level, **options(method)) for level in (0.8, 0.99)
    )
    assert wide.low < narrow.low < narrow.high < wide.high


@each
def test_one_sided_intervals(method):
    low, high = confidence_interval(sample(1), **options(method))
    less, greater = (
        confidence_interval(sample(1), alternative=side, **options(method))
        for side in ("less", "greater")
    )
    assert (less.low, greater.high) == (-np.inf, np.inf)
    assert low <= greater.low < less.high <= high


@each
def test_axes_results_and_functions_agree(method):
    y, chosen = sample(2, 2, 3), options(method)
    expected = np.apply_along_axis(lambda column: confidence_interval(column, **chosen), 0, y)
    assert_allclose(confidence_interval(np.moveaxis(y, 0, -1), axis=-1, **chosen), expected)
    assert_allclose(Result.from_replicates(y).confidence_interval(**chosen), expected)
    function = getattr(intervals, chosen.pop("method").replace("-", "_"))
    assert_allclose(function(y, **chosen), expected)
    assert intervals.describe(method) in function.__doc__


@pytest.mark.parametrize("method", [*APPROXIMATE, "catoni", "median-of-means"])
def test_equal_replicates_give_that_value_and_one_warning(method):
    chosen = {"method": method} | ({} if method in APPROXIMATE else {"sigma": "sample"})
    with pytest.warns(AccuracyWarning, match="says nothing about the error") as caught:
        assert confidence_interval([0.1] * (10 if method in APPROXIMATE else 30), **chosen) == (
            0.1,
            0.1,
        )
    assert [w.filename for w in caught] == [__file__]


@pytest.mark.parametrize("method", APPROXIMATE)
def test_a_constant_column_leaves_the_others_alone(method):
    y = np.column_stack([np.ones(160), sample(1)])
    with pytest.warns(AccuracyWarning, match="1 of 2 outputs"):
        low, high = confidence_interval(y, **options(method))
    assert (low[0], high[0]) == (1, 1)
    assert_allclose([low[1], high[1]], confidence_interval(y[:, 1], **options(method)))


@pytest.mark.parametrize(
    ("method", "least"),
    [
        ("t", 2),
        ("bca", 2),
        ("order-statistic", 6),
        ("catoni", 8),
        ("median-of-means", 24),
        ("trimmed-mean", 110),
    ],
)
@pytest.mark.filterwarnings("ignore:.*holds only for many replicates")
def test_too_few_replicates_name_the_least(method, least):
    assert np.isfinite(confidence_interval(sample(1)[:least], **options(method))).all()
    with pytest.raises(ValueError, match=f"at least {least} replicates"):
        confidence_interval(sample(1)[: least - 1], **options(method))


@pytest.mark.parametrize(
    ("replicates", "arguments", "message"),
    [
        ([1, np.nan], {}, "NaN"),
        ([], {}, "at least 2"),
        ([1, 2], {"confidence_level": 95}, "pass 0.95"),
        ([1, 2], {"method": "bootstrap_t"}, "'betting'.*Did you mean 'bootstrap-t'"),
        ([1, 2], {"alternative": "both"}, "'two-sided', 'less', 'greater'"),
        ([1, 2], {"method": "bca", "resamples": 9}, "takes `n_resamples`, `rng`"),
        ([1, 2], {"bounds": (0, 3)}, "takes no options"),
        ([1, 2], {"method": "betting"}, "needs `bounds`"),
        ([1, 2], {"method": "betting", "bounds": (0, 1)}, "2.0 lies outside `bounds`"),
        ([1, 2], {"method": "chebyshev", "sigma": 0}, "positive"),
        ([1, 2], {"method": "percentile", "n_resamples": 10}, "at least 40"),
    ],
)
def test_errors_name_the_cause(replicates, arguments, message):
    with pytest.raises(ValueError, match=message):
        confidence_interval(replicates, **arguments)


@each
@given(budget=st.integers(200, 10**9))
def test_a_split_budget_suits_its_method(method, budget):
    n, count = split_budget(budget, method=method)
    assert n & (n - 1) == 0
    assert budget - n < n * count <= budget
    assert np.isfinite(confidence_interval(sample(1)[:count], **options(method))).all()


@pytest.mark.parametrize(
    ("method", "level", "enough"),
    [
        ("lee-valiant", 0.95, 10),
        ("lee-valiant", 0.999, 21),
        ("normal", 0.95, 5),
        ("percentile", 0.95, 5),
        ("bca", 0.95, 5),
    ],
)
def test_a_method_for_many_replicates_warns_of_few(method, level, enough):
    assert np.isfinite(confidence_interval(sample(1)[:enough], level, **options(method))).all()
    with pytest.warns(AccuracyWarning, match=f"too narrow.*at least {enough},") as caught:
        confidence_interval(sample(1)[: enough - 1], level, **options(method))
    assert len(caught) == 1
