"""Problems for the three calls, by name: each is a call that takes `rng`, and its exact answer."""

from functools import partial

import numpy as np
import scipy.integrate
from scipy import special, stats

from qmc_ci import expect, integrands, integrate, probability

NORMAL = stats.norm()


def on_cube(f, d, **options):
    return partial(integrate, f, [0] * d, [1] * d, **options)


def standard_sum(z):
    return z.sum(axis=1) / z.shape[1] ** 0.5


def linear(p, **options):
    return partial(probability, standard_sum, [NORMAL] * 10, above=-special.ndtri(p), **options), p


def four_regions():
    """Return a series system with two curved and two flat limits, and its chance of failure."""

    def margin(z):
        along = (z[:, 0] + z[:, 1]) / 2**0.5
        across = (z[:, 0] - z[:, 1]) / 2**0.5
        return np.minimum(3.85 + 0.2 * across**2 - abs(along), 4.1 - abs(across))

    def beyond_the_curves(across):
        return NORMAL.pdf(across) * 2 * special.ndtr(-3.85 - 0.2 * across**2)

    exact = 2 * special.ndtr(-4.1) + scipy.integrate.quad(beyond_the_curves, -4.1, 4.1)[0]
    return partial(probability, margin, [NORMAL] * 2, below=0), exact


def evidence():
    """Return the log evidence of four normal means, each seen 350 times, and its closed form."""
    data = np.random.default_rng(0).normal([1, -0.5, 0.3, 2], size=(350, 4))
    n, centre = len(data), data.mean(axis=0)
    at_best = NORMAL.logpdf(data - centre).sum()

    def log_likelihood(theta):
        return at_best - n / 2 * ((theta - centre) ** 2).sum(axis=1)

    exact = at_best - 2 * np.log(1 + n) - n / (2 + 2 * n) * (centre**2).sum()
    return partial(expect, log_likelihood, [NORMAL] * 4, log=True), exact


def wide(kind, **options):
    f = kind(200)
    return on_cube(f, f.d, **options), f.mean


CASES = {
    **{
        f"`cos(sum(u))`, d = {d}": (
            on_cube(lambda u: np.cos(u.sum(axis=1)), d),
            np.cos(d / 2) * (2 * np.sin(0.5)) ** d,
        )
        for d in (1, 2, 3)
    },
    "a linear g, d = 10, p = 1e-6, `budget=2**14`": linear(1e-6, budget=2**14),
    "the same at p = 1e-9": linear(1e-9),
    "two opposite tails, d = 10, p = 1e-4": (
        partial(probability, standard_sum, [NORMAL] * 10, above=3.9, below=-3.9),
        2 * special.ndtr(-3.9),
    ),
    "four failure regions, d = 2, p = 1e-4": four_regions(),
    "outside a sphere, d = 5, p = 1e-4": (
        partial(probability, lambda z: (z**2).sum(axis=1), [NORMAL] * 5, above=25.7),
        stats.chi2(5).sf(25.7),
    ),
    "a normal above 9": (partial(probability, lambda z: z, NORMAL, above=9), special.ndtr(-9)),
    "a normal below -9": (partial(probability, lambda z: z, NORMAL, below=-9), special.ndtr(-9)),
    "an evidence near exp(-2000), d = 4, `log=True`": evidence(),
    "`Lognormal`, d = 200": wide(partial(integrands.Lognormal, sigma=1)),
    "`Lognormal`, d = 200, `adapt=False`": wide(
        partial(integrands.Lognormal, sigma=1), adapt=False
    ),
    "`ExpMean`, d = 200": wide(integrands.ExpMean),
    "`ExpMean`, d = 200, `adapt=False`": wide(integrands.ExpMean, adapt=False),
}


def of_normals(g, d, threshold, **options):
    return partial(probability, g, [NORMAL] * d, above=threshold, **options)


def curved(d, distance, curvature, **options):
    """Return the event that the first of d normals passes a paraboloid in the others."""

    def g(z):
        return z[:, 0] - curvature * (z[:, 1:] ** 2).sum(axis=1)

    def beyond(squares):
        return stats.chi2.pdf(squares, d - 1) * special.ndtr(-distance - curvature * squares)

    exact = scipy.integrate.quad(beyond, 0, 300, epsabs=0, points=[d])[0]
    return of_normals(g, d, distance, **options), exact


def total_wait(d, threshold, **options):
    """Return the event that a sum of exponential times is long."""
    laws = [stats.expon()] * d
    call = partial(probability, lambda x: x.sum(axis=1), laws, above=threshold, **options)
    return call, stats.gamma(d).sf(threshold)


FEW = {"budget": 2**13}
#: Events at a budget that leaves their weights a heavy tail, or their pilot little room.
SMALL_EVENTS = {
    "under a dome, d = 6": curved(6, 5, -0.08, **FEW),
    "in a bowl, d = 2": curved(2, 3.5, 0.2, **FEW),
    "a sum of 12 exponentials": total_wait(12, 34, **FEW),
    "a sum of 50 exponentials": total_wait(50, 90, **FEW),
    "any of 4 normals, d = 8": (
        of_normals(lambda z: z[:, :4].max(axis=1), 8, 4.2, **FEW),
        1 - special.ndtr(4.2) ** 4,
    ),
    "all of 3 normals, d = 5": (
        of_normals(lambda z: z[:, :3].min(axis=1), 5, 2, **FEW),
        special.ndtr(-2) ** 3,
    ),
}

_BELL = stats.multivariate_normal([3, -2, 0], 3.6 + 0.4 * np.eye(3))
#: Each of these needs a rule of the pilot that the other problems do without.
SPECIAL = {
    "a correlated bell on the whole space": (
        partial(integrate, _BELL.pdf, [-np.inf] * 3, np.inf),
        1,
    ),
    "a bell at 100 on the whole line": (
        partial(integrate, stats.norm(100).pdf, -np.inf, np.inf),
        1,
    ),
    "Runge's function, d = 3": (
        partial(integrate, lambda x: 1 / (1 + x**2).prod(axis=1), [-2] * 3, 3),
        (0.75 * np.pi) ** 3,
    ),
    "a flat and a steep failure region": (
        of_normals(lambda z: np.maximum(z[:, 0] - 4.5, 10 * (z[:, 1] - 4.5)), 3, 0),
        1 - special.ndtr(4.5) ** 2,
    ),
    "a g that is only 0 or 1": (
        of_normals(lambda z: 1.0 * (standard_sum(z) > 4.8), 4, 0.5),
        special.ndtr(-4.8),
    ),
    "a plane at 11 deviations, d = 4": (of_normals(standard_sum, 4, 11), special.ndtr(-11)),
    "`Lognormal`, d = 48": (
        on_cube(integrands.Lognormal(48, sigma=2), 48, budget=2**15),
        np.exp(2),
    ),
}
