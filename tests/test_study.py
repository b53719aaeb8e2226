import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from qmc_ci import Sobol, integrands, study
from tests.support import assert_rate

LMS = {"engines": {"LMS": Sobol}, "n_replicates": 200, "rng": 1}


def test_sharing_points_and_stages_changes_no_pool():
    def untidy(u):
        u[:] = u**2
        return u[:, 0]

    problems = [
        study.Problem("untidy", untidy, 4),
        integrands.SmoothGauss(4),
        integrands.SmoothGauss(4, sparse=True),
        integrands.PieceLinGauss(4),
        integrands.MC2(2),
    ]
    together = study.pools(problems, [16, 64], **LMS)
    for problem, pool in zip(problems, [pool for pool in together if pool.n == 64], strict=True):
        plain = study.Problem("alone", getattr(problem, "f", None) or problem.__call__, problem.d)
        assert_array_equal(study.pools([plain], [64], **LMS)[0].replicates, pool.replicates)
    assert together[2].integrand == "SmoothGauss(sparse=True)"
    assert together[0].mean == together[0].replicates.mean()


def test_coverage_and_width_on_a_normal_pool():
    pool = study.Pool("normal", "none", 1, 1, 3.0, np.random.default_rng(1).normal(3, 1, 10**5))
    methods = {"t": {}, "normal": {}, "chebyshev": {"sigma": 1}}
    table = pd.DataFrame(study.coverage([pool], methods, n_replicates=[5], n_samples=20_000, rng=1))
    t, normal, chebyshev = table.itertuples()
    assert_rate(t.covered, 20_000, 0.95, 0.95)
    exact = 1 - 2 * stats.t.sf(stats.norm.isf(0.025), 4)
    assert_rate(normal.covered, 20_000, exact, exact)
    assert_allclose([chebyshev.width, t.width / normal.width], [4, 2.7764451 / 1.959964], rtol=1e-6)
    assert_allclose(
        [t.skewness, t.kurtosis], [stats.skew(pool.replicates), stats.kurtosis(pool.replicates)]
    )


def test_infinite_intervals_are_counted_apart():
    pool = study.Pool("normal", "none", 1, 1, 0.0, np.random.default_rng(1).normal(size=100))
    (row,) = study.coverage([pool], ["bootstrap-t"], n_replicates=[2], n_samples=30, rng=1)
    assert (row["coverage"], row["infinite"], row["width"]) == (1, 30, np.inf)


def test_rates():
    pools = [study.Pool("f", "e", 1, n, 1.0, 1 + np.array([-1, 1]) * n**-1.5) for n in (4, 16, 64)]
    assert_allclose(pd.DataFrame(study.rates(pools)).rate, 1.5)
    with pytest.raises(ValueError, match="two sizes"):
        study.rates(pools[:1])
