"""A whole float is a count, and gives what the integer gives."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import qmc_ci
from qmc_ci import Kronecker, Lattice, ReplicatedEstimator, Sobol, integrands, intervals, robust

Y = np.random.default_rng(1).random(40)


def estimator(k):
    return ReplicatedEstimator(Kronecker(k(2), rng=1), k(4), block_size=k(64))


CALLS = {
    "random": lambda k: Sobol(k(2), bits=k(30), interlacing=k(2), rng=1).random(k(8)),
    "random_base2": lambda k: Sobol(2, rng=1).random_base2(k(3)),
    "fast_forward": lambda k: Sobol(2, rng=1).fast_forward(k(1000)).random(),
    "spawn": lambda k: Sobol(k(2), rng=1).spawn(k(2))[1].random(),
    "lattice": lambda k: Lattice(k(2), n=k(101), rng=1).random(k(101)),
    "cbc_vector": lambda k: qmc_ci.cbc_vector(k(3), k(64), min_n=k(8)),
    "estimate": lambda k: estimator(k).estimate(np.exp, k(1000)).replicates,
    "workers": lambda k: (
        ReplicatedEstimator(Sobol(2, rng=1), workers=k(2)).estimate(np.exp, 8).replicates
    ),
    "sample": lambda k: estimator(k).sample(k(10)),
    "quantile": lambda k: estimator(k).quantile(np.exp, 0.5, k(100)).estimate,
    "tolerance": lambda k: (
        estimator(k)
        .estimate_to_tolerance(np.exp, atol=1e-3, min_n=k(64), max_n=k(10**5))
        .replicates
    ),
    "windows": lambda k: qmc_ci.sliding_window(np.exp, Kronecker(1, rng=1), k(50), k(4)).windows,
    "split_budget": lambda k: qmc_ci.split_budget(k(10**4)),
    "bootstrap": lambda k: intervals.percentile(Y, n_resamples=k(1000), rng=1),
    "blocks": lambda k: robust.median_of_means(Y, n_blocks=k(4)),
    "integrand": lambda k: integrands.MC2(k(2))([[0.1, 0.2]]),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_whole_float_is_a_count(name, kind):
    assert_array_equal(CALLS[name](kind), CALLS[name](int))


@pytest.mark.parametrize("n", [8.5, True, np.True_, np.nan, np.inf, -8.0, 1e300])
def test_other_numbers_are_refused(n):
    with pytest.raises(ValueError, match="`n` must be an integer|At most"):
        estimator(int).estimate(np.exp, n)
