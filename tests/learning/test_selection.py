"""The errors that trials predict, against those of whole runs; and the choice among them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qmc_ci import expect
from qmc_ci._learning import Candidate
from qmc_ci._learning._contest._forecast import _power_law
from qmc_ci._learning._contest._selection import Standing, rival, selected
from qmc_ci._maps import Affine, Mixture, Shift
from tests.learning.pilots import NORMAL, pilot_of


def falling(rate, deviation=1e-2):
    """Return 8 replicates of 8 values, whose means of k values have the variance k**-rate."""
    walsh = np.kron(np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]), [[1, 1], [1, -1]])
    counts = 8 * 2.0 ** np.arange(4)
    squares = (8 / 2.0 ** np.arange(4)) ** -rate * (counts - 1) / counts
    parts = np.sqrt(np.diff(squares, prepend=0))
    within = parts[1:] @ walsh[[4, 2, 1]]
    return 1 + deviation * (parts[0] * walsh[1][:, None] + within)[..., None]


@pytest.mark.parametrize("rate", [1, 2.5, 4])
def test_a_weak_prior_leaves_the_variance_and_its_rate_as_they_are(rate):
    log_variance, found = _power_law(falling(rate), 1, 2, 1e6)
    assert found == pytest.approx(rate)
    assert np.exp(log_variance) == pytest.approx(1e-4 * 8.0**-rate)


def test_a_prior_pulls_the_rate_towards_its_own():
    assert 2 < _power_law(falling(4), 1, 2, 0.2)[1] < 3.5


@pytest.mark.parametrize(
    ("f", "d"),
    [
        (lambda z: np.exp(z.sum(axis=1) / 4), 3),
        (lambda z: 1.0 * (z.sum(axis=1) > 0.5), 5),
        (lambda z: 2 + np.sin(z).prod(axis=1) * 99, 12),
    ],
)
def test_a_forecast_is_within_its_uncertainty_of_the_error_of_a_run(f, d):
    errors, uncertainties = pilot_of(f, d).forecast(0).at(2**14)
    result = expect(f, [NORMAL] * d, budget=2**14, adapt=False, rng=1)
    size = np.abs(f(np.random.default_rng(1).normal(size=(10**4, d)))).mean()
    assert abs(np.log(result.standard_error / size / errors)) < 3 * uncertainties


def test_mass_that_only_another_trial_has_seen_counts_against_plain_points():
    pilot = pilot_of(lambda z: 1 + (z[:, 0] > 5) / stats.norm.sf(5), 1)
    assert pilot.standings[0].error < 1e-12
    pilot.enter(Candidate(Shift(np.array([5.0]))), pilot.allowance("test"))
    assert pilot.standings[0].error == pytest.approx(1 / 2, 0.1)
    assert pilot.forecast(0).shortfall().missed(2**14) == pytest.approx(1 / 2, 0.1)
    assert pilot.forecast(0).shortfall().missed(2**40) < 1e-3


def test_a_learned_map_is_never_better_than_half_of_one_value():
    pilot = pilot_of(lambda z: 1 + 0 * z[:, 0], 1)
    pilot.enter(Candidate(Mixture.of(Affine.ball(np.zeros(1), 1), 1)), pilot.allowance("test"))
    assert pilot.forecast(1).at(1000)[0] >= 1 / 2000


def standing(loss, complexity=2, uncertainty=0.5, is_fair=True):
    return Standing(loss, uncertainty, is_fair, complexity, np.exp(loss) / 100, 1)


@pytest.mark.parametrize(
    ("others", "winner"),
    [
        ([standing(-0.4)], 0),
        ([standing(-0.6)], 1),
        ([standing(-0.4, uncertainty=0)], 1),
        ([standing(-9, is_fair=False)], 0),
        ([standing(-2), standing(-1.8, 1)], 2),
        ([standing(-2), standing(-1.4, 1)], 1),
    ],
)
def test_the_winner_is_the_simplest_that_is_not_clearly_beaten(others, winner):
    assert selected([standing(0, 0), *others]) == winner


STANDINGS = st.builds(standing, st.floats(-3, 3), st.integers(1, 2), st.floats(0.1, 1))


@given(st.lists(STANDINGS, max_size=5, unique_by=lambda each: each.loss), st.randoms())
def test_the_winner_does_not_depend_on_the_order_and_is_no_worse_than_plain_points(others, random):
    field = [standing(0.0123, 0), *others]
    shuffled = [field[0], *random.sample(others, len(others))]
    assert field[selected(field)] == shuffled[selected(shuffled)]
    assert field[selected(field)].loss <= field[0].loss + 0.7 * np.hypot(1, 1)


def test_the_rival_is_the_candidate_with_the_largest_expected_improvement():
    field = [standing(0, 0), standing(0.5, uncertainty=0.1), standing(1, uncertainty=2)]
    position, gain = rival(field)
    improvement = stats.norm(-1, np.hypot(0.5, 2)).expect(lambda x: x, lb=0)
    assert (position, gain) == (2, pytest.approx(improvement / 8))
