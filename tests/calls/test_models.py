"""Models as people write them: names, dependence, controls and noise."""

import functools
import itertools
import json
import pickle
import re
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Result, Sobol, anova, expect, transforms
from tests.support import Z, assert_agrees, assert_rate, assert_variance_ratio

LAWS = {"load": stats.gamma(3), "span": 2, "area": stats.uniform(1, 1)}
RANKS = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
UNIFORMS = [stats.uniform()] * 4


def stress(x):
    return {"stress": x["load"] * x["span"] / x["area"], "area": x["area"]}


def small(f, inputs, **options):
    return expect(f, inputs, **{"budget": 2**13, "rng": 1} | options)


@pytest.fixture(scope="module")
def named():
    return ReplicatedEstimator(Sobol(2, rng=1)).estimate(
        stress, 256, transform=transforms.Marginals(LAWS)
    )


@pytest.mark.parametrize(
    ("f", "vectorized"),
    [
        (stress, True),
        (stress, False),
        (lambda x: pd.DataFrame(stress(x)), True),
        (lambda x: pd.Series(stress(x)), False),
    ],
)
def test_named_inputs_and_outputs(f, vectorized):
    result = small(f, LAWS, vectorized=vectorized, budget=2048, adapt=False, checkpoint="run")
    assert result.names == ("stress", "area")
    assert_agrees(result["stress"], 6 * np.log(2))
    assert (
        small(f, LAWS, vectorized=vectorized, budget=2048, adapt=False, checkpoint="run").names
        == result.names
    )


def test_a_result_takes_indices_and_formats(named):
    assert named["area"].estimate == named[1].estimate == named[-1].estimate == float(named["area"])
    assert named[["area", "stress"]].names == named[::-1].names == ("area", "stress")
    assert (
        named["area"].confidence_interval(method="tail-t").high
        == named.confidence_interval(method="tail-t").high[1]
    )
    assert (f"{named['area']:.2f}", f"{named:.1f}", f"{named}") == (
        "1.50",
        "[4.2, 1.5]",
        repr(named),
    )
    assert_array_equal(named.median, np.median(named.replicates, axis=0))
    assert_array_equal(
        named.confidence_interval(simultaneous=True), named.confidence_interval(0.975)
    )
    assert named.to_frame(0.99).loc["area", "low"] == named["area"].confidence_interval(0.99).low
    assert named.plot(output="area").get_ylabel() == "area"
    assert "\n  area " in repr(named)
    with pytest.raises(TypeError, match="has 2 outputs"):
        float(named)


def test_names_survive(named):
    named.save("saved")
    for copy in Result.load("saved"), pickle.loads(pickle.dumps(named)), named.apply(np.sqrt):
        assert copy.names == ("stress", "area")
    assert named.apply(lambda m: m[::-1]).names is named.apply(np.cumsum).names is None
    force = named.apply(lambda m: {"force": m["stress"] * m["area"]})["force"]
    assert force.estimate == named.estimate.prod()
    estimator = ReplicatedEstimator(Sobol(2, rng=1))
    quantiles = estimator.quantile(stress, [0.5, 0.9], 256, transform=transforms.Marginals(LAWS))
    assert_allclose(quantiles["area"].estimate, [1.5, 1.9], 1e-3)
    assert (
        quantiles[1, "area"].confidence_interval().low
        == quantiles.to_frame().loc[(1, "area"), "low"]
    )
    assert quantiles[1].q == 0.9


def test_warnings_and_errors_use_the_names():
    with pytest.warns(AccuracyWarning, match="output 'wild'.*at load = .*, span = 2"):
        small(lambda x: {"wild": (x["area"] - 1) ** -0.8}, LAWS, adapt=False)
    with pytest.raises(ValueError, match="nan for output 'bad' at load = "):
        small(lambda x: {"good": x["load"], "bad": x["area"] * np.nan}, LAWS)


def test_a_misspelt_name_is_corrected(named):
    with pytest.raises(KeyError, match="Did you mean 'load'"):
        small(lambda x: x["laod"], LAWS)
    with pytest.raises(KeyError, match="Did you mean 'stress'"):
        named["stres"]
    with pytest.raises(KeyError, match="Did you mean 'area'"):
        transforms.Marginals(LAWS, correlation=pd.DataFrame(np.eye(2), *[["load", "aera"]] * 2))


