"""A warning says that the interval may miss; what the interval allows for is a note."""

import numpy as np
import pytest
from scipy import integrate as quadrature
from scipy import special, stats

from qmc_ci import AccuracyWarning, expect, integrate, probability
from tests.support import assert_agrees, covers, number_after

NORMAL = stats.norm()


def dome(**options):
    def g(z):  # No sum of terms fits it, and no guide at this budget.
        return z[:, 0] + 0.08 * np.linalg.norm(z[:, 1:], axis=1) ** 2 - 5

    return probability(lambda z: np.tanh(g(z)), [NORMAL] * 6, above=0, budget=2**15 + 1, **options)


DOME = quadrature.quad(lambda s: stats.chi2.pdf(s, 5) * special.ndtr(0.08 * s - 5), 0, 200)[0]


def test_a_tail_of_an_events_weights_is_a_note():
    result = dome(rng=1)  # A warning would be an error.
    assert_agrees(result, DOME)
    assert any("heavy tail. " in note and "'tail-t', allows" in note for note in result.notes)


def test_an_event_with_few_weighted_hits_still_warns():
    with pytest.warns(AccuracyWarning, match="handful of points.*the event"):
        probability(
            lambda z: z.sum(axis=1), [NORMAL] * 9, above=10.5, budget=2**14, adapt=False, rng=1
        )


def test_a_large_tail_of_a_mean_still_warns():
    def cone(z):  # No map follows it at this budget.
        return -40 * np.abs(z - 0.5).max(axis=1)

    with pytest.warns(AccuracyWarning, match=r"`exp\(f\)` \(as weighted\).*Raise `budget`"):
        expect(cone, [NORMAL] * 10, log=True, budget=2**10, rng=1)
    with pytest.warns(AccuracyWarning, match="`f`.* have a heavy upper tail"):
        expect(np.exp, stats.norm(0, 3.5), adapt=False, rng=1)


@pytest.mark.parametrize("edge", [0.5 + 2e-6, 0.375 - 2e-6])
@pytest.mark.parametrize("adapt", [True, False])
def test_a_jump_beside_an_edge_is_allowed_for(edge, adapt):
    result = integrate(lambda x: np.exp(x) * (x < edge), 0, 1, budget=2**14, adapt=adapt, rng=1)
    assert covers(result.confidence_interval(), np.expm1(edge))


@pytest.mark.parametrize(
    ("g", "adapt"),
    [(lambda z: z.sum(axis=1), False), (lambda z: 10.5 * (z.sum(axis=1) > 30), True)],
)
def test_an_event_that_no_point_hit_gets_an_upper_limit(g, adapt):
    with pytest.warns(AccuracyWarning, match="No point of the run") as caught:
        result = probability(g, [stats.norm(0, 0.5)] * 4, above=10, budget=1024, adapt=adapt, rng=1)
    n = result.n * result.n_replicates
    # Clopper and Pearson's limit, for no success.
    assert result.confidence_interval() == pytest.approx((0, 1 - 0.025 ** (1 / n)), rel=0.01)
    assert result.confidence_interval(0.99, alternative="less").high == pytest.approx(
        np.log(100) / n
    )
    assert number_after("below about", str(caught[0].message)) == pytest.approx(3.7 / n, rel=0.35)
    assert "bounds" not in str(caught[0].message)


def test_an_event_that_every_point_hit_gets_a_lower_limit():
    with pytest.warns(
        AccuracyWarning, match="Every point of the run was in the event for output 1"
    ):
        result = probability(
            lambda z: z[:, None] * [9, 1], NORMAL, below=6, budget=1024, adapt=False, rng=1
        )
    assert_agrees(result, special.ndtr([6 / 9, 6]))
    assert result[1].confidence_interval() == pytest.approx((1 - 3.69 / 960, 1), abs=1e-4)


def test_mass_at_the_end_of_the_floats_is_allowed_for():
    with pytest.warns(AccuracyWarning, match="as floats can reach"):
        result = integrate(lambda x: (1 - x) ** -0.8, 0, 1, rng=1)
    low, high = result.confidence_interval()
    assert 4.95 < low < 5 < high < 5.05
    assert_agrees(integrate(lambda x: (-x) ** -0.8, -1, 0, rng=1), 5)


def test_mass_that_only_the_replicates_find_at_the_end_of_the_floats():
    for seed in range(8):
        with pytest.warns(AccuracyWarning, match="as floats can reach|heavy upper tail|handful"):
            integrate(lambda x: 1 + 1e-3 / x, 0, 1, budget=2**15, rng=seed)


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(AccuracyWarning, match="not converged") as caught:
        expect(np.abs, stats.norm(), rtol=1e-12, budget=256, rng=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("width", [1e-90, 3e70, 7e120])
def test_the_interval_allows_for_the_rounding_of_a_huge_or_tiny_volume(width):
    result = integrate(lambda x: 2 * x[:, 0] / width, [0, 0], width, budget=2**16, rng=1)
    low, high = result.confidence_interval()
    assert low <= width**2 <= high
    assert high - low > np.finfo(float).eps * abs(np.log(width)) * width**2
