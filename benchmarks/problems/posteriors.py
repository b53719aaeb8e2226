"""Priors and log-likelihoods, each with its log evidence from a closed form or another method."""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats


class Posterior(NamedTuple):
    priors: list
    log_likelihood: Callable
    log_evidence: float


def log_normal(x, mean, deviation):
    return -(((x - mean) / deviation) ** 2) / 2 - np.log(deviation * np.sqrt(2 * np.pi))


def log_mean_on_a_grid(log_f, *laws, count=601):
    """Return the log mean of a smooth function of two inputs, by a grid of their normal scores."""
    scores = np.linspace(-6, 6, count)
    z = np.stack(np.meshgrid(scores, scores), axis=-1).reshape(-1, 2)
    logs = log_f(*(law.ppf(special.ndtr(z[:, [j]])) for j, law in enumerate(laws)))
    return special.logsumexp(logs + special.log_softmax(-(z**2).sum(axis=1) / 2))


def gaussian(d, narrowest=0.003, widest=0.3):
    """Return a normal likelihood whose axes have many lengths, under standard normal priors."""
    rng = np.random.default_rng(d)
    axes = stats.ortho_group.rvs(d, random_state=rng)
    lengths = np.geomspace(narrowest, widest, d)
    centre = rng.normal(size=d)
    exact = log_normal(centre @ axes, 0, np.hypot(lengths, 1)).sum()
    return Posterior(
        [stats.norm()] * d, lambda x: log_normal((x - centre) @ axes, 0, lengths).sum(-1), exact
    )


def boxed(d, half_width, log_density):
    """Return a density that has next to no mass outside a box, under uniform priors on that."""
    priors = [stats.uniform(-half_width, 2 * half_width)] * d
    return Posterior(priors, log_density, -d * np.log(2 * half_width))


def permuted(means, deviation):
    """Return a density with a peak for each order of some means, as a mixture model has."""
    centres = np.array(list(itertools.permutations(means)))

    def log_density(x):
        logs = log_normal(x[:, None, :], centres, deviation).sum(axis=2)
        return special.logsumexp(logs, axis=1) - np.log(len(centres))

    return log_density


def bananas(x):
    along = x[:, 0::2]
    return (log_normal(along, 0.5, 0.5) + log_normal(x[:, 1::2], along**2, 0.05)).sum(axis=1)


def eggbox():
    def log_likelihood(x):
        return (2 + np.cos(x[:, 0] / 2) * np.cos(x[:, 1] / 2)) ** 5

    # By symmetry the mean over one period, where the midpoint rule converges very fast.
    side = (np.arange(1000) + 0.5) * 2 * np.pi / 1000
    grid = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    exact = special.logsumexp(log_likelihood(grid)) - np.log(len(grid))
    return Posterior([stats.uniform(0, 10 * np.pi)] * 2, log_likelihood, exact)


def funnel(d):
    """Return Neal's funnel as the posterior under wide priors, so that the evidence is 1."""
    first = stats.norm(0, 4)
    others = stats.t(3, 0, 10)

    def log_likelihood(x):
        own = log_normal(x[:, 1:], 0, np.exp(x[:, :1] / 2)) - others.logpdf(x[:, 1:])
        return log_normal(x[:, 0], 0, 1.5) - log_normal(x[:, 0], 0, 4) + own.sum(axis=1)

    return Posterior([first] + [others] * (d - 1), log_likelihood, 0.0)


def hierarchy(effects, errors, spread_prior, *, groups_first=False):
    """Return a centred normal model of groups: their mean, their spread, and each one's effect."""
    effects = np.array(effects, float)
    errors = np.array(errors, float)
    shift = len(effects) * groups_first

    def log_likelihood(x):
        mean, spread, own = np.split(np.roll(x, -shift, axis=1), [1, 2], axis=1)
        logs = log_normal(effects, own, errors) + log_normal(own, mean, spread)
        return (logs - log_normal(own, 0, 30)).sum(axis=1)

    def given(share):
        cov = 25 + np.diag(errors**2 + spread_prior.ppf(share) ** 2)
        return stats.multivariate_normal.pdf(effects, cov=cov)

    priors = [stats.norm(0, 5), spread_prior] + [stats.norm(0, 30)] * len(effects)
    exact = np.log(integrate.quad(given, 0, 1, epsabs=0, epsrel=1e-8)[0])
    return Posterior(priors[2:] + priors[:2] if groups_first else priors, log_likelihood, exact)


