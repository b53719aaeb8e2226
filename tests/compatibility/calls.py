"""Checkpoints and results of the calls that choose their own method, as a release wrote them.

With that release installed, `python -m tests.compatibility.calls FOLDER` writes the fixtures. So
this file uses public names alone.
"""

import contextlib
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from qmc_ci import anova, expect, integrate, multilevel, probability
from tests.compatibility.released import public_names

NORMAL = stats.norm()
BELL = stats.multivariate_normal([3, -2], [[4, 3.8], [3.8, 4]])


class Stoppable:
    """A function that counts its points, and is interrupted after some."""

    def __init__(self, f, limit=np.inf):
        self.f = f
        self.limit = limit
        self.count = 0

    def __call__(self, *arguments):
        if self.count >= self.limit:
            raise KeyboardInterrupt
        if self.limit < np.inf:
            time.sleep(0.1)  # Each block is then a task of its own, so a stop loses at most one.
        self.count += len(arguments[-1])
        return self.f(*arguments)


def _cube(d):
    return lambda f, **o: integrate(f, [0] * d, [1] * d, **{"budget": 2**14} | o)


def _normals(d, call=expect, **options):
    return lambda f, **o: call(f, [NORMAL] * d, **{"budget": 2**14} | options | o)


def _bell(x):
    return BELL.pdf(x[:, :2]) * BELL.pdf(x[:, 2:])


def _kink(z):
    return np.maximum(z.sum(axis=1), 0)


#: From a name to a call, its function, the exact answer, and the words that its plan chose.
RUNS = {
    "plain": (_cube(5), lambda u: u.sum(axis=1) ** 2, 20 / 3, "plain Sobol'"),
    "lattice": (_cube(2), lambda u: np.exp(u.sum(axis=1)), np.expm1(1) ** 2, "periodized"),
    "affine": (_normals(4, log=True), lambda z: z.sum(axis=1) - 50, -48, "an affine map."),
    "separable": (_cube(4), lambda u: (u < 0.5).all(axis=1) / u.prod(1) ** 0.5, 4, "separable"),
    "mixture": (_normals(3, probability, above=4), lambda z: abs(z[:, 0]), 6.334248e-5, "mixture"),
    "of-the-inputs": (
        lambda f, **o: integrate(f, [-np.inf] * 4, np.inf, **{"budget": 2**15} | o),
        _bell,
        1,
        "of the inputs",
    ),
    "controls": (
        _normals(4, controls=(_kink, (2 / np.pi) ** 0.5), adapt=False),
        lambda z: _kink(z) + np.sin(z[:, 0]) / 10,
        (2 / np.pi) ** 0.5,
        "coefficients",
    ),
    "sensitivity": (
        lambda f, **o: anova.sensitivity(f, [stats.uniform()] * 2, budget=512, **o).total,
        lambda u: u @ [1, 2],
        [0.2, 0.8],
        "",
    ),
    "multilevel": (
        lambda f, **o: multilevel.estimate(f, lambda level: 1, atol=0.2, **o),
        lambda level, u: 2.0**-level * 3 * u[:, 0] ** 2,
        2,
        "",
    ),
}
#: Those that were stopped in the pilot, and after how many points.
IN_THE_PILOT = {"affine": 1000}


def write_fixtures(folder, runs, in_the_pilot):
    warnings.simplefilter("ignore")
    expected = {}
    for name, (call, f, _, words) in runs.items():
        whole = Stoppable(f)
        result = call(whole, rng=1)
        assert words in " ".join((result.plan or "").split()), (name, result.plan)
        expected[name] = {"replicates": result.replicates.tolist(), "count": whole.count}
        stops = {name: 0.7 * whole.count}
        if name in in_the_pilot:
            stops[f"{name}-pilot"] = in_the_pilot[name]
            call(f, rng=1, checkpoint=folder / f"{name}-finished.checkpoint").save(
                folder / "result.json"
            )
            expected["result"] = [*result.confidence_interval()]
        for stem, limit in stops.items():
            with contextlib.suppress(KeyboardInterrupt):
                call(Stoppable(f, limit), rng=1, checkpoint=folder / f"{stem}.checkpoint")
    (folder / "expected.json").write_text(json.dumps(expected) + "\n")
    (folder / "names.json").write_text(json.dumps(public_names(), sort_keys=True) + "\n")


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]), RUNS, IN_THE_PILOT)
