"""What release 0.3.2 saved of its further maps, of boxes, of distributions and of fits.

With that release installed, `python -m tests.compatibility.learned FOLDER` writes the fixtures. So
this file uses public names alone.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import special, stats

from qmc_ci import anova, box_probability, distribution, expect, integrate
from tests.compatibility.calls import NORMAL, write_fixtures

LAWS = {"load": stats.gumbel_r(100, 8), "area": stats.lognorm(0.1)}
POINTS = {"load": np.array([95, 110, 130]), "area": np.array([0.9, 1, 1.1])}
LAW = stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(5))


def _banana(z):
    centres = np.column_stack([np.ones(len(z)), (z[:, 0] - 1) ** 2 * 4])
    return (stats.norm.logpdf(z, centres, [0.2, 0.002]) - NORMAL.logpdf(z)).sum(axis=1)


def _rare_loss(x):
    return 1e6 * x[:, 0] + x[:, 1]


#: As `calls.RUNS`.
RUNS = {
    "triangular": (
        lambda f, **o: expect(f, [NORMAL] * 2, log=True, **{"budget": 2**14} | o),
        _banana,
        0,
        "chose a triangular",
    ),
    "truncated": (
        lambda f, **o: integrate(f, [0] * 2, 1, log=True, budget=2**14, **o),
        lambda u: stats.norm.logpdf(u.sum(axis=1), 0.8, 1e-3),
        np.log(0.8),
        "chose a truncated",
    ),
    "stepwise": (
        lambda f, **o: expect(f, [stats.bernoulli(1e-6), NORMAL], budget=2**12, **o),
        _rare_loss,
        1,
        "chose a map that visits",
    ),
    "shift": (
        lambda f, **o: expect(f, [NORMAL] * 20, budget=2**13, log=True, **o),
        lambda z: z.sum(axis=1) / 5,
        0.4,
        "chose a shift",
    ),
    "distribution": (
        lambda f, **o: distribution(f, [NORMAL] * 2, upper_tail=1e-3, budget=2**10, **o).sf(4),
        lambda z: z.sum(axis=1),
        special.ndtr(-(8**0.5)),
        "",
    ),
}


IN_THE_PILOT = {"triangular": 2000}


def stress(x):
    return x["load"] / x["area"]


def approximation(f=stress, **options):
    return anova.approximate(f, LAWS, budget=128, rng=1, **options)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_fixtures(folder, RUNS, IN_THE_PILOT)
    fit = approximation(checkpoint=folder / "approximation.checkpoint")
    (folder / "approximation.pickle").write_bytes(pickle.dumps((fit, fit(POINTS))))
    box_probability(LAW, upper=0, rng=1).save(folder / "box.json")
