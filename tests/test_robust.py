import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from qmc_ci import robust
from tests.support import assert_rate

ESTIMATORS = [getattr(robust, name) for name in robust.__all__]
each = pytest.mark.parametrize("estimator", ESTIMATORS)


@st.composite
def samples(draw, ties=True):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    x = rng.standard_t(draw(st.sampled_from([1, 2.5, 30])), draw(st.integers(110, 200)))
    return np.round(x) if ties and draw(st.booleans()) else x


@each
@given(x=samples(), shift=st.floats(-100, 100), scale=st.sampled_from([1e-200, -3.7, 1, 1e200]))
def test_shift_and_scale(estimator, x, shift, scale):
    assert_allclose(estimator((x + shift) * scale) / scale, estimator(x) + shift, atol=1e-9)


@each
@pytest.mark.parametrize("value", [0.0, 0.1, -1e308, 5e-324])
def test_equal_values(estimator, value):
    assert estimator(np.full(113, value)) == value


@each
def test_an_axis_gives_each_sample_its_own_estimate(estimator):
    x = np.random.default_rng(1).pareto(2, (3, 113, 2))
    x[0, :, 0] = 4
    assert_allclose(estimator(x, axis=1), np.apply_along_axis(estimator, 1, x), rtol=1e-12)


@each
@pytest.mark.parametrize("size", [111, 119])
def test_values_that_fill_no_block_are_used(estimator, size):
    x = np.random.default_rng(size).normal(size=(size, 3000))
    moved = x.copy()
    moved[-1] += 1
    assert (estimator(moved) != estimator(x)).any()


@given(x=samples(), sigma=st.sampled_from([None, 0.01, 1, 100]))
def test_catoni_and_huber_solve_their_equations(x, sigma):
    size, scale, spent = len(x), sigma or x.std(ddof=1), 2 * np.log(2 / 0.05)
    a = np.sqrt(spent / (size * (1 + spent / (size - spent)))) / scale
    z = a * (x - robust.catoni(x, sigma=sigma))
    assert abs(np.sum(np.sign(z) * np.log1p(np.abs(z) + z * z / 2))) < 1e-9
    z = np.sqrt(2 * np.log(4 / 0.05) / size) / scale * (x - robust.huber(x, sigma=sigma))
    assert abs(np.clip(z, -1, 1).sum()) < 1e-9


@given(x=samples(ties=False), delta=st.sampled_from([0.1, 0.05]))
def test_the_block_estimators_follow_their_definitions(x, delta):
    def blocks(count):
        return np.array_split(x, int(np.ceil(count)))

    log = np.log(1 / delta)
    assert_allclose(
        robust.median_of_means(x, delta), np.median([b.mean() for b in blocks(8 * log)])
    )
    parts = blocks(np.log(3 / delta))
    weighted = np.average([b.mean() for b in parts], weights=[1 / b.std() for b in parts])
    assert_allclose(robust.minsker_ndaoud(x, delta), weighted)
    half, eps = len(x) // 2, 32 * np.log(8 / delta) / (3 * len(x))
    ends = [sign * np.quantile(sign * x[:half], eps, method="inverted_cdf") for sign in (1, -1)]
    assert_allclose(robust.trimmed_mean(x, delta), np.clip(x[half:], *ends).mean())


@given(x=samples(ties=False), delta=st.sampled_from([0.05, 1e-3, 1e-9]))
def test_lee_valiant_solves_its_equation(x, delta):
    log = np.log(1 / delta)
    m = np.median([block.mean() for block in np.array_split(x, int(np.ceil(log)))])
    a = optimize.brentq(
        lambda a: np.minimum(a * (x - m) ** 2, 1).sum() - log / 3, 0, 1e9, xtol=1e-30
    )
    expected = m + np.mean((x - m) * (1 - np.minimum(a * (x - m) ** 2, 1)))
    assert_allclose(robust.lee_valiant(x, delta), expected, atol=1e-12)


def test_a_constant_block_divides_nothing_by_zero():
    assert robust.minsker_ndaoud([2, 2, 1, 5, 0, 9], n_blocks=3) == 2


@pytest.mark.parametrize(
    ("estimator", "quantile"),
    [(robust.median_of_means, 0.41), (robust.catoni, 0.36), (robust.lee_valiant, 0.30)],
)
def test_the_published_pareto_quantiles(estimator, quantile):
    law = stats.pareto(2.5)
    x = law.rvs((112, 100_000), random_state=np.random.default_rng(1))
    options = {"sigma": law.std()} if estimator is robust.catoni else {}
    errors = np.abs(estimator(x, 0.001, **options) - law.mean())
    # The figures have two digits.
    assert_rate(np.count_nonzero(errors > quantile + 0.005), len(errors), 0, 0.001)
    assert_rate(np.count_nonzero(errors > quantile - 0.005), len(errors), 0.001)


@pytest.mark.parametrize(
    ("estimator", "least"),
    [(robust.median_of_means, 24), (robust.catoni, 8), (robust.trimmed_mean, 110)],
)
def test_too_few_values(estimator, least):
    assert 0 < estimator(np.arange(least)) < least
    with pytest.raises(ValueError, match=f"at least {least} values"):
        estimator(np.arange(least - 1))