def test_the_sample_has_the_rank_correlations():
    laws = {"a": stats.expon(), "k": 5, "b": stats.t(3), "c": stats.beta(2, 5)}
    shuffled = pd.DataFrame(RANKS, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    for correlation in RANKS, shuffled:
        inputs = transforms.Marginals(laws, correlation=correlation)
        x = ReplicatedEstimator(Sobol(3, rng=1), 2).sample(2**15, transform=inputs)
        found = stats.spearmanr(np.column_stack([x[name].ravel() for name in "abc"])).statistic
        assert_allclose(found, RANKS, atol=Z / 2**8)  # The error of independent points.
        assert (x["k"] == 5).all()


def test_a_sum_of_correlated_lognormals():
    sigmas = np.array([0.3, 0.5, 0.8])
    cov = 2 * np.sin(np.pi * RANKS / 6) * np.outer(sigmas, sigmas)
    inputs = transforms.Marginals(map(stats.lognorm, sigmas), correlation=RANKS)
    exact = np.exp(np.add.outer(sigmas**2, sigmas**2) / 2 + cov).sum()
    assert_agrees(small(lambda x: x.sum(axis=1) ** 2, inputs, budget=2**16), exact)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[4, 1, 0], [1, 1, 0], [0, 0, 1]], "1 on its diagonal"),
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "symmetric"),
        (np.eye(2), "each of the 3 inputs"),
        (1.9 * np.eye(3) - 0.9, "no correlation matrix"),
        (1.5 * np.eye(3) - 0.5, "No Gaussian copula"),
    ],
)
def test_a_bad_correlation_is_explained(matrix, message):
    with pytest.raises(ValueError, match=message):
        transforms.Marginals(UNIFORMS[:3], correlation=matrix)


@pytest.mark.parametrize("freedom", [None, 12])
def test_multivariate_distributions(freedom):
    law = (
        stats.multivariate_t([1, 2, 3], RANKS, freedom)
        if freedom
        else stats.multivariate_normal([1, 2, 3], RANKS)
    )
    assert_agrees(
        small(lambda x: x[:, 0] * x[:, 1], law, budget=2**16), 2 + 0.6 * (1.2 if freedom else 1)
    )


@pytest.mark.parametrize("method", ["pca", "bridge", "sequential"])
def test_a_basket_of_motions(method):
    times = np.array([0.1, 0.5, 0.6, 1, 2])
    cov = RANKS * np.outer([0.1, 0.4, 0.2], [0.1, 0.4, 0.2])
    motion = transforms.BrownianMotion(times, method=method, cov=cov)
    factor = motion(stats.norm.cdf(np.eye(15))).reshape(15, 15)
    both = np.kron(np.minimum.outer(times, times), cov)
    assert_allclose(factor.T @ factor, both, atol=1e-12)
    assert (np.diff((factor**2).sum(axis=1)) < 1e-12).all()
    assert_agrees(small(lambda w: np.exp(w.mean(axis=(1, 2))), motion), np.exp(both.mean() / 2))


def kinked(u):
    return np.maximum(u.sum(axis=1) - 2, 0)


def with_a_trend(u):
    return kinked(u) + 10 * u[:, 0] + np.sin(u[:, 1]) / 100


TREND_MEAN = 7 / 30 + 5 + (1 - np.cos(1)) / 100


def test_a_control_is_fitted_to_the_error_of_rqmc():
    # Monte Carlo would choose a coefficient near 5, to follow the trend.
    results = [
        small(with_a_trend, UNIFORMS, controls=(kinked, 7 / 30), rng=seed, adapt=False)
        for seed in range(24)
    ]
    coefficients = [float(c) for result in results for c in re.findall(r"\[(.*)\]", result.plan)]
    assert len(coefficients) > len(results) / 2
    assert_rate(np.sum(np.array(coefficients) > 1), len(coefficients), 0.5)
    assert np.median(coefficients) < 2
    ends = np.array([result.confidence_interval() for result in results])
    assert_rate(np.sum((ends[:, 0] <= TREND_MEAN) & (ends[:, 1] >= TREND_MEAN)), 24, 0.95)


def test_a_useless_control_changes_nothing():
    plain = small(kinked, UNIFORMS, adapt=False)
    result = small(
        kinked, UNIFORMS, controls=(lambda u: np.sin(200 * np.pi * u[:, 0]), 0), adapt=False
    )
    assert_allclose(result.replicates, plain.replicates[: result.n_replicates], 1e-12)
    assert "did not help" in " ".join(result.plan.split())


def test_a_wrong_known_mean_is_noticed():
    def controls(u):
        return {"flat": u[:, 3] ** 2, "kink": kinked(u)}

    with pytest.warns(AccuracyWarning, match="control 'kink', 0.25, seems wrong"):
        small(with_a_trend, UNIFORMS, controls=(controls, {"kink": 0.25, "flat": 1 / 3}))
    with pytest.raises(ValueError, match="2 outputs and 1 known means"):
        small(kinked, UNIFORMS, controls=(controls, 0.25))
    with pytest.raises(ValueError, match="log=True"):
        small(kinked, UNIFORMS, controls=(kinked, 0.25), log=True)


def arrivals(rate, hours, *, rng):
    return rng.poisson(rate * hours) ** 2


def test_a_noisy_simulator_is_repeatable_on_any_workers():
    def run(**options):
        return small(arrivals, stats.uniform(1, 1), args=(2,), stochastic=True, **options)

    result = run(checkpoint="run")
    assert_agrees(result, 3 + 4 * 7 / 3)
    with ProcessPoolExecutor(2) as processes:
        for other in run(workers=2), run(workers=processes), run(checkpoint="run"):
            assert_array_equal(other.replicates, result.replicates)


