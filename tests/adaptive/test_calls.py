"""`integrate`, `expect` and `probability` against exact values."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import AccuracyWarning, Result, expect, integrands, integrate, probability, transforms
from tests.support import assert_agrees, assert_rate

pytestmark = pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
INF = np.inf
NORMAL = stats.norm()
PEAK = integrands.Evidence(3, width=0.2, correlation=0.5)
BELL = stats.multivariate_normal([3, -2, 0], 3.6 + 0.4 * np.eye(3))


def two_peaks(u):
    return sum(
        mass * stats.norm.pdf(u, at, 0.03).prod(axis=1) for mass, at in [(0.9, 0.3), (0.1, 0.7)]
    )


def of_peak(f=PEAK, **options):
    return integrate(f, [0] * 3, [1] * 3, **{"rng": 1, "budget": 2**14} | options)


class Counted:
    def __init__(self, limit=INF):
        self.count, self.limit = 0, limit

    def __call__(self, u):
        if self.count > self.limit:
            raise KeyboardInterrupt
        self.count += len(u)
        return PEAK(u)


@pytest.mark.parametrize(
    ("f", "a", "b", "exact", "accuracy", "plan"),
    [
        (np.sin, np.pi, 0, -2, 1e-14, "lattice"),
        (np.exp, -INF, 0, 1, 1e-12, "lattice"),
        (lambda x: x**-1.2, 1, INF, 5, 1e-4, "map"),
        (lambda x: x**-0.9, 0, 1, 10, 1e-4, "map"),
        (lambda x: NORMAL.pdf(x - 100), -INF, INF, 1, 1e-4, "map"),
        (lambda u: np.exp(u.sum(axis=1)), [0] * 3, 1, np.expm1(1) ** 3, 1e-7, "lattice"),
        (lambda u: (1 + u.sum(axis=1)) ** -4, [0] * 3, 1, 1 / 24, 1e-7, "lattice"),
        # The first trial of the lattice is too short to resolve this one.
        (lambda x: (1 + x**2).prod(1) ** -1, [-2] * 3, 3, (0.75 * np.pi) ** 3, 1e-5, "lattice"),
        (BELL.pdf, [-INF] * 3, INF, 1, 1e-3, "of the inputs"),
        (two_peaks, [0] * 4, [1] * 4, 1, 1e-3, "mixture"),
        (lambda u: np.exp(u.mean(axis=1)), [0] * 8, 1, (8 * np.expm1(1 / 8)) ** 8, 1e-6, "plain"),
        (lambda u: 1e300 * (1 + 1e10 * u[:, 0]), [0] * 40, 1e-10, 1.5e-100, 1e-6, "plain"),
    ],
)
def test_integrals(f, a, b, exact, accuracy, plan):
    result = integrate(f, a, b, rng=1)
    assert_agrees(result, exact)
    assert result.standard_error < accuracy * abs(exact)
    assert plan in " ".join(result.plan.split()).split(". ")[0]
    assert 0.9 * 2**17 < result.n_evaluations <= 2**17


@pytest.mark.parametrize(
    ("g", "inputs", "limits", "exact"),
    [
        (lambda z: z.sum(axis=1) / 2, [NORMAL] * 4, {"below": -11}, special.ndtr(-11)),
        (lambda x: x, stats.expon(), {"above": 60}, np.exp(-60)),
        (
            lambda z: z.sum(1) / 4,
            [NORMAL] * 16,
            {"above": 4.5, "below": -5},
            special.ndtr([-4.5, -5]).sum(),
        ),
        (lambda z: z.max(axis=1), [NORMAL] * 4, {"above": 4.5}, 1 - special.ndtr(4.5) ** 4),
        (
            lambda z: np.maximum(z[:, 0] - 4.5, 10 * (z[:, 1] - 4.5)),
            [NORMAL] * 3,
            {"above": 0},
            1 - special.ndtr(4.5) ** 2,
        ),
        (lambda w: w[:, -1], transforms.BrownianMotion([1, 2, 4]), {"above": 18}, special.ndtr(-9)),
        (lambda z: z * [1, 2], [NORMAL] * 2, {"above": 5}, special.ndtr([-5, -2.5])),
    ],
)
def test_probabilities(g, inputs, limits, exact):
    result = probability(g, inputs, rng=1, **limits)
    assert_agrees(result, exact)
    assert np.all(result.standard_error < 0.01 * exact)
    assert result.confidence_interval(alternative="less").low.min() == 0


def test_the_interval_covers_and_seldom_warns():
    results = [of_peak(rng=seed) for seed in range(100)]
    ends = np.array([result.confidence_interval() for result in results])
    assert_rate(np.sum((ends[:, 0] <= PEAK.mean) & (PEAK.mean <= ends[:, 1])), 100, 0.95)
    assert_rate(sum(not result.notes for result in results), 100, 0.9)


def test_a_peak_that_the_pilot_never_saw_is_found_or_warned_of():
    def f(u):
        # The second peak appears only after the pilot, so that the plain points alone can find it.
        f.count += len(u)
        return PEAK(u) / PEAK.mean + (f.count > spent) * stats.norm.pdf(
            u, [0.8, 0.2, 0.2], 0.03
        ).prod(1)

    for seed in range(5):
        plain = of_peak(rng=seed, budget=2**16)
        f.count, spent = 0, plain.n_evaluations - plain.n * plain.n_replicates
        result = of_peak(f, rng=seed, budget=2**16)
        low, high = result.confidence_interval(0.9999)
        assert low < 2 < high or result.notes
        assert result.estimate > 1.1


@pytest.mark.parametrize("adapt", [True, False])
def test_logarithms(adapt):
    result = expect(
        lambda x, c: x / 2 - c, NORMAL, args=(2000,), log=True, adapt=adapt, atol=1e-3, rng=1
    )
    assert result.converged
    assert_agrees(result, 0.125 - 2000)
    linear = np.exp(result.replicates + 2000)
    assert result.estimate == pytest.approx(np.log(linear.mean()) - 2000, abs=1e-10)
    assert result.standard_error == pytest.approx(stats.sem(linear) / linear.mean(), rel=1e-4)
    assert result.apply(lambda m: 2 * m).estimate == pytest.approx(2 * result.estimate)


def test_a_result_keeps_its_defaults_when_saved():
    result = of_peak(lambda u: np.log(PEAK(u) + 1e-300), log=True, confidence_level=0.99)
    assert result.confidence_interval() == result.confidence_interval(0.99, method="tail-t")
    assert "99% tail-t interval" in repr(result)
    result.save("saved")
    for copy in Result.load("saved"), pickle.loads(pickle.dumps(result)):
        assert (repr(copy), copy.plan) == (repr(result), result.plan)
        assert copy.n_evaluations == result.n_evaluations


@pytest.mark.parametrize(
    "options", [{"budget": 128}, {"budget": 3000}, {"rtol": 1e-9}, {"adapt": False}]
)
def test_the_budget_counts_every_point(options):
    result = of_peak(f := Counted(), **options)
    assert result.n_evaluations == f.count <= options.get("budget", 2**14)


def test_refining_repeats_no_work():
    rough = of_peak(f := Counted())
    finer = rough.refine(budget=2**16)
    assert 2**15 < finer.n_evaluations == f.count <= 2**16
    finest = finer.refine(rtol=5e-5)
    assert finest.converged
    assert finest.n_evaluations == f.count
    assert_agrees(finest, PEAK.mean)
    with pytest.raises(ValueError, match="larger `budget`"):
        rough.refine()


def test_the_same_bits_on_any_workers():
    with ProcessPoolExecutor(2) as processes:
        for workers in 2, processes:
            assert_array_equal(of_peak(workers=workers).replicates, of_peak().replicates)


@pytest.mark.parametrize("limit", [1500, 12_000])
def test_a_checkpoint_supplies_the_seed_and_the_map(limit):
    with pytest.raises(KeyboardInterrupt):
        of_peak(Counted(limit), checkpoint="run")
    result = of_peak(rest := Counted(), checkpoint="run", rng=None)
    assert_array_equal(result.replicates, of_peak().replicates)
    assert rest.count < result.n_evaluations - 1000
    assert of_peak(checkpoint="run", rng=None, budget=2**15).n == 2 * result.n
    with pytest.raises(ValueError, match="another integrand"):
        of_peak(lambda u: 2 * PEAK(u), checkpoint="run")


def test_a_function_of_one_point_with_named_outputs():
    result = integrate(
        lambda x: {"sin": math.sin(x), "x": x}, 0, np.pi, vectorized=False, budget=2048, rng=1
    )
    assert_allclose(result.estimate, [2, np.pi**2 / 2], 1e-6)


@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: 1 / x, 0, 1),
        (lambda x: 1 / (1 - x), 0, 1),
        (lambda x: 1 / x, 1, INF),
        (lambda x: -1 / x / np.log(x), 0, 0.5),
    ],
)
def test_a_divergent_integral_never_converges(f, a, b):
    with pytest.warns(AccuracyWarning, match="may diverge|heavy upper tail"):
        assert not integrate(f, a, b, rtol=0.3, budget=2**16, rng=1).converged


def test_bounds_need_plain_points():
    with pytest.raises(ValueError, match="adapt=False"):
        of_peak().confidence_interval(method="hoeffding", bounds=(0, 1))
    low, high = of_peak(adapt=False).confidence_interval(method="hoeffding", bounds=(0, 1))
    assert low < PEAK.mean < high


def test_an_empty_range_gives_0():
    assert integrate(pytest.fail, 1, 1).confidence_interval() == (0, 0)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: integrate(abs, np.nan, 1), "must not be NaN"),
        (lambda: integrate(abs, [0, 0], [1, 1, 1]), "one length"),
        (lambda: integrate(abs, 0, 1, budget=50), "at least 128"),
        (lambda: integrate(abs, 1, 0, log=True), "`a` below `b`"),
        (lambda: integrate(np.log, -1, 1), "nan at x = "),
        (lambda: of_peak(lambda u: u[:, 0] * np.linalg.norm(u)), "lacks its axis"),
        (lambda: of_peak(lambda u: u[:, 0] - u.mean(), adapt=False), "lacks its axis"),
        (
            lambda: of_peak(lambda u: u.prod(1) + np.random.default_rng(0).normal(size=len(u))),
            "stochastic=True",
        ),
        (lambda: expect(abs, transforms.Normal()), "must have a dimension"),
        (lambda: probability(abs, NORMAL), "between a and b"),
        (lambda: probability(abs, NORMAL, above=1, below=2), "between a and b"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
