"""Each warning of the manual: a call that gives it, and then one that follows its advice."""

import re
import warnings

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.problems.generated import generate
from benchmarks.problems.generated.program import IMPORTS
from benchmarks.problems.posteriors import boxed, permuted
from qmc_ci import (
    DigitalNet,
    Kronecker,
    Lattice,
    ReplicatedEstimator,
    Result,
    Sobol,
    anova,
    box_probability,
    confidence_interval,
    distribution,
    expect,
    integrate,
    multilevel,
    probability,
    qmc_quad,
    transforms,
)
from tests.support import ROOT, assert_agrees

N = stats.norm()
U = stats.uniform()
PAIR = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]])
PLANE = stats.multivariate_normal(cov=[[1, 0, 1], [0, 1, 1], [1, 1, 2]], allow_singular=True)
Y = np.random.default_rng(1).random(200)


def same(x):
    return x


def total(x):
    return x.sum(axis=1)


def largest(x):
    return x.max(axis=1)


def estimator(d=1, **options):
    return ReplicatedEstimator(Sobol(d, rng=1, **options))


def narrow(x):
    return stats.norm.logpdf(x, 1, 0.05).sum(axis=1)


NARROW = 6 * stats.norm.logpdf(1, 0, np.hypot(1, 0.05))


def peak(u):
    return stats.norm(0.5, 0.01).pdf(u).prod(axis=1)


def moved_peak(u, centre):
    return peak(u + 0.5 - centre)


def rule_for_a_peak(centre):
    return integrate(moved_peak, [0] * 3, 1, args=(centre,), budget=2**14, rng=1).rule(rng=1)


def narrow_stack(**options):
    def log_likelihoods(x):
        return stats.norm.logpdf(x, 1, 0.05).sum(axis=2)

    return expect(log_likelihoods, [N] * 3, stack=5, log=True, budget=2048, rng=1, **options)


def rare_value(**options):
    return expect(lambda x: x[:, 0] + 1e6 * x[:, 1], [N, stats.bernoulli(1e-6)], rng=1, **options)


def groups(is_centred, count=45, coupling=0, **options):
    """Return the evidence of groups whose data say little, or of the same not centred."""
    data = np.linspace(-1, 1, count)

    def log_likelihood(x):
        spread = np.exp(2 * x[:, :1] - 3)
        if not is_centred:
            return stats.norm.logpdf(data, spread * x[:, 1:]).sum(axis=1)
        prior = stats.norm.logpdf(x[:, 1:], 0, spread) - stats.norm.logpdf(x[:, 1:])
        own = (stats.norm.logpdf(data, x[:, 1:]) + prior).sum(axis=1)
        return own - coupling * total(x) ** 2  # Any coupling hides the groups from the pilot.

    return expect(log_likelihood, [N] * (count + 1), log=True, rng=1, **options)


def evidence_of_groups(count=45):
    x, weights = special.roots_hermitenorm(200)
    given = stats.norm.logpdf(
        np.linspace(-1, 1, count), 0, np.hypot(1, np.exp(2 * x - 3))[:, None]
    ).sum(axis=1)
    return special.logsumexp(given, b=weights / weights.sum())


def labels(budget):
    priors, f, _ = boxed(4, 10, permuted([-4, -1, 2, 6], 0.1))
    return expect(f, priors, log=True, budget=budget, rng=1)


def pairs(budget):
    """Return the chance of an event with 70 regions, none of which lies along an axis."""

    def g(z):
        return np.abs(z[:, ::2] + z[:, 1::2]).max(axis=1) / 2**0.5

    return probability(g, [N] * 70, above=4, budget=budget, rng=1)


def two_modes(budget):
    """Return a generated posterior with 28 parameters, whose search for modes is costly."""
    namespace = {}
    exec(IMPORTS + "\n".join(generate(201052).setup), namespace)
    return expect(namespace["loglik"], namespace["inputs"], log=True, budget=budget, rng=201052)