def logistic_regression(data_set, n_features, outcome):
    """Return one of an outcome on the first features of a data set that comes with scikit-learn.

    The Wisconsin breast cancer data are by Wolberg, Street and Mangasarian, the wine data by Forina
    et al., and the iris data by Anderson and Fisher. The evidence is by plain importance sampling
    from a t law at the mode, and is good to about 1e-4.
    """
    from sklearn import datasets

    features, classes = getattr(datasets, f"load_{data_set}")(return_X_y=True)
    x = np.column_stack([np.ones(len(features)), stats.zscore(features[:, :n_features])])
    signed = x * np.where(classes == outcome, 1, -1)[:, None]
    d = n_features + 1

    def log_likelihood(beta):
        return special.log_expit(beta @ signed.T).sum(axis=1)

    mode = np.zeros(d)
    for _ in range(30):
        misses = special.expit(-signed @ mode)
        precision = (x.T * misses * (1 - misses)) @ x + np.eye(d) / 2.5**2
        mode += np.linalg.solve(precision, misses @ signed - mode / 2.5**2)
    proposal = stats.multivariate_t(mode, np.linalg.inv(precision), df=12)
    means = []
    for seed in range(128):
        u = stats.qmc.Sobol(d + 1, bits=52, rng=seed).random(2**15)
        radii = np.sqrt(12 / stats.chi2.ppf(u[:, :1], 12))
        beta = mode + radii * special.ndtri(u[:, 1:]) @ np.linalg.cholesky(proposal.shape).T
        logs = log_likelihood(beta) + log_normal(beta, 0, 2.5).sum(1) - proposal.logpdf(beta)
        means.append(special.logsumexp(logs) - np.log(len(logs)))
    exact = special.logsumexp(means) - np.log(len(means))
    return Posterior([stats.norm(0, 2.5)] * d, log_likelihood, exact)


def regression_with_unknown_noise(d=12, n=25):
    """Return a conjugate linear model: the variance, and then the coefficients over its root."""
    rng = np.random.default_rng(11)
    x = rng.normal(size=(n, d)) * np.geomspace(0.1, 30, d)
    y = x @ rng.normal(size=d) + rng.normal(size=n)

    def log_likelihood(theta):
        deviation = np.sqrt(theta[:, :1])
        return log_normal(y, deviation * theta[:, 1:] @ x.T, deviation).sum(axis=1)

    exact = stats.multivariate_t(shape=(np.eye(n) + 4 * x @ x.T) * 2 / 3, df=6).logpdf(y)
    return Posterior([stats.invgamma(3, scale=2)] + [stats.norm(0, 2)] * d, log_likelihood, exact)


def rates_near_zero():
    """Return Poisson counts under uniform priors, so that some peaks lie on a prior's edge."""
    counts = np.array([0, 0, 1, 3, 40, 900])
    exposures = np.array([50, 2000, 300, 100, 20, 400])

    def log_likelihood(rates):
        return stats.poisson.logpmf(counts, rates * exposures).sum(axis=1)

    exact = np.log(special.gammainc(counts + 1, 10 * exposures) / (10 * exposures)).sum()
    return Posterior([stats.uniform(0, 10)] * 6, log_likelihood, exact)


