"""Over seeds, each kind of Result has standard errors of the size of its errors.

The functions are rough or wide, so that the errors are close to normal.
"""

import functools

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.problems.boxes import box, even, walk
from qmc_ci import (
    ReplicatedEstimator,
    Sobol,
    anova,
    array_rqmc,
    box_probability,
    distribution,
    expect,
    integrate,
    multilevel,
    probability,
    qmc_quad,
)
from tests.support import assert_calibrated

N = stats.norm()
WIDE = [N] * 12
# A smaller budget takes longer, as the function then gets a few points at a time.
PLAIN = {"budget": 2**14 + 1, "adapt": False}


def score(x):
    return x.sum(axis=-1) / x.shape[-1] ** 0.5


def wave(x):
    return np.cos(2 * score(x))


def of_cube(f):
    return lambda u: f(special.ndtri(u))


def estimator(seed):
    return ReplicatedEstimator(Sobol(12, rng=seed))


@functools.cache
def law(seed):
    return distribution(score, WIDE, rng=seed, **PLAIN)


@functools.cache
def posterior(seed):
    """The score has the law N(1, 1/2), with weights that differ much between the replicates."""
    return distribution(
        score, WIDE, log_likelihood=lambda x: -((score(x) - 2) ** 2) / 2, rng=seed, **PLAIN
    )


def ratio(seed):
    means = estimator(seed).estimate(of_cube(lambda x: np.c_[wave(x), 1 + (score(x) > 0)]), 64)
    return means.apply(lambda m: m[0] / m[1])


def shares(u):
    return (u[:, :6].sum(axis=1) % 1 < 0.5) + 2.0 * (u[:, 6:].sum(axis=1) % 1 < 0.5)


def levels(level, u):
    return wave(special.ndtri(u)) / 64**level * (level < 2)


WAVE = np.exp(-2)
NEAR_ONE = box(even(8, 0.8), upper=4)
WALK = walk(10)
#: The call, its answer, and the number of seeds.
RESULTS = {
    "estimate": (lambda s: estimator(s).estimate(of_cube(wave), 64), WAVE, 200),
    "quantile": (lambda s: estimator(s).quantile(of_cube(score), 0.7, 64), N.ppf(0.7), 200),
    "apply": (ratio, WAVE / 1.5, 200),
    "qmc_quad": (
        lambda s: qmc_quad(
            lambda u: of_cube(wave)(u.T), [0] * 12, [1] * 12, n_points=64, qrng=Sobol(12, rng=s)
        ),
        WAVE,
        200,
    ),
    "integrate": (lambda s: integrate(of_cube(wave), [0] * 12, 1, rng=s, **PLAIN), WAVE, 100),
    "a learned map": (
        lambda s: expect(lambda x: (x[:, 0] > 1) * wave(x[:, 1:]), WIDE, budget=2**14 + 1, rng=s),
        N.sf(1) * WAVE,
        60,
    ),
    "log": (lambda s: expect(score, WIDE, log=True, rng=s, **PLAIN), 0.5, 100),
    "complex": (
        lambda s: expect(lambda x: np.exp(2j * score(x)), WIDE, rng=s, **PLAIN).imag,
        0,
        100,
    ),
    "controls": (
        lambda s: expect(
            lambda x: wave(x) + 9 * (score(x) > 0),
            WIDE,
            controls=(lambda x: score(x) > 0, 0.5),
            rng=s,
            **PLAIN,
        ),
        WAVE + 4.5,
        80,
    ),
    "omit": (
        lambda s: expect(
            lambda x: np.where(score(x) < 0, np.nan, score(x) + 3),
            WIDE,
            nan_policy="omit",
            rng=s,
            **PLAIN,
        ),
        3 + (2 / np.pi) ** 0.5,
        100,
    ),
    "a program": (
        lambda s: expect(lambda rng, n: wave(rng.normal(size=(n, 12))), rng=s, **PLAIN),
        WAVE,
        100,
    ),
    "probability": (lambda s: probability(score, WIDE, above=1, rng=s, **PLAIN), N.sf(1), 100),
    "a box": (lambda s: box_probability(*WALK[:3], log=True, budget=512, rng=s), WALK[3], 150),
    "a box near 1": (
        lambda s: box_probability(*NEAR_ONE[:3], log=True, budget=2**12, rng=s),
        NEAR_ONE.log_chance,
        150,
    ),
    "mean": (lambda s: distribution(wave, WIDE, rng=s, **PLAIN).mean(), WAVE, 100),
    "std": (lambda s: law(s).std(), 1, 150),
    "cdf": (lambda s: law(s).cdf(0.5), N.cdf(0.5), 150),
    "isf": (lambda s: law(s).isf(0.2), N.isf(0.2), 150),
    "shortfall": (lambda s: law(s).shortfall(0.2), N.pdf(N.isf(0.2)) / 0.2, 150),
    "pdf": (lambda s: law(s).pdf(0.5), N.pdf(0.5), 150),
    "log evidence": (lambda s: posterior(s).log_evidence, -1 - np.log(2) / 2, 150),
    "a posterior's mean": (lambda s: posterior(s).mean(), 1, 150),
    "a posterior's cdf": (lambda s: posterior(s).cdf(0.95), N.cdf(-0.05 * 2**0.5), 150),
    "variance_share": (
        lambda s: anova.variance_share(Sobol(12, rng=s), shares, 32, inputs=range(6), rng=s),
        0.2,
        100,
    ),
    "sensitivity": (
        lambda s: anova.sensitivity(
            shares,
            [stats.uniform()] * 12,
            groups={"a": range(6), "b": range(6, 12)},
            budget=2048,
            rng=s,
        ).total["b"],
        0.8,
        60,
    ),
    "multilevel": (
        lambda s: multilevel.estimate(levels, lambda _: 12, atol=0.2, rng=s),
        WAVE * 65 / 64,
        60,
    ),
    "array_rqmc": (
        lambda s: array_rqmc.estimate(
            Sobol(1, rng=s),
            lambda x, u: x + special.ndtri(u[:, 0]),
            16,
            initial_state=0.0,
            n_steps=4,
            final_cost=np.cos,
            rng=s,
        ),
        WAVE,
        100,
    ),
}


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_the_standard_errors_match_the_errors(name):
    call, exact, count = RESULTS[name]
    assert_calibrated([call(seed) for seed in range(count)], exact)
