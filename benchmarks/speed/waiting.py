"""What a user waits for: a first call, small calls, and the time to an answer, beside the peers.

    python -m benchmarks.speed.waiting [PATTERN]

Each row runs in a process of its own, on one thread, and the contenders take turns. A ratio is the
peer's time over ours. The row on vegas needs the `bench` extra.
"""

import functools
import re
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import integrate as scipy_integrate
from scipy import stats

import qmc_ci
from benchmarks.common import duration, print_header, print_row, race, warm_up
from benchmarks.problems.boxes import BODY
from benchmarks.speed.boxes import by_scipy, time_to_reach
from benchmarks.speed.peers import draw, python

OURS = "import numpy as np, qmc_ci; from scipy import stats; from qmc_ci import qmc, qmc_quad; "
THEIRS = "import numpy as np; from scipy import stats; from scipy.stats import qmc; "
LAW = "stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(4))"
QUAD = "qmc_quad(lambda x: x.max(axis=0), [0] * 4, [1] * 4)"
SCRIPTS = {
    "`qmc.Sobol`": ("qmc.Sobol(4).random(1024)",) * 2,
    "`ReplicatedEstimator`": (
        "qmc_ci.ReplicatedEstimator(qmc.Sobol(4)).estimate(lambda u: u.max(1), 1024)",
        "[qmc.Sobol(4).random(1024).max(1).mean() for _ in range(16)]",
    ),
    "`qmc_quad`": (QUAD, f"from scipy.integrate import qmc_quad; {QUAD}"),
    "`box_probability`": (f"qmc_ci.box_probability({LAW}, upper=1)", f"{LAW}.cdf(np.ones(4))"),
}


def first_run(name, *, is_cached):
    ours, theirs = SCRIPTS[name]

    def after_installing():
        with tempfile.TemporaryDirectory() as cache:
            python(OURS + ours, NUMBA_CACHE_DIR=cache)()

    return race(python(OURS + ours) if is_cached else after_installing, python(THEIRS + theirs))


def beside_vegas():
    """Return the times on each fresh integral."""
    from benchmarks.problems.fresh import FRESH
    from benchmarks.speed.first_answers import times_beside_vegas

    return [times_beside_vegas(problem, range(100, 108))[-2:] for problem in FRESH.values()]


def random_boxes(dimensions):
    """Return the times for laws without a pattern, where both stop at SciPy's tolerance."""
    rng = np.random.default_rng(100)
    times = []
    for d in dimensions:
        factor = rng.normal(size=(d, d + 2))
        law = stats.multivariate_normal(cov=factor @ factor.T / (d + 2))
        upper = rng.uniform(0, 2, d)
        ours = functools.partial(qmc_ci.box_probability, law, upper=upper, atol=1e-5, rng=1)
        times.append(race(ours, functools.partial(law.cdf, upper, rng=1), budget=0.5))
    return times


def boxes_without_a_factor():
    """Return the times to SciPy's error."""
    times = []
    for name in filter(re.compile("two factors|walk|chain").search, BODY):
        box = BODY[name]()
        error, theirs, count = by_scipy(box, 3)
        call = functools.partial(qmc_ci.box_probability, *box[:3])
        times.append((time_to_reach(call, np.exp(box.log_chance), error, range(count)), theirs))
    return times


def bump(x):
    return np.exp(-(x**2).sum(axis=-1)) * np.abs(x[..., 0] - 0.3)


def loose():
    ours = functools.partial(qmc_ci.integrate, bump, [0] * 3, 1, rtol=1e-2, rng=1)
    return race(ours, lambda: scipy_integrate.qmc_quad(lambda x: bump(x.T), [0] * 3, [1] * 3))


def sobol():
    return race(*(draw(kind, 32, 2**14) for kind in (qmc_ci.Sobol, stats.qmc.Sobol)))


def product(u):
    return u[:, 0] * u[:, 1]


def estimate():
    return race(
        lambda: qmc_ci.ReplicatedEstimator(qmc_ci.Sobol(2, rng=1)).estimate(product, 2**18),
        lambda: [product(stats.qmc.Sobol(2, rng=seed).random(2**18)).mean() for seed in range(16)],
    )


def quad():
    calls = qmc_ci.qmc_quad, scipy_integrate.qmc_quad
    return race(*(functools.partial(f, lambda x: x[0] * x[1], [0] * 8, [1] * 8) for f in calls))


def two_workers():
    def call(workers):
        estimator = qmc_ci.ReplicatedEstimator(qmc_ci.Sobol(8, rng=1), workers=workers)
        return lambda: estimator.estimate(lambda u: np.cos(u.sum(axis=1)), 2**19)

    return race(call(2), call(1))


#: The peer, the ratio that is wanted, and a function for one or more pairs of times.
ROWS = {
    f"a script with {name}, {when}": (
        "SciPy",
        1 / 1.3 if "Sobol" in name else 1 / 1.5,
        functools.partial(first_run, name, is_cached=when == "later"),
    )
    for name in SCRIPTS
    for when in ("after installing", "later")
} | {
    "the fresh integrals, to vegas's error": ("vegas", 2, beside_vegas),
    "one box of 3 to 8 dimensions": ("SciPy", 5, functools.partial(random_boxes, range(3, 9))),
    "one box of 2 dimensions": ("SciPy", 1 / 3, functools.partial(random_boxes, [2])),
    "boxes with no common factor": ("SciPy", 10, boxes_without_a_factor),
    "a loose integral in 3 dimensions": ("SciPy's `qmc_quad`", None, loose),
    "Sobol' with LMS, d = 32, n = 2^14": ("SciPy", 6, sobol),
    "a whole estimate of a cheap f": ("a loop over SciPy's Sobol'", 6, estimate),
    "the default `qmc_quad`": ("SciPy", 6, quad),
    "two workers on a cheap f": ("one worker", 1.7, two_workers),
}


def measure(work):
    warnings.simplefilter("ignore")
    warm_up()
    peer, wanted, timed = ROWS[work]
    ours, theirs = np.reshape(timed(), (-1, 2)).T
    ratios = theirs / ours
    least = f"{ratios.min():.2f}" if len(ratios) > 1 else ""
    times = duration(stats.gmean(ours)), duration(stats.gmean(theirs))
    print_row(work, peer, *times, f"{stats.gmean(ratios):.2f}", least, f"{wanted or 0:.2g}")


if __name__ == "__main__":
    print_header("work", "peer", "ours", "the peer's", "ratio", "the least", "wanted")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(measure, filter(re.compile("".join(sys.argv[1:2])).search, ROWS)))
