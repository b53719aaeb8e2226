"""Questions to a `Distribution` that take no new run, and its tolerance."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, distribution
from tests.support import Counted, assert_agrees

N = stats.norm()
GAMMA = stats.gamma(3)
COVARIANCE = np.array([[1, 0.6], [0.6, 4]])


@pytest.fixture(scope="module")
def pair():
    law = stats.multivariate_normal(cov=COVARIANCE)
    return distribution(lambda x: {"a": x[:, 0], "b": x[:, 1]}, law, budget=2**14, rng=1)


def test_the_summaries_are_scipys():
    law = distribution(None, GAMMA, budget=2**14, rng=1)
    assert_agrees(law.var(), GAMMA.var())
    assert_agrees(law.median(), GAMMA.median())
    assert_agrees(law.interval(0.9), np.array(GAMMA.interval(0.9)))


def test_covariances_and_correlations(pair):
    assert_agrees(pair.cov(), COVARIANCE)
    assert_agrees(pair.corr()["a", "b"], 0.3)


def test_a_function_of_the_outputs_has_its_own_law(pair):
    assert_agrees(pair.apply(lambda y: y["a"] + y["b"]).cdf(1), N.cdf(1 / 6.2**0.5))


def test_a_condition_on_one_output_moves_the_other(pair):
    assert_agrees(pair.given(lambda y: y["a"] > 1)["b"].mean(), 0.6 * N.pdf(1) / N.sf(1))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda law: law.apply(lambda y: y["a"].mean()), "a value or a row for each"),
        (lambda law: law.apply(lambda y: y["a"] / y["b"].max()), "other points"),
        (lambda law: law.apply(lambda y: np.log(y["a"])), "use `given` first"),
        (lambda law: law.given(lambda y: y["a"]), "True or False"),
        (lambda law: law.given(lambda y: y["a"] > 9), "true at no point"),
        (lambda law: law.interval(90), "confidence"),
    ],
)
def test_a_mistaken_question_is_named(pair, ask, message):
    with pytest.raises(ValueError, match=message):
        ask(pair)


def test_the_effective_size_of_plain_points_under_a_likelihood():
    posterior = distribution(None, N, log_likelihood=lambda x: -(x**2) / 2, adapt=False, rng=1)
    n_points = posterior.log_evidence.n * len(posterior.log_evidence.replicates)
    assert posterior.effective_size / n_points == pytest.approx(3**0.5 / 2, rel=1e-3)


def test_a_vector_parameter_prints_by_element_and_is_sampled_whole():
    priors = {"level": N, "effects": stats.norm(np.zeros(3))}
    posterior = distribution(None, priors, log_likelihood=lambda p: -(p["level"] ** 2), rng=1)
    assert "effects[2]" in str(posterior)
    assert posterior.sample(50, rng=1)["effects"].shape == (50, 3)


@pytest.mark.parametrize("log_likelihood", [None, lambda x: -50 * ((x - 1) ** 2).sum(axis=1)])
def test_a_tolerance_holds_each_mean_to_a_share_of_its_deviation(log_likelihood):
    def f(x):
        return {"kinked": np.abs(x - 1).max(axis=1), "large": 1e6 * x[:, 0], "fixed": 0 * x[:, 0]}

    counts = []
    for rtol in 0.03, 0.003:
        law = distribution(f, [N] * 6, log_likelihood=log_likelihood, rtol=rtol, rng=1)
        low, high = law.mean().confidence_interval()
        assert ((high - low) / 2 <= rtol * law.std().estimate + 1e-200).all()
        counts.append(law.n_evaluations)
    assert counts[0] < counts[1] < 2**21


def test_equal_values_allow_for_a_rare_other_one_and_meet_a_tolerance():
    dice = [stats.randint(0, 3)] * 25
    law = distribution(lambda x: 91.2 * (x.max(axis=1) == 2), dice, budget=2**10, rng=1)
    assert_agrees(law.mean(), 91.2 * (1 - (2 / 3) ** 25))
    assert distribution(None, {"a": N, "b": 91.2}, rtol=0.01, rng=1).n_evaluations < 2**15


def test_a_tolerance_that_the_budget_cannot_meet_warns():
    with pytest.warns(AccuracyWarning, match="has not converged.*Raise `budget`"):
        law = distribution(np.abs, N, rtol=1e-7, budget=2**12, rng=1)
    assert law.n_evaluations <= 2**12


def test_a_tighter_tolerance_goes_on_from_a_checkpoint():
    distribution(np.abs, N, rtol=0.01, rng=1, checkpoint="run")
    first = distribution(np.abs, N, rtol=0.001, checkpoint="run")
    counted = Counted(np.abs)
    again = distribution(counted, N, rtol=0.001, checkpoint="run")
    assert_array_equal(again.mean().replicates, first.mean().replicates)
    assert counted.count < first.n_evaluations / 4