def pumps():
    """Return a gamma hierarchy of failure rates: its shape and its rate, and then each pump's.

    The data are from Gaver and O'Muircheartaigh, "Robust empirical Bayes analyses of event rates".
    """
    failures = np.array([5, 1, 5, 14, 3, 19, 1, 1, 4, 22])
    times = np.array([94.32, 15.72, 62.88, 125.76, 5.24, 31.44, 1.048, 1.048, 2.096, 10.48])
    wide = stats.lognorm(3)

    def log_likelihood(x):
        shape, rate, own = np.split(x, [1, 2], axis=1)
        logs = stats.gamma.logpdf(own, shape, scale=1 / rate) - wide.logpdf(own)
        return (logs + stats.poisson.logpmf(failures, own * times)).sum(axis=1)

    def given(shape, rate):
        return stats.nbinom.logpmf(failures, shape, rate / (rate + times)).sum(axis=1)

    exact = log_mean_on_a_grid(given, stats.expon(), stats.expon())
    return Posterior([stats.expon()] * 2 + [wide] * 10, log_likelihood, exact)


def with_amplitudes(curves, laws, truth, amplitudes, noise, seed):
    """Return a fit of some curves to noisy data: two inputs that shape them, then the amplitudes.

    The amplitudes have normal priors, so that they integrate out exactly.
    """
    y = amplitudes @ curves(np.array([truth]))[0]
    y = y + np.random.default_rng(seed).normal(0, noise, len(y))

    def log_likelihood(x):
        fitted = (x[:, 2:, None] * curves(x[:, :2])).sum(axis=1)
        return log_normal(y, fitted, noise).sum(axis=1)

    def given(*shaping):
        rows = 3 * curves(np.hstack(shaping)) / noise
        precisions = rows @ rows.mT + np.eye(len(amplitudes))
        slopes = (rows @ y / noise)[..., None]
        explained = (slopes * np.linalg.solve(precisions, slopes)).sum(axis=(1, 2))
        return log_normal(y, 0, noise).sum() + (explained - np.linalg.slogdet(precisions)[1]) / 2

    priors = laws + [stats.norm(0, 3)] * len(amplitudes)
    return Posterior(priors, log_likelihood, log_mean_on_a_grid(given, *laws))


def two_decays():
    """Return a fit of two exponentials and a constant, whose rates may change places."""
    times = np.linspace(0, 6, 30)

    def curves(rates):
        return np.exp(-np.pad(rates, [(0, 0), (0, 1)])[:, :, None] * times)

    return with_amplitudes(curves, [stats.lognorm(1)] * 2, [2.5, 0.5], [3, 2, 0.3], 0.05, 5)


def overlapping_lines():
    """Return a fit of two spectral lines that overlap, on a sloping background."""
    grid = np.linspace(-4, 4, 40)

    def curves(centres):
        lines = 1 / (1 + (grid - centres[:, :, None]) ** 2)
        background = np.broadcast_to([np.ones(len(grid)), grid / 4], lines.shape)
        return np.hstack([lines, background])

    return with_amplitudes(curves, [stats.norm()] * 2, [-0.5, 0.6], [4, 2, 1, 0.4], 0.1, 6)


def absorption():
    """Return a fit of Bateman's curve and a baseline. Absorption and elimination may be swapped."""
    times = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12])

    def curves(rates):
        absorbed = rates[:, :1]
        slower, faster = np.sort(rates).T[:, :, None]
        level = absorbed * times * np.exp(-slower * times)
        level = level * special.exprel((slower - faster) * times)
        return np.stack([level, np.ones_like(level)], axis=1)

    return with_amplitudes(curves, [stats.lognorm(1, 0, 0.6)] * 2, [0.9, 0.3], [2, 0.1], 0.02, 7)


def two_bananas(d, bend, width):
    """Return a density with two curved peaks of unequal mass, which bend in other directions."""

    def peak(along, across, rest, deviation):
        logs = log_normal(along, 0, deviation) + log_normal(across, bend * along**2, width)
        return logs + log_normal(rest, 0, 0.2).sum(axis=1)

    def log_density(x):
        first = peak(x[:, 0] + 4, x[:, 1] - 2, x[:, 2:] - 1, 0.5)
        second = peak(x[:, 1] + 3, 3 - x[:, 0], x[:, 2:] + 1, 0.4)
        return np.logaddexp(np.log(0.7) + first, np.log(0.3) + second)

    return boxed(d, 15, log_density)


