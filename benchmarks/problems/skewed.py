"""Integrands with skewed replicates: those that shaped `guarded-t`, and others kept back."""

import numpy as np
from scipy import special, stats

from benchmarks.common import OUTPUT
from qmc_ci import integrands, study, transforms

NORMAL = transforms.Normal()
SIZES = (2**6, 2**8, 2**10)


def ridge(u):
    return NORMAL(u).sum(axis=1) / np.sqrt(u.shape[1])


def lognormals(d, sigma):
    def f(u):
        return np.exp(sigma * NORMAL(u)).mean(axis=1)

    return study.Problem(f"sum of lognormals, sigma {sigma}", f, d, np.exp(sigma**2 / 2))


def rare_event(d, level):
    return study.Problem(f"z > {level}", lambda u: ridge(u) > level, d, special.ndtr(-level))


def tuning():
    makers = [(lognormals, 0.5), (lognormals, 1), (rare_event, 2), (rare_event, 2.5)]
    makers += [(lognormals, 1.5)]
    return [make(d, parameter) for d in (4, 16) for make, parameter in makers]


def kept_back():
    def problems(d):
        call = stats.norm.pdf(2) - 2 * stats.norm.sf(2)
        peak = (special.erf(2) * np.sqrt(np.pi) / 4) ** 4
        yield study.Problem("far call", lambda u: np.maximum(ridge(u) - 2, 0), d, call)
        yield study.Problem("lognormal", lambda u: np.exp(ridge(u)), d, np.exp(0.5))
        yield study.Problem("fourth power", lambda u: ridge(u) ** 4, d, 3)
        yield study.Problem("singular", lambda u: (u**-0.25).mean(axis=1), d, 4 / 3)
        yield study.Problem("corner", lambda u: (u[:, :3] < 0.25).all(axis=1), d, 1 / 64)
        yield study.Problem(
            "peak", lambda u: np.exp(-16 * ((u[:, :4] - 0.5) ** 2).sum(axis=1)), d, peak
        )
        yield integrands.OwenProduct(d, nu=0.3, sigma=2)

    return [problem for d in (6, 12) for problem in problems(d)]


def pools(problems):
    OUTPUT.mkdir(exist_ok=True)
    checkpoint = OUTPUT / f"{problems.__name__}.checkpoint"
    return study.pools(problems(), SIZES, rng=1, checkpoint=checkpoint)
