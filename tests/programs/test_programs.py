"""The calls on programs, on functions that draw their inputs, and with `stochastic=True`."""

import copy
import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks.problems.programs import FRESH, TUNED, claims, renewals, shop
from qmc_ci import AccuracyWarning, Result, distribution, expect, probability
from tests.support import FIXTURES, assert_agrees, assert_calibrated

N = stats.norm()
SMALL = {"budget": 2**13 + 100, "rng": 1}
PLAIN = SMALL | {"adapt": False}


def total(rng, n):
    return rng.exponential(size=(n, 3)).sum(axis=1) + rng.gamma(2, size=n)


class CountedRuns:
    def __init__(self, program, limit=np.inf):
        self.program = program
        self.limit = limit
        self.count = 0

    def __call__(self, rng, n=1):
        if self.count > self.limit:
            raise KeyboardInterrupt
        self.count += n
        return self.program(rng, n)


@pytest.mark.parametrize("name", TUNED | FRESH)
def test_a_program_gets_its_mean(name):
    program, mean, vectorized = (TUNED | FRESH)[name]
    result = expect(
        program, vectorized=vectorized, **PLAIN | {"budget": 2**14 if vectorized else 999}
    )
    assert_agrees(result, mean)


def test_a_smooth_program_gains_much_and_says_that_all_its_draws_are_quasi_random():
    result = expect(total, **PLAIN)
    assert result.variance_reduction > 100
    assert "are 4 of 4." in result.notes[0]
    assert "are 4 of 4." in result.plan


@pytest.mark.parametrize(
    ("program", "words"),
    [
        (claims, r"2 of about 1\d.*`lognormal` in line \d+ of `compound` has no axis"),
        (lambda rng, n: rng.normal(size=n) + rng.zipf(9, n), "1 of 2.*`zipf`.*inversion"),
        (lambda rng, n: rng.random((n, 1500)).mean(axis=1), "1,024 of 1,500.*beyond the 1,024"),
        (lambda rng, n: [rng.random() for _ in range(n)], "0 of 1.*no axis"),
        (lambda rng, n: np.random.default_rng(rng.integers(2**30)).random(n), "make a seed"),
    ],
)
def test_the_result_says_what_kept_a_draw_from_being_quasi_random(program, words):
    assert pd.Series(expect(program, **PLAIN).notes).str.contains(words).any()


@pytest.mark.parametrize("budget", [128, 1000])
@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_the_runs_of_the_trace_count_in_the_budget(budget, vectorized):
    program = CountedRuns(total if vectorized else lambda rng, n: total(rng, 1)[0])
    result = expect(program, budget=budget, vectorized=vectorized, rng=1)
    assert program.count == result.n_evaluations <= budget
    assert_agrees(result, 5)


def test_arguments_follow_n_and_the_outputs_may_be_named_vectors():
    def walk(rng, n, drift, steps):
        path = rng.normal(drift, 1, (n, steps)).cumsum(axis=1)
        return {"path": path, "square": path[:, -1] ** 2}

    result = expect(walk, args=(2, 3), **SMALL)
    assert_agrees(result["path"], [2, 4, 6])
    assert_agrees(result["square"], 39)