def test_every_replicate_and_block_gets_noise_of_its_own():
    draws = []

    def noise(z, *, rng):
        draws.append(rng.normal(size=2 * len(z))[::2])  # Without an axis, they are pseudo-random.
        return draws[-1]

    result = small(noise, stats.norm(), stochastic=True, budget=2**17)
    after_the_trace = np.concatenate(draws)[100:]
    assert len(np.unique(after_the_trace)) == result.n_evaluations - 100
    assert_variance_ratio(
        result.standard_error**2, 1 / (result.n * result.n_replicates), result.n_replicates
    )


def test_controls_are_weighted_under_a_learned_map():
    def call(z):
        return np.maximum(z.sum(axis=1) / 2 - 3, 0)

    def f(z):
        return {"near": call(z) * (1 + np.sin(z[:, 0] - z[:, 1]) / 100), "twice": 2 * call(z)}

    exact = stats.norm.pdf(3) - 3 * stats.norm.sf(3)
    result = small(f, [stats.norm()] * 4, controls=(call, exact), budget=2**15)
    assert "map" in result.plan.partition(".")[0]
    assert_agrees(result, exact * np.array([1, 2]))
    assert_allclose(json.loads(re.search(r"\[.*\]", result.plan, re.S)[0]), [1, 2], 0.02)
    assert result["near"].standard_error < 1e-4 * exact


def test_no_two_rounds_of_a_pilot_share_a_point():
    points = []

    def f(z):
        points.append(z.copy())
        return np.exp(z.sum(axis=1))

    result = small(f, [stats.norm()] * 4, budget=2**15)
    # Seven points are evaluated twice on purpose, and the four slices cross at a known one.
    assert len(np.unique(np.vstack(points), axis=0)) == result.n_evaluations - 7 - 4


def first_input(x):
    return np.asarray(x).reshape(len(np.asarray(x)), -1)[:, 0]


SHIFTED = stats.Normal(mu=10, sigma=2)


class Forgetful:
    """A law that loses its parameter when it is pickled."""

    def __init__(self, shift=0):
        self.shift = shift

    def ppf(self, u):
        return self.shift + np.asarray(u)

    def __reduce__(self):
        return Forgetful, ()


def test_any_workers_get_the_callers_inputs():
    laws = [[SHIFTED], SHIFTED, {"a": 2 * SHIFTED - 10}, [stats.truncate(SHIFTED, 6, 14)]]
    estimator = functools.partial(ReplicatedEstimator, Sobol(1), rng=1)
    with ProcessPoolExecutor(2) as processes:
        for inputs in laws:
            assert_agrees(small(first_input, inputs, workers=processes, budget=2048), 10)
        indices = anova.sensitivity(
            np.linalg.vector_norm,
            [SHIFTED, stats.Normal()],
            budget=300,
            vectorized=False,
            workers=processes,
            rng=1,
        )
        assert indices.total[0].estimate > 0.9
        forgetful = transforms.Marginals([Forgetful(5)])
        for call in (
            lambda: small(first_input, forgetful, workers=processes),
            lambda: estimator(workers=processes).estimate(first_input, 8, transform=forgetful),
            lambda: anova.sensitivity(first_input, forgetful, workers=processes),
        ):
            with pytest.raises(ValueError, match="A worker gets other inputs"):
                call()


def test_the_advice_for_a_function_of_one_point_knows_of_names():
    with pytest.raises(ValueError, match=r"gets a dict.*`vectorized=False`"):
        expect(lambda x: max(x["load"], 0), {"load": stats.norm()})


def test_controls_are_matched_by_name_in_every_call():
    calls = itertools.count()

    def in_order(u):
        return {"flat": u[:, 3] ** 2, "kink": kinked(u)}

    def in_turns(u):
        return dict(sorted(in_order(u).items(), reverse=next(calls) > 0))

    means = [1 / 3, 7 / 30]  # In the order of the first call.
    first, second = (
        small(with_a_trend, UNIFORMS, controls=(c, means)) for c in (in_order, in_turns)
    )
    assert_allclose(second.replicates, first.replicates, 1e-12)


def test_a_control_that_helps_one_output_only_is_reported():
    def f(u):
        return np.column_stack([kinked(u) + u[:, 3] ** 2 / 1000, np.sin(200 * np.pi * u[:, 3])])

    result = small(f, UNIFORMS, controls=(kinked, 7 / 30), adapt=False)
    assert re.search(r"get the coefficients \[(1|0\.99)[^,]*, 0\]", " ".join(result.plan.split()))


def test_the_replicates_are_as_long_as_ten_of_them_allow():
    result = small(kinked, UNIFORMS, budget=11_000, adapt=False)
    assert (result.n_replicates, result.n) == (10, 1024)


@pytest.mark.parametrize("mean", [0.2, 0.25])
def test_a_wrong_known_mean_widens_the_interval_on_either_side(mean):
    with pytest.warns(AccuracyWarning, match="seems wrong"):
        result = small(kinked, UNIFORMS, controls=(kinked, mean), adapt=False)
    assert_agrees(result, 7 / 30)


def test_a_misspelt_control_is_called_a_control():
    with pytest.raises((KeyError, ValueError), match="control.*'knik'"):
        small(kinked, UNIFORMS, controls=(lambda u: {"kink": kinked(u)}, {"knik": 7 / 30}))
