"""Small problems for a budget of about a thousand values, each with its exact answer."""

import numpy as np
from scipy import integrate, special, stats

from benchmarks.problems.wide import NORMAL, Case, plane, total


def tail(distance):
    return special.ndtr(-distance)


def paraboloid(d, distance, curvature):
    """Return the event that the first of d normals passes a paraboloid in the others."""

    def g(z):
        return z[:, 0] - curvature * (z[:, 1:] ** 2).sum(axis=1)

    def beyond(squares):
        return stats.chi2.pdf(squares, d - 1) * tail(distance + curvature * squares)

    exact = integrate.quad(beyond, 0, 300, epsabs=0, points=[d])[0]
    return Case([NORMAL] * d, g, exact, distance)


def overload():
    """Return the event that a Gumbel load is 330 times a product of four lognormal strengths."""
    load = stats.gumbel_r(100, 12)
    exact = NORMAL.expect(lambda z: load.sf(330 * np.exp(0.16 * z)), epsabs=0, lb=-12, ub=6)
    inputs = [load] + [stats.lognorm(0.08)] * 4
    return Case(inputs, lambda x: x[:, 0] / x[:, 1:].prod(axis=1), exact, 330)


EVENTS = {
    "plane-5": plane(5, 4.5),
    "bowl-2": paraboloid(2, 3.5, 0.2),
    "dome-6": paraboloid(6, 5, -0.08),
    "overload-5": overload(),
    "either-side-6": Case([NORMAL] * 6, lambda z: abs(total(z)) / 6**0.5, 2 * tail(4), 4),
    "any-of-4": Case([NORMAL] * 8, lambda z: z[:, :4].max(axis=1), 1 - tail(-4.2) ** 4, 4.2),
    "all-of-3": Case([NORMAL] * 5, lambda z: z[:, :3].min(axis=1), tail(2) ** 3, 2),
    "waiting-12": Case([stats.expon()] * 12, total, stats.gamma(12).sf(34), 34),
}


def behind_a_ridge(z):
    """Return a g that falls on the way to its second region, and rises only just before it."""
    near = z[:, 0] - 4 - 0.3 * np.maximum(z[:, 1], 0) * (z[:, 0] < 3.5)
    return np.maximum(near, 20 * (z[:, 1] - 4))


#: On these the fit is misled.
MISLEADING = {
    "behind-a-ridge-4": Case([NORMAL] * 4, behind_a_ridge, 1 - tail(-4) ** 2, 0),
    "steps-5": Case([NORMAL] * 5, lambda z: np.floor(total(z) / 5**0.5), tail(4), 3.5),
    "zero-or-one-4": Case([NORMAL] * 4, lambda z: 1.0 * (total(z) > 7.6), tail(3.8), 0.5),
}


def cantilever():
    """Return the event that a deflection, a product of powers, is three times the usual."""
    spreads = np.array([0.15, 0.02, 0.08, 0.04, 0.05])
    powers = np.array([1, 3, -1, -1, -3])
    exact = tail(np.log(3) / np.linalg.norm(spreads * powers))
    return Case(list(map(stats.lognorm, spreads)), lambda x: (x**powers).prod(axis=1), exact, 3)


def wavy():
    exact = NORMAL.expect(lambda y: tail(4 + 0.5 * np.sin(2.5 * y)), epsabs=0, lb=-9, ub=9)
    return Case([NORMAL] * 3, lambda z: z[:, 0] - 0.5 * np.sin(2.5 * z[:, 1]), exact, 4)


#: These had no part in the tuning.
FRESH = {
    "cantilever-5": cantilever(),
    "wavy-3": wavy(),
    "sphere-4": Case([NORMAL] * 4, lambda z: np.linalg.norm(z, axis=1), stats.chi(4).sf(5), 5),
    "uniform-sum-6": Case([stats.uniform()] * 6, total, 0.6**6 / 720, 5.4),
}

UNIFORM = stats.uniform()
_RATES = np.linspace(0.4, 1.4, 6)
MEANS = {
    "smooth: an exponential": Case(
        [UNIFORM] * 6, lambda u: np.exp(u @ _RATES), np.prod(np.expm1(_RATES) / _RATES)
    ),
    "smooth: a cosine of normals": Case(
        [NORMAL] * 6,
        lambda z: np.cos(1 + z @ _RATES / 4),
        np.cos(1) * np.exp(-_RATES @ _RATES / 32),
    ),
    "smooth: a ratio of lognormals": Case(
        [stats.lognorm(0.2)] * 6, lambda x: x[:, :3].prod(1) / x[:, 3:].prod(1), np.exp(0.12)
    ),
    "rough: a slanted jump": Case([NORMAL] * 6, lambda z: 1.0 * (total(z) > 1), tail(6**-0.5)),
    "rough: a maximum": Case([UNIFORM] * 6, lambda u: u.max(axis=1), 6 / 7),
    "rough: a product of kinks": Case([UNIFORM] * 6, lambda u: abs(4 * u - 2).prod(axis=1), 1),
}


def product_model(part, weights):
    """Return inputs, ``prod(1 + w_j (part(u_j) - mean))``, and its two kinds of indices."""
    mean = integrate.quad(part, 0, 1, points=[0.5])[0]
    variances = weights**2 * integrate.quad(lambda u: (part(u) - mean) ** 2, 0, 1, points=[0.5])[0]
    everything = np.prod(1 + variances)
    indices = np.array([variances, variances * everything / (1 + variances)]) / (everything - 1)
    return [UNIFORM] * len(weights), lambda u: (1 + weights * (part(u) - mean)).prod(1), indices


INDICES = {
    "smooth-8": product_model(np.exp, 0.8 / np.arange(1, 9)),
    "few-of-30": product_model(lambda u: np.sin(3 * u), np.array([1.5, 1, 1, 0.5] + [0.03] * 26)),
    "kinks-8": product_model(lambda u: abs(4 * u - 2), 1 / np.array([1, 2, 5.5, 10] + [100] * 4)),
}