def cones(d, count):
    """Return a density with several peaks, each of which widens along the first input."""
    centres = np.random.default_rng(2).uniform(-6, 6, (count, d))

    def log_density(x):
        along, rest = np.split(x[:, None] - centres, [1], axis=2)
        logs = log_normal(rest, 0, 0.2 * np.exp(4 / 3 * along.clip(-9, 9))).sum(axis=2)
        return special.logsumexp(logs + log_normal(along[..., 0], 0, 0.3), axis=1) - np.log(count)

    return boxed(d, 25, log_density)


def common_factor():
    """Return data that are one factor times four loadings, all of which may change their signs."""
    y = np.array([1.5, -0.7, 2.2, 0.4])
    noise = 0.08

    def given(factor):
        return stats.norm.pdf(y, 0, np.hypot(factor, noise)).prod() * stats.norm.pdf(factor)

    exact = np.log(2 * integrate.quad(given, 0, 12, epsabs=0, epsrel=1e-10)[0])
    return Posterior(
        [stats.norm()] * 5, lambda x: log_normal(y, x[:, :1] * x[:, 1:], noise).sum(axis=1), exact
    )


def small_samples():
    """Return four normal samples of 6 values each: their means, and then their deviations."""
    y = np.random.default_rng(4).normal([[3], [-8], [0], [12]], [[0.2], [1], [3], [0.5]], (4, 6))
    laws = stats.norm(0, 10), stats.lognorm(1.5)

    def log_likelihood(x):
        return log_normal(y, x[:, :4, None], x[:, 4:, None]).sum(axis=(1, 2))

    def of_one(sample):
        def given(share):
            cov = 100 + laws[1].ppf(share) ** 2 * np.eye(len(sample))
            return stats.multivariate_normal.pdf(sample, cov=cov, allow_singular=True)

        return np.log(integrate.quad(given, 1e-4, 1, epsabs=0, epsrel=1e-8)[0])

    return Posterior([laws[0]] * 4 + [laws[1]] * 4, log_likelihood, sum(map(of_one, y)))


# The eight schools are those of Rubin, "Estimation in parallel randomized experiments".
TUNED = {
    "gaussian-20": functools.partial(gaussian, 20),
    "gaussian-50": functools.partial(gaussian, 50),
    "labels-4": functools.partial(boxed, 4, 10, permuted([-4, -1, 2, 6], 0.1)),
    "eggbox": eggbox,
    "funnel-10": functools.partial(funnel, 10),
    "bananas-10": functools.partial(boxed, 10, 15, bananas),
    "schools-10": lambda: hierarchy(
        [28, 8, -3, 7, -1, 1, 18, 12], [15, 10, 16, 11, 9, 11, 10, 18], stats.halfcauchy(0, 5)
    ),
    "groups-first-8": lambda: hierarchy(
        [4, -9, 15, 2, 11, -1], [3, 6, 5, 2, 8, 4], stats.expon(0, 6), groups_first=True
    ),
    "logistic-11": functools.partial(logistic_regression, "breast_cancer", 10, 0),
    "regression-13": regression_with_unknown_noise,
    "wine-9": functools.partial(logistic_regression, "wine", 8, 1),
    "samples-8": small_samples,
    "pumps-12": pumps,
    "decays-5": two_decays,
    "factor-5": common_factor,
    "two-bananas-10": functools.partial(two_bananas, 10, 2, 0.05),
    "cones-8": functools.partial(cones, 8, 3),
    "clinics-9": lambda: hierarchy(
        [-3, 7, 1, 12, 5, -8, 4], [4, 3, 7, 5, 2, 6, 9], stats.halfnorm(0, 8), groups_first=True
    ),
}
#: These had no part in the tuning.
FRESH = {
    "rates-6": rates_near_zero,
    "iris-5": functools.partial(logistic_regression, "iris", 4, 2),
    "lines-6": overlapping_lines,
    "absorption-4": absorption,
    "trials-8": lambda: hierarchy(
        [6, -4, 0, 9, 3, -12], [2, 5, 3, 8, 4, 7], stats.uniform(0, 15), groups_first=True
    ),
}
