import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import qmc

from qmc_ci import AccuracyWarning, Lattice, ReplicatedEstimator, Result, Sobol, integrands
from tests.support import FIVE, assert_agrees, assert_rate


class Counted:
    def __init__(self):
        self.points = []

    def __call__(self, u):
        self.points.append(u.copy())
        return u.max(axis=1)

    @property
    def count(self):
        return sum(map(len, self.points))


@pytest.mark.parametrize(
    "engine",
    [Sobol(3, rng=1), Lattice(3, rng=1), qmc.Sobol(3, rng=1), qmc.Halton(3, scramble=False, rng=1)],
)
def test_every_value_is_kept_through_a_refinement(engine):
    estimator, f = ReplicatedEstimator(engine), Counted()
    rough = estimator.estimate_to_tolerance(f, atol=1e-3)
    fine = rough.refine(atol=5e-5)
    assert rough.converged is fine.converged is True
    assert rough.n < fine.n
    assert f.count == 16 * fine.n
    assert np.ptp(fine.confidence_interval()) <= 1e-4
    assert_array_equal(fine.replicates, estimator.estimate(f, fine.n).replicates)
    assert_array_equal(fine.replicates, estimator.estimate_to_tolerance(f, atol=5e-5).replicates)
    assert fine.refine(atol=1).n == fine.n


def test_a_latin_hypercube_grows_by_new_ones():
    f = Counted()
    result = ReplicatedEstimator(qmc.LatinHypercube(3, rng=1)).estimate_to_tolerance(f, atol=1e-3)
    assert len(np.unique(np.vstack(f.points), axis=0)) == f.count == 16 * result.n
    assert_agrees(result, 0.75)


def test_a_fixed_run_can_be_refined():
    f = Counted()
    result = ReplicatedEstimator(Sobol(3, rng=1)).estimate(f, 64).refine(rtol=1e-3)
    assert result.converged
    assert f.count == 16 * result.n
    with pytest.raises(ValueError, match="knows its integrand"):
        Result.from_replicates(result.replicates).refine(atol=1)


def test_each_output_meets_its_own_tolerance():
    estimator, atol = ReplicatedEstimator(Sobol(3, rng=1)), np.array([1e-2, 1e-4])
    result = estimator.estimate_to_tolerance(
        lambda u: np.sort(u)[:, 1:] * [100, 1],
        atol=atol,
        confidence_level=0.999,
        method="guarded-t",
    )
    assert (
        result.confidence_interval(0.999, method="guarded-t").high - result.estimate <= atol
    ).all()


@pytest.mark.parametrize(("max_n", "n"), [(1, 1), (64, 64), (1000, 512), (2**12, 2**12)])
def test_max_n_returns_what_there_is(max_n, n):
    estimator = ReplicatedEstimator(Sobol(3, rng=1))
    with pytest.warns(AccuracyWarning, match="not converged.*`max_n`") as caught:
        result = estimator.estimate_to_tolerance(Counted(), atol=1e-9, max_n=max_n)
    assert (len(caught), result.converged, result.n) == (1, False, n)
    assert result.refine(atol=1e-4, max_n=2**20).converged


def test_equal_replicates_do_not_converge():
    estimator = ReplicatedEstimator(Sobol(1, rng=1))
    with pytest.warns(AccuracyWarning, match="says nothing about the error") as caught:
        result = estimator.estimate_to_tolerance(lambda u: u[:, 0] < 1e-7, atol=1e-3, max_n=2**12)
    assert (len(caught), result.converged, result.n) == (1, False, 2**12)


def test_a_tolerance_below_the_resolution_is_not_met():
    with pytest.warns(AccuracyWarning, match="30 bits"):
        result = ReplicatedEstimator(Sobol(1, bits=30, rng=1)).estimate_to_tolerance(
            lambda u: u[:, 0] ** 2, atol=2e-10, max_n=2**18
        )
    assert not result.converged


def test_a_guarantee_is_split_between_the_looks():
    estimator, options = (
        ReplicatedEstimator(Sobol(3, rng=1), 200),
        {"method": "hoeffding", "bounds": (0, 1)},
    )
    one_look = np.sqrt(np.log(2 / 0.05) / 400)
    assert estimator.estimate_to_tolerance(Counted(), atol=2 * one_look, **options).converged
    with pytest.warns(AccuracyWarning, match="not converged"):
        estimator.estimate_to_tolerance(Counted(), atol=1.01 * one_look, max_n=512, **options)


@pytest.mark.parametrize(
    ("engine", "options", "message"),
    [
        (Sobol(2), {}, "positive `atol` or `rtol`"),
        (Sobol(2), {"atol": -1, "rtol": 1}, "negative"),
        (Sobol(2), {"atol": 1, "method": "median-of-means", "sigma": "sample"}, "at least 24"),
        (Sobol(2), {"atol": 1, "tol": 1}, "does not take `tol`"),
        (Sobol(2), {"atol": 1, "min_n": 64, "max_n": 32}, "`min_n` must be at most 32"),
        (Lattice(2, n=101), {"atol": 1}, "cannot double"),
    ],
)
def test_a_bad_goal_is_refused_before_any_work(engine, options, message):
    with pytest.raises(ValueError, match=message):
        ReplicatedEstimator(engine).estimate_to_tolerance(pytest.fail, **options)


def test_stopping_keeps_the_level():
    # Few replicates at the Monte Carlo rate are the worst case for stopping by luck.
    def noise(u):
        return np.sin(1e9 * u[:, 0] * u[:, 1])

    runs = [
        ReplicatedEstimator(Sobol(2, rng=seed), 4).estimate_to_tolerance(noise, atol=0.02, min_n=4)
        for seed in range(400)
    ]
    assert_rate(sum(abs(run.estimate) <= 0.02 for run in runs), 400, 0.95)


@pytest.mark.parametrize("name", FIVE)
def test_runs_end_within_their_tolerance(name):
    f = integrands.PieceLinGauss(8)
    estimators = [ReplicatedEstimator(FIVE[name](8), rng=seed) for seed in range(150)]
    errors = [abs(e.estimate_to_tolerance(f, atol=2e-3).estimate) for e in estimators]
    assert_rate(sum(error <= 2e-3 for error in errors), 150, 0.95)