@pytest.mark.parametrize(
    ("program", "above", "exact"),
    [
        (total, 50, stats.gamma(5).sf(50)),
        (lambda rng, n: rng.normal(size=(n, 50)).sum(axis=1), 80, N.sf(80 / 50**0.5)),
        (lambda rng, n: rng.standard_t(5, n), 1e5, stats.t(5).sf(1e5)),
        (lambda rng, n: rng.poisson(3, n) + rng.poisson(4, n), 45, stats.poisson(7).sf(45)),
        (lambda rng, n: -rng.beta(3, 2, n), -1e-7, stats.beta(3, 2).cdf(1e-7)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*heavy upper tail")  # The map's weights, as with `inputs`.
def test_a_rare_event_goes_through_the_generator(program, above, exact):
    result = probability(program, above=above, budget=2**15 + 100, rng=1)
    assert_agrees(result, exact)
    assert result.standard_error < exact / 20
    assert result.design_point is None


def test_a_rare_event_of_single_runs():
    def program(rng):
        return sum(rng.exponential() for _ in range(4))

    result = probability(program, above=25, vectorized=False, budget=4096, rng=1)
    assert_agrees(result, stats.gamma(4).sf(25))


def exponential_claims(rng, n):
    counts = rng.poisson(10, n)
    return np.bincount(np.arange(n).repeat(counts), rng.exponential(size=counts.sum()), n)


def chance_of_claims_above(x):
    counts = np.arange(1, 200)
    return stats.poisson.pmf(counts, 10) @ stats.gamma.sf(x, counts)


def test_weights_stay_right_beside_draws_that_are_random_in_number():
    result = probability(exponential_claims, above=30, budget=2**16, rng=1)
    assert "chose plain" not in result.plan
    assert_agrees(result, chance_of_claims_above(30))
    law = distribution(exponential_claims, upper_tail=1e-3, budget=2**16, rng=1)
    assert_agrees(law.sf(26), chance_of_claims_above(26))


def test_a_count_that_equals_the_runs_by_chance_takes_no_coordinates():
    """In blocks of a few runs, the next generation is often as large as the first."""
    result = expect(FRESH["branching"].program, budget=2048, adapt=False, rng=1)
    assert "are 1 of" in result.plan


def test_the_errors_are_calibrated_with_draws_under_a_mask():
    results = [expect(renewals, **PLAIN | {"budget": 2**15, "rng": seed}) for seed in range(40)]
    assert_calibrated(results, TUNED["renewals"].mean)


def test_a_copy_of_the_generator_repeats_its_draws():
    def compared(rng, n):
        twin = copy.deepcopy(rng)
        first = rng.normal(size=n)
        return np.abs(first - twin.normal(size=n)) + rng.random(n)

    result = expect(compared, **PLAIN)
    assert_agrees(result, 0.5)
    assert "uses the state of the generator" in " ".join(result.plan.split())


def test_a_parameter_that_only_a_map_makes_invalid_is_no_error():
    def program(rng, n):
        return np.exp(rng.normal(0, rng.normal(0.5, 0.09, n)))

    with pytest.warns(AccuracyWarning, match="chance of about 1.4e-08"):
        result = expect(program, budget=2**16, rng=1)
    assert_agrees(result, np.exp(0.125 / (1 - 0.0081)) / (1 - 0.0081) ** 0.5)


def test_a_tolerance_is_met_and_refined():
    result = expect(total, atol=1e-2, rng=1)
    finer = result.refine(atol=1e-3)
    assert result.converged and finer.converged
    assert_agrees(finer, 5)
    assert pickle.loads(pickle.dumps(finer)).notes == finer.notes


@pytest.mark.parametrize("program", [total, claims, renewals])
def test_a_resumed_run_has_the_same_bits(program, small_tasks):
    whole = expect(program, **SMALL)
    for limit in 700, 6000:
        with pytest.raises(KeyboardInterrupt):
            expect(CountedRuns(program, limit), checkpoint="run.ckpt", **SMALL)
    rest = CountedRuns(program)
    assert_array_equal(expect(rest, checkpoint="run.ckpt", **SMALL).replicates, whole.replicates)
    assert rest.count < 4000
    with pytest.raises(ValueError, match="checkpoint"):
        expect(lambda rng, n: program(rng, n) + 1, checkpoint="run.ckpt", **SMALL)


def test_each_source_of_a_single_run_has_its_own_coordinates():
    def program(rng):
        def draw(source):
            return source.normal()

        noise, signal = rng.spawn(2)
        for _ in range(noise.integers(5)):
            draw(noise)
        return draw(signal)

    assert expect(program, vectorized=False, **PLAIN | {"budget": 2048}).variance_reduction > 30


def test_a_single_run_may_draw_far_more_than_the_trace_saw():
    def program(rng):
        return sum(rng.random() for _ in range(2000 if rng.random() < 0.01 else 1))

    assert_agrees(expect(program, vectorized=False, **PLAIN | {"budget": 4096}), 0.495 + 10)


def test_the_law_of_single_runs():
    law = distribution(shop, vectorized=False, budget=1024, rng=1)
    assert_agrees(law.mean(), TUNED["shop"].mean)


def weather(rng, n):
    kind = rng.choice(["dry", "wet"], n, p=[0.7, 0.3])
    return {"kind": kind, "rain": rng.gamma(np.where(kind == "wet", 6, 1))}


@pytest.mark.parametrize(
    ("f", "draw", "options"),
    [
        (lambda x: x["rain"] * (x["kind"] == "wet"), weather, {}),
        (lambda x: x["rain"] * (x["kind"] == "wet"), weather, {"vectorized": False}),
        (lambda x: x.rain * (x.kind == "wet"), lambda *a: pd.DataFrame(weather(*a)), {}),
        (lambda x: x[1] * (x[0] == "wet"), lambda *a: tuple(weather(*a).values()), {}),
        (
            lambda x: x[1] * (x[0] == "wet"),
            lambda *a: (*weather(*a).values(),),
            {"vectorized": False},
        ),
    ],
)
def test_a_function_may_draw_the_inputs(f, draw, options):
    result = expect(f, draw, budget=4096, rng=1, **options)
    assert_agrees(result, 1.8)
    assert result.standard_error < 0.02


def test_data_and_a_density_estimate_are_drawn_in_a_function():
    data = np.random.default_rng(1).normal(size=(2, 40))
    kde = stats.gaussian_kde(data)
    assert_agrees(expect(lambda x: x, lambda rng, n: kde.resample(n, rng).T, **PLAIN), data.mean(1))


def test_drawn_inputs_keep_their_names_in_the_design_point():
    def draw(rng, n):
        return {"load": rng.normal(size=n), "parts": rng.normal(size=(n, 3))}

    result = probability(lambda x: x["load"] + x["parts"].sum(axis=1), draw, above=8, **SMALL)
    assert_allclose(result.design_point["parts"], [2, 2, 2], atol=0.1)
    assert result.importance == pytest.approx({"load": 0.25, "parts": 0.75}, abs=0.02)


def test_controls_get_the_same_pseudo_random_inputs():
    result = expect(lambda x: 3 * x + 1, exponential_claims, controls=(lambda x: x, 10), **PLAIN)
    assert result.estimate == pytest.approx(31)


@pytest.mark.parametrize("is_noisy", [False, True])
def test_a_draw_function_can_be_a_prior(is_noisy):
    def prior(rng, n):
        values = rng.gamma(3, 1, 2 * n)[::2] if is_noisy else rng.gamma(3, 1, n)
        return {"rate": values}

    law = distribution(
        None, prior, log_likelihood=lambda x: stats.poisson.logpmf(9, x["rate"]), **SMALL
    )
    assert_agrees(law["rate"].mean(), 6)
    assert_agrees(law.log_evidence, stats.nbinom.logpmf(9, 3, 0.5))


def arrivals(rate, rng):
    return rng.poisson(rate)


@pytest.mark.parametrize("vectorized", [True, False])
def test_stochastic_on_all_three_calls(vectorized):
    options = {"stochastic": True, "vectorized": vectorized, "budget": 4096, "rng": 1}
    exact = stats.nbinom(3, 0.5)
    mean = expect(arrivals, stats.gamma(3), **options)
    assert_agrees(mean, 3)
    assert mean.standard_error < exact.std() / 64 / 3
    assert_agrees(probability(arrivals, stats.gamma(3), above=30, **options), exact.sf(30))
    assert_agrees(distribution(arrivals, stats.gamma(3), **options).cdf(2), 0.5)


def test_the_design_point_of_a_stochastic_function_has_the_inputs_alone():
    def g(x, rng):
        return x["a"] + 2 * x["b"] + rng.normal(size=len(x["a"])) * 2

    result = probability(g, {"a": N, "b": N}, above=9, stochastic=True, **SMALL)
    assert result.design_point == pytest.approx({"a": 1, "b": 2}, abs=0.1)


def test_a_stochastic_function_beside_a_likelihood_gives_the_predictive_law():
    law = distribution(
        arrivals,
        stats.gamma(3),
        log_likelihood=lambda rate: stats.poisson.logpmf(9, rate),
        stochastic=True,
        **SMALL,
    )
    assert_agrees(law.cdf(5), stats.nbinom.cdf(5, 12, 2 / 3))


def test_a_stochastic_function_may_pass_its_noise_among_the_runs():
    def f(x, rng):
        return x + rng.permutation(rng.exponential(size=len(x)))

    assert_agrees(expect(f, N, stochastic=True, **SMALL), 1)


def test_a_stochastic_run_of_an_earlier_release_goes_on_with_its_own_draws():
    folder = FIXTURES / "0.4.1"
    shutil.copy(folder / "stochastic.checkpoint", "run.ckpt")
    options = {"stochastic": True, "checkpoint": "run.ckpt"}
    saved = Result.load(folder / "stochastic.json")
    assert_allclose(
        expect(arrivals, stats.gamma(3), budget=4096, **options).estimate, saved.estimate
    )
    assert_agrees(expect(arrivals, stats.gamma(3), budget=2**14, **options), 3)


def centred(rng, n):
    values = rng.normal(size=n)
    return (values - values.mean()) ** 2


def with_fixed_noise(rng, n):
    return rng.normal(size=n) + np.random.default_rng(1).normal(size=n)


@pytest.mark.parametrize("call", [expect, distribution, lambda f: probability(f, above=0)])
@pytest.mark.parametrize(
    ("program", "words"),
    [
        (lambda rng, n: np.random.normal(size=n), "never draws.*`np.random`"),  # noqa: NPY002
        (lambda rng, n: np.random.default_rng(1).random(n), "generator of its own"),
        (with_fixed_noise, "seeds a generator of its own"),
        (lambda rng, n: rng.normal(size=n).mean(), "not their mean"),
        (lambda rng, n: {"mean": rng.normal(size=n).mean()}, "not their mean"),
        (lambda rng, n: rng.normal(size=(2, n)), "along the first axis"),
        (centred, "affect each other"),
        (lambda rng, n: np.sort(rng.normal(size=n)), "affect each other"),
        (lambda rng, n: rng.normal(size=(n, 4)).cumsum(axis=0), "affect each other"),
        (lambda rng, n: claims(rng, n) + centred(rng, n), "affect each other"),
        (lambda rng, n: rng.choice(rng.normal(size=n), n), "affect each other"),
        (shop, "`vectorized=False`"),
        (lambda x: x[:, 0], "give their laws as `inputs`"),
    ],
)
def test_a_mistake_is_named(call, program, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(program)


def test_the_mistakes_are_named_in_a_draw_function_and_with_stochastic():
    with pytest.raises(ValueError, match="`inputs` has runs that affect each other"):
        expect(abs, centred)
    with pytest.raises(ValueError, match="`f` has runs that affect each other"):
        expect(lambda x, rng: x - x.mean() + rng.normal(size=len(x)), N, stochastic=True)


@pytest.mark.parametrize("call", [expect, distribution])
def test_a_shared_draw_and_a_forgotten_random_state_get_warnings(call):
    with pytest.warns(AccuracyWarning, match=r"`gamma` in line \d+ .* shared by all the runs"):
        call(lambda rng, n: rng.poisson(rng.gamma(3), n), **PLAIN)
    with pytest.warns(AccuracyWarning, match="random_state=rng"):
        call(lambda rng, n: rng.normal(size=n) + N.rvs(n), **PLAIN)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: expect(abs, lambda u: 10 * u), r"prior_transform\(rng.random\(\(n, d\)\)\)"),
        (lambda: distribution(None, N.ppf, log_likelihood=abs), "prior_transform"),
        (lambda: distribution(None, lambda u, scale=10: scale * u), "prior_transform"),
        (lambda: distribution(total, log_likelihood=abs), "None, draw"),
        (lambda: expect(total, controls=(abs, 1)), "a program has none"),
    ],
)
def test_another_form_of_the_call_is_shown(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