def comb(high):
    """Return the logarithm of the integral of narrow peaks on a sheared grid, up to a limit."""

    def f(x):
        y = x + 0.37 * x[:, :1] * [0, 1, -1]
        return stats.norm.logpdf(y - y.round(), 0, 1e-3).sum(axis=1)

    return integrate(
        f,
        [0.5] * 3,
        high,
        log=True,
        budget=2**17 if high > 2 else 2**13,
        rng=1,
    )


def levels(level, **options):
    return multilevel.estimate(level, lambda _: 2, **{"atol": 0.01, "rng": 1} | options)


def halving(level, u):
    return u[:, 0] / 2**level


def noisy(x, rng=None):
    return x + (rng or np.random.default_rng()).normal(size=len(x))


def interval(replicates, method, **options):
    low, high = confidence_interval(replicates, method=method, **options)
    assert -np.inf < low < 0.5 < high < np.inf


def quietly(call):
    with warnings.catch_warnings(action="ignore"):
        return call()


def holds(call, exact, **options):
    """Check an interval of a run that warns in any case."""
    low, high = quietly(call).confidence_interval(1 - 1e-4, **options)
    assert low <= exact <= high


def jump():
    return estimator().estimate(lambda u: u[:, 0] + (u[:, 0] < 0.5 + 2e-6), 1024)


def singular():
    return estimator(2).estimate(lambda u: u[:, 0] ** -0.6, 1024)


def never():
    return estimator().estimate(lambda u: u[:, 0] < 1e-7, 64)


def resumed():
    with pytest.warns(UserWarning, match="call `refine` with a larger `budget`"):
        result = expect(np.abs, N, rtol=1e-3, budget=512, rng=1)
    return result.refine(rtol=1e-3, budget=2**22)


def posterior(budget):
    return distribution(None, N, log_likelihood=lambda x: -(x**2) / 2, budget=budget, rng=1)


def box(*limits, **options):
    return box_probability(*limits, rng=1, **options)


CORRELATED = [[1, 0.5], [0.5, 1]]
#: What the warning says and advises, its call, the call that follows the advice, and the answer.
CASES = [
    (
        "as in the neck of a funnel.*non-centred",
        lambda: groups(True, 5, budget=2**13),
        lambda: groups(False, 5, budget=2**13),
        evidence_of_groups(5),
    ),
    (
        "tail, of Pareto shape.*Use the 'tail-t'",
        singular,
        lambda: holds(singular, 2.5, method="tail-t"),
        None,
    ),
    (
        "A handful of points.*Use `integrate`",
        lambda: estimator(3).estimate(peak, 1024),
        lambda: integrate(peak, [0] * 3, 1, rng=1),
        1,
    ),
    (
        "tail, of Pareto shape.*Use `adapt=True`",
        lambda: expect(narrow, [N] * 6, log=True, adapt=False, budget=2**14, rng=1),
        lambda: expect(narrow, [N] * 6, log=True, budget=2**14, rng=1),
        NARROW,
    ),
    (
        r"open on that side.*Raise `budget` to 2\*\*17",
        lambda: expect(narrow, [N] * 6, log=True, budget=256, rng=1),
        lambda: expect(narrow, [N] * 6, log=True, budget=2**17, rng=1),
        NARROW,
    ),
    (
        "neck of a funnel. About 90%.*non-centred",
        lambda: groups(True, coupling=1e-5),
        lambda: groups(False),
        evidence_of_groups(),
    ),
    (
        "The spread of the replicates has collapsed.*Use the 'tail-t'",
        jump,
        lambda: holds(jump, 1 + 2e-6, method="tail-t"),
        None,
    ),
    (
        "All replicates are equal.*'betting'",
        never,
        lambda: holds(never, 1e-7, method="betting", bounds=(0, 1)),
        None,
    ),
    (
        "was 0 at every point.*Narrow the limits",
        lambda: integrate(stats.norm(1e4, 1e-3).pdf, 0, np.inf, budget=2048, rng=1),
        lambda: integrate(stats.norm(1e4, 1e-3).pdf, 1e4 - 1, 1e4 + 1, rng=1),
        1,
    ),
    (
        "was 0 at every point.*use `probability`",
        lambda: expect(lambda x: x > 30, N, budget=2048, rng=1),
        lambda: probability(same, N, above=30, budget=2**14, rng=1),
        N.sf(30),
    ),
    (
        "missed the mass that the first points saw.*Raise `budget`",
        lambda: expect(lambda x: 50 * narrow(x), [N] * 9, log=True, budget=256, rng=1),
        lambda: expect(lambda x: 50 * narrow(x), [N] * 9, log=True, rng=1),
        None,
    ),
    (
        "is down to the rounding.*Subtract",
        lambda: estimator(scramble="nus").estimate(lambda u: 1e10 + np.exp(u[:, 0]), 2**13),
        lambda: estimator(scramble="nus").estimate(lambda u: np.exp(u[:, 0]), 2**13),
        np.e - 1,
    ),
    (
        "as floats can reach.*move the singularity to 0",
        lambda: integrate(lambda x: (1 - x) ** -0.85, 0, 1, rng=1),
        lambda: integrate(lambda x: x**-0.85, 0, 1, rng=1),
        1 / 0.15,
    ),
    (
        "may lie where it fails.*combine exponents",
        lambda: expect(lambda x: np.exp(100 * x) / np.exp(93 * x), N, rng=1),
        lambda: expect(lambda x: np.exp(7 * x), N, rng=1),
        np.exp(24.5),
    ),
    (
        "never negative.*Return the logarithm",
        lambda: distribution(
            None, N, log_likelihood=lambda x: stats.norm.pdf(1, x), budget=2048, rng=1
        ),
        lambda: distribution(
            None, N, log_likelihood=lambda x: stats.norm.logpdf(1, x), budget=2048, rng=1
        ).mean(),
        0.5,
    ),
    (
        "too rare for the points of this run.*Use `adapt=True`",
        lambda: rare_value(adapt=False, budget=2**14),
        lambda: rare_value(budget=2**14),
        1,
    ),
    (
        "No point of the run was in the event.*Use `adapt=True`",
        lambda: probability(same, N, above=6, adapt=False, budget=2**14, rng=1),
        lambda: probability(same, N, above=6, budget=2**14, rng=1),
        N.sf(6),
    ),
    (
        "No point of the run was in the event.*the quantity itself",
        lambda: probability(lambda x: x > 30, N, above=0.5, budget=2**13, rng=1),
        lambda: probability(same, N, above=30, budget=2**14, rng=1),
        N.sf(30),
    ),
    (
        "No point of the run was in the event.*range of `g`",
        lambda: probability(same, U, above=1.5, budget=2**15, rng=1),
        lambda: probability(same, U, above=0.7, budget=2**15, rng=1),
        0.3,
    ),
    (
        "No point of the run was in the event.*an accurate `isf`",
        lambda: probability(same, stats.rice(1), above=12, budget=2**15, rng=1),
        lambda: probability(lambda x: np.hypot(*x.T), [stats.norm(1), N], above=12, rng=1),
        stats.ncx2(2, 1).sf(144),
    ),
    (
        "Every point of the run.*exchange `above` and `below`",
        lambda: probability(same, N, below=6, budget=2**14, rng=1),
        lambda: probability(same, N, above=6, budget=2**14, rng=1),
        N.sf(6),
    ),
    (
        "could not afford to follow.*Raise `budget`",
        lambda: pairs(2**12),
        lambda: pairs(2**16),
        1 - (1 - 2 * N.sf(4)) ** 35,
    ),
    (
        "can pass one of the two limits, but too few points.*a call of its own",
        lambda: probability(largest, [N] * 50, above=5, below=0.8, budget=2**15, rng=1),
        lambda: probability(largest, [N] * 50, above=5, budget=2**15, rng=1),
        1 - N.cdf(5) ** 50,
    ),
    (
        "of the mass where its map sends almost no points.*Raise `budget`",
        lambda: two_modes(2**15),
        lambda: two_modes(2**17),
        -2943.2770409020513,
    ),
    ("and more may remain.*Raise `budget`", lambda: labels(2**13), lambda: labels(2**17), None),
    ("and more may remain.*copies by a symmetry", lambda: comb(7.5), lambda: comb(1.5), 0),
    (
        "No point had any weight in a box.*check the signs",
        lambda: box(PLANE, [0, 0, -np.inf], [np.inf, np.inf, -1]),
        lambda: box(PLANE, [0, 0, -np.inf], [np.inf, np.inf, 1]),
        (N.cdf(0.5**0.5) - 0.5) ** 2,
    ),
    (
        "is below the smallest float.*`log=True`",
        lambda: box(stats.multivariate_normal(), 38),
        lambda: box(stats.multivariate_normal(), 38, log=True),
        N.logsf(38),
    ),
    (
        r"has no width.*integrate\(f, \[0, 0\], \[1, 2\]\)",
        lambda: integrate(total, (0, 1), (0, 2)),
        lambda: integrate(total, [0, 0], [1, 2], budget=2048, rng=1),
        3,
    ),
    (
        "has not converged.*`refine`",
        lambda: expect(np.abs, N, rtol=1e-5, budget=512, rng=1),
        resumed,
        (2 / np.pi) ** 0.5,
    ),
    (
        "has not converged.*give `atol`",
        lambda: expect(np.sign, stats.norm(1e-9), rtol=0.1, budget=2**13, rng=1),
        lambda: expect(np.sign, stats.norm(1e-9), rtol=0.1, atol=0.01, rng=1),
        0,
    ),
    (
        "This posterior is unreliable, with an effective sample size of .*Raise `budget`",
        lambda: distribution(None, [N] * 6, log_likelihood=narrow, budget=1024, rng=1),
        lambda: distribution(None, [N] * 6, log_likelihood=narrow, rng=1).log_evidence,
        NARROW,
    ),
    (
        "The rule may no longer suit.*call again",
        lambda: rule_for_a_peak(0.5).mean(moved_peak, args=(0.62,)),
        lambda: rule_for_a_peak(0.62).mean(moved_peak, args=(0.62,)),
        1,
    ),
    (
        "of the stack's estimates may be far off.*Use `adapt=True`",
        lambda: narrow_stack(adapt=False),
        narrow_stack,
        NARROW / 2,
    ),
    (
        "The condition holds at only.*`upper_tail`",
        lambda: distribution(None, N, budget=2**14, rng=1).given(lambda x: x > 3),
        lambda: distribution(None, N, upper_tail=1e-6, rng=1).given(lambda x: x > 3).mean(),
        N.pdf(3) / N.sf(3),
    ),
    (
        "The known mean of control.*Correct it",
        lambda: expect(
            lambda x: np.exp(x) + 9 * (x > 0.3),
            U,
            controls=(lambda x: x > 0.3, 0.6),
            budget=4096,
            rng=1,
        ),
        lambda: expect(
            lambda x: np.exp(x) + 9 * (x > 0.3),
            U,
            controls=(lambda x: x > 0.3, 0.7),
            budget=4096,
            rng=1,
        ),
        np.e + 5.3,
    ),
    (
        "is far from linear.*more points",
        lambda: estimator(4).estimate(lambda u: u.prod(1), 1).apply(lambda m: m**-9),
        lambda: estimator(4).estimate(lambda u: u.prod(1), 2**12).apply(lambda m: m**-9),
        16.0**9,
    ),
    (
        "lie beyond the quantile.*enough points",
        lambda: estimator().quantile(lambda u: u[:, 0], 0.999, 64),
        lambda: estimator().quantile(lambda u: u[:, 0], 0.999, 1024),
        0.999,
    ),
    (
        "lies beyond what the run reached.*Give `lower_tail`",
        lambda: distribution(None, N, budget=2**14, rng=1).ppf(1e-6),
        lambda: distribution(None, N, lower_tail=1e-6, budget=2**14, rng=1).ppf(1e-6),
        N.ppf(1e-6),
    ),
    (
        "lies beyond what the run reached.*lower it",
        lambda: distribution(None, N, upper_tail=1e-3, budget=2**14, rng=1).isf(1e-15),
        lambda: distribution(None, N, upper_tail=1e-15, budget=2**16, rng=1).isf(1e-15),
        N.isf(1e-15),
    ),
    (
        "lies beyond what the run reached.*Raise `budget` tenfold",
        lambda: posterior(2**9).isf(1e-5),
        lambda: posterior(2**16).isf(1e-5),
        N.isf(1e-5) / 2**0.5,
    ),
    (
        "tail, of Pareto shape.*Use `expect`",
        lambda: distribution(None, stats.lognorm(3.5), budget=2**12, rng=1).mean(),
        lambda: expect(same, stats.lognorm(3.5), budget=2**14, rng=1),
        np.exp(3.5**2 / 2),
    ),
    (
        "which matters this far out.*return a number",
        lambda: distribution(
            lambda x: np.where(x > 5, np.nan, x), N, upper_tail=1e-8, budget=2**15, rng=1
        ).isf(1e-7),
        lambda: distribution(same, N, upper_tail=1e-8, budget=2**15, rng=1).isf(1e-7),
        N.isf(1e-7),
    ),
    (
        "which leaves them little meaning.*larger `budget`",
        lambda: anova.sensitivity(
            lambda x: np.sin(40 * x[:, 0] * x[:, 1]), [U] * 2, budget=64, rng=1
        ),
        lambda: anova.sensitivity(
            lambda x: np.sin(40 * x[:, 0] * x[:, 1]), [U] * 2, budget=2**13, rng=1
        ),
        None,
    ),
    (
        "is too uncertain for the intervals of its shares.*more points",
        lambda: anova.sobol_indices(
            Sobol(2), lambda u: u[:, 0] ** 4 + u[:, 1] / 9, 1, n_replicates=4, rng=1
        ),
        lambda: anova.sobol_indices(Sobol(2), lambda u: u[:, 0] ** 4 + u[:, 1] / 9, 2**12, rng=1),
        None,
    ),
    (
        "is not small beside its variation.*Subtract",
        lambda: anova.sensitivity(lambda x: 1e15 + total(x), [U] * 2, budget=2**12, rng=1),
        lambda: anova.sensitivity(total, [U] * 2, budget=2**12, rng=1).total,
        [0.5, 0.5],
    ),
    (
        "has noise of its own.*an input",
        lambda: anova.sensitivity(lambda x: noisy(x[:, 0]), [N] * 2, budget=2**12, rng=1),
        lambda: anova.sensitivity(total, [N] * 2, budget=2**12, rng=1).total,
        [0.5, 0.5],
    ),
    (
        "These shares are those of the.*in a group",
        lambda: anova.sobol_indices(
            Sobol(2), total, 256, transform=transforms.Normal(cov=CORRELATED), rng=1
        ),
        lambda: (
            anova.sensitivity(
                total,
                transforms.Normal(cov=CORRELATED),
                groups={"both": [0, 1]},
                budget=2**12,
                rng=1,
            ).total
        ),
        [1],
    ),
    (
        "corrections do not decay.*minus the coarse",
        lambda: levels(lambda level, u: u[:, 0] * (2 - 2.0**-level)),
        lambda: levels(halving),
        1,
    ),
    (
        "variance of the corrections does not decay.*same random numbers",
        lambda: levels(
            lambda level, u: halving(level, u) + (level > 0) * 9 * np.sin(1e6 * total(u))
        ),
        lambda: levels(halving),
        1,
    ),
    (
        "the bias may still be.*Raise `max_level`",
        lambda: levels(halving, max_level=2),
        lambda: levels(halving, max_level=12),
        1,
    ),
    (
        "holds only for many replicates.*'t' interval",
        lambda: interval(Y[:3] - Y[:3].mean() + 0.5, "normal"),
        lambda: interval(Y[:3], "t"),
        None,
    ),
    (
        "has an infinite end.*'t' interval",
        lambda: confidence_interval(Y[:3], method="bootstrap-t", rng=1),
        lambda: interval(Y[:3], "t"),
        None,
    ),
    (
        "look sorted or grouped.*shuffle",
        lambda: confidence_interval(np.sort(Y), method="betting", bounds=(0, 1)),
        lambda: interval(Y, "betting", bounds=(0, 1)),
        None,
    ),
    (
        "No extreme values of the integrand were kept.*`Result` of a run",
        lambda: Result(quietly(singular).replicates).confidence_interval(method="tail-t"),
        lambda: holds(singular, 2.5, method="tail-t"),
        None,
    ),
    (
        "require n to be a power of 2",
        lambda: estimator(2).estimate(total, 100),
        lambda: estimator(2, scramble="nus").estimate(total, 128),
        1,
    ),
    (
        "nears the resolution.*without `bits`",
        lambda: estimator(bits=12).estimate(lambda u: np.exp(u[:, 0]), 1024),
        lambda: estimator(scramble="nus").estimate(lambda u: np.exp(u[:, 0]), 1024),
        np.e - 1,
    ),
    (
        "a poor net",
        lambda: DigitalNet(2, generating_matrices=[[8, 4, 2, 1]] * 2),
        lambda: DigitalNet(2, generating_matrices=[[8, 4, 2, 1], [8, 12, 10, 15]]),
        None,
    ),
    (
        "a poor lattice.*leave out `generating_vector`",
        lambda: Lattice(2, generating_vector=[1, 2], n=1009),
        lambda: Lattice(2, n=1009),
        None,
    ),
    (
        "spreads the points poorly.*richtmyer",
        lambda: Kronecker(1000),
        lambda: Kronecker(1000, alpha="richtmyer"),
        None,
    ),
    (
        "when attempting vectorized call.*takes shape",
        lambda: qmc_quad(lambda x: float(x[0]), [0], [1], n_points=8),
        lambda: qmc_quad(lambda x: x[0], [0], [1]),
        None,
    ),
    (
        "is shared by all the runs.*`size=n`",
        lambda: expect(lambda rng, n: rng.poisson(rng.gamma(3), n), budget=2**13, rng=1),
        lambda: expect(lambda rng, n: rng.poisson(rng.gamma(3, size=n)), budget=2**13, rng=1),
        3,
    ),
    (
        "gives other values for the same draws.*`random_state=rng`",
        lambda: expect(lambda rng, n: rng.random(n) + N.rvs(n), budget=2**13, rng=1),
        lambda: expect(lambda rng, n: rng.random(n) + N.rvs(n, rng), budget=2**13, rng=1),
        0.5,
    ),
    (
        "was equal to an upper limit",
        lambda: qmc_quad(lambda x: x[0], [1], [1]),
        lambda: qmc_quad(lambda x: x[0], [0], [1]),
        None,
    ),
    (
        "beyond the range of double precision.*`log=True`",
        lambda: qmc_quad(lambda x: 1e200 * x[0], [0], [1e100]),
        lambda: qmc_quad(lambda x: np.log(1e200 * x[0]), [0], [1e100], log=True),
        None,
    ),
]
#: These need a file, the machine or a planted fault, and are tested beside those.
ELSEWHERE = {
    "so the estimate was clipped",
    "do not show their bit order",
    "could not be updated",
    "uses one thread in spite of",
    "The function is random, so the checkpoint",
}


@pytest.mark.parametrize("count", [42, 45, 55])
def test_a_large_funnel_whose_groups_are_hidden_is_allowed_for(count):
    with pytest.warns(UserWarning, match="non-centred"):
        low, high = groups(True, count, coupling=1e-5).confidence_interval()
    assert low < evidence_of_groups(count) < high


def test_centred_groups_need_no_advice_where_the_pilot_finds_them():
    assert_agrees(groups(True), evidence_of_groups())


def test_every_warning_of_the_manual_has_a_case():
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    quoted = set(re.findall(r"^\| (.+?) \|", page, re.MULTILINE)) - {"the warning says"}
    patterns = " ".join(case[0] for case in CASES)
    assert [words for words in quoted - ELSEWHERE if words not in patterns] == []


@pytest.mark.parametrize(("words", "call", "advised", "exact"), CASES, ids=[c[0] for c in CASES])
def test_the_advice_of_a_warning_helps(words, call, advised, exact):
    with pytest.warns(UserWarning, match=words):
        call()
    result = advised()  # A warning here is an error.
    if exact is not None:
        assert_agrees(result, exact)
