"""Time qmc_ci beside its peers, in turns and on one thread, with engine construction included.

    python -m benchmarks.speed.peers [table] [sweep] [vectors]

`--rows PATTERN` runs some rows of the table. Without arguments it runs all three parts. It needs
the `bench` extra.
"""

import importlib
import os
import re
import subprocess
import sys
import tempfile
import warnings
from functools import cache, partial

import numpy as np
from scipy import integrate, special, stats

import qmc_ci
from benchmarks.common import duration, print_header, print_row, race, warm_up
from qmc_ci import Kronecker, Lattice, ReplicatedEstimator, Sobol, array_rqmc, robust, transforms

ROWS = {}
PROCESSES = 3


def compare(work, peer, least, ours, *theirs, factor=1):
    """Register a row. `least` is the wanted speed-up, and `factor` scales up the peer's time."""
    ROWS[work] = peer, least, factor, ours, theirs


def time_row(work):
    *_, factor, ours, theirs = ROWS[work]
    warm_up()
    mine, *others = race(ours, *theirs, budget=0.8, least_rounds=1)
    print(mine, factor * min(others))


def qmcpy():
    return importlib.import_module("qmcpy")


def draw(kind, d, n, **options):
    return lambda: kind(d, rng=1, **options).random(n)


def python(code, **environment):
    command, env = [sys.executable, "-c", code], os.environ | environment
    return lambda: subprocess.run(command, env=env, check=True, capture_output=True, text=True)


def point_rows():
    scipy_lms = partial(draw, stats.qmc.Sobol)

    def qmcpy_lms():
        return qmcpy().DigitalNetB2(32, seed=1, randomize="LMS DS", order="GRAY").gen_samples(2**14)

    compare(
        "Sobol' LMS, d = 32, n = 2^14",
        "SciPy or QMCPy",
        4,
        draw(Sobol, 32, 2**14),
        scipy_lms(32, 2**14),
        qmcpy_lms,
    )
    compare(
        "lattice, d = 32, n = 2^14",
        "QMCPy",
        1,
        draw(Lattice, 32, 2**14),
        lambda: qmcpy().Lattice(32, seed=1).gen_samples(2**14),
    )
    for name, kind, scramble in [
        ("Sobol' LMS", Sobol, "lms"),
        ("Sobol' digital shift", Sobol, "shift"),
        ("lattice with baker", Lattice, "baker"),
        ("Kronecker", Kronecker, "shift"),
    ]:
        ours = draw(kind, 32, 2**20, scramble=scramble)
        compare(
            f"{name}, d = 32, n = 2^20",
            "filling memory",
            1 / 1.25,
            ours,
            lambda: np.empty((2**20, 32)).fill(0.5),
        )
    for d, m, goal in [(32, 14, 1), (3, 16, 1 / 1.4)]:
        ours = draw(Sobol, d, 2**m, scramble="nus")
        compare(f"Sobol' NUS, d = {d}, n = 2^{m}", "SciPy's LMS", goal, ours, scipy_lms(d, 2**m))
    for n in 2**11, 2**14:
        u = cache(draw(Sobol, 32, n))
        compare(
            f"`Normal()`, {n:,} x 32",
            "`ndtri`",
            4,
            lambda u=u: transforms.Normal()(u()),
            lambda u=u: special.ndtri(u()),
        )
    for scramble in "lms", "nus":
        compare(
            f"Sobol' {scramble.upper()}, `random(2**20, workers=2)`, d = 32",
            "one thread",
            1.5,
            lambda scramble=scramble: Sobol(32, scramble=scramble, rng=1).random(2**20, workers=2),
            draw(Sobol, 32, 2**20, scramble=scramble),
        )


def mc2(u, axis=1):
    d = u.shape[axis]
    return ((d - u) / (d - 0.5)).prod(axis=axis) - 1


def smooth_gauss(z, axis=1):
    return special.ndtr(1 + z.sum(axis=axis) / np.sqrt(z.shape[axis]))


def keister(x):
    return np.pi**4 * np.cos(np.sqrt(np.einsum("ij,ij->i", x, x) / 2))


def estimation_rows():
    def estimate(f, d=32, n=2**14, n_replicates=16, **options):
        return lambda: ReplicatedEstimator(Sobol(d, rng=1), n_replicates).estimate(f, n, **options)

    def quad(func):
        sizes = {"n_points": 2**14, "n_estimates": 16}
        return lambda: integrate.qmc_quad(
            func, [0] * 32, [1] * 32, qrng=stats.qmc.Sobol(32, rng=1), **sizes
        )

    compare(
        "`estimate`, MC2, d = 32, n = 2^14",
        "`qmc_quad`",
        3,
        estimate(mc2),
        quad(partial(mc2, axis=0)),
    )
    compare(
        "`estimate`, SmoothGauss",
        "`qmc_quad`",
        4,
        estimate(smooth_gauss, transform=transforms.Normal()),
        quad(lambda u: smooth_gauss(special.ndtri(u), axis=0)),
    )
    compare(
        "10,000 replicates, d = 8, n = 64",
        "SciPy engines",
        20,
        estimate(mc2, 8, 64, 10_000),
        lambda: [mc2(stats.qmc.Sobol(8, rng=seed).random(64)).mean() for seed in range(10_000)],
    )

    def to_tolerance(seed):
        estimator = ReplicatedEstimator(Sobol(8, rng=seed))
        options = {"atol": 1e-3, "confidence_level": 0.99, "transform": transforms.Normal()}
        assert estimator.estimate_to_tolerance(keister, **options).converged

    def student(seed):
        problem = qmcpy().Keister(qmcpy().DigitalNetB2(8, seed=seed, replications=16))
        qmcpy().CubQMCRepStudentT(problem, abs_tol=1e-3, alpha=0.01).integrate()

    def net(seed):
        qmcpy().CubQMCNetG(
            qmcpy().Keister(qmcpy().DigitalNetB2(8, seed=seed)), abs_tol=1e-3
        ).integrate()

    # Where a run stops depends on its seed, so each contender does three.
    runs = [
        lambda run=run: [run(seed) for seed in range(3)] for run in (to_tolerance, student, net)
    ]
    compare("Keister, d = 8, to 1e-3 at 99%, 3 seeds", "QMCPy", 4, *runs)


def scipy_rows():
    for d in 4, 32:
        compare(
            f"`Halton`, d = {d}, n = 2^14",
            "SciPy",
            8,
            draw(qmc_ci.Halton, d, 2**14),
            draw(stats.qmc.Halton, d, 2**14),
        )
    ours, theirs = (
        partial(quad, lambda x: x[0] * x[1], [0] * 8, [1] * 8)
        for quad in (qmc_ci.qmc_quad, integrate.qmc_quad)
    )
    compare("`qmc_quad`, defaults, d = 8", "SciPy", 5, ours, theirs)

    def normals(module):
        return lambda: module.MultivariateNormalQMC(np.ones(32), np.eye(32) + 0.5, rng=1).random(
            2**14
        )

    compare(
        "`MultivariateNormalQMC`, d = 32, n = 2^14",
        "SciPy",
        6,
        normals(qmc_ci.qmc),
        normals(stats.qmc),
    )
    laws = [stats.gamma(2.5), stats.beta(2, 5), stats.t(5), stats.poisson(10)]
    u = cache(draw(Sobol, 4, 2**16))
    marginals = transforms.Marginals(laws)

    def by_ppf():
        return [law.ppf(column) for law, column in zip(laws, u().T, strict=True)]

    work = "`Marginals` of gamma, beta, t and Poisson, 2^16 rows"
    compare(f"{work}, with set-up", "`ppf`", 10, lambda: transforms.Marginals(laws)(u()), by_ppf)
    compare(f"{work}, after it", "`ppf`", 20, lambda: marginals(u()), by_ppf)

    def product(u):
        return u[:, 0] * u[:, 1]

    compare(
        "`estimate` of `u0 * u1`, 16 x 2^18",
        "a loop over SciPy's Sobol'",
        4.5,
        lambda: ReplicatedEstimator(Sobol(2, rng=1)).estimate(product, 2**18),
        lambda: [product(stats.qmc.Sobol(2, rng=seed).random(2**18)).mean() for seed in range(16)],
    )

    def paths(first):
        times = np.r_[first, 2:4097] / 4096
        return lambda: transforms.BrownianMotion(times)(Sobol(4096, rng=1).random(1024))

    compare(
        "`BrownianMotion`, PCA, 4,096 even steps, 1,024 paths",
        "uneven steps",
        10,
        paths(1),
        paths(0.9),
    )


def other_rows():
    samples = np.random.default_rng(1).normal(size=(1000, 10))

    def studentized(y):
        error = {"std_err_func": lambda _, x: x.std(ddof=1) / np.sqrt(len(x))}
        return (
            importlib.import_module("arch.bootstrap")
            .IIDBootstrap(y, seed=1)
            .conf_int(np.mean, 1000, "studentized", **error)
        )

    ours = partial(qmc_ci.intervals.bootstrap_t, samples, axis=1, rng=1)
    compare(
        "`bootstrap-t`, R = 10, 1,000 samples",
        "arch, from 20 samples",
        100,
        ours,
        lambda: list(map(studentized, samples[:20])),
        factor=50,
    )
    heavy = cache(lambda: np.random.default_rng(1).pareto(2.5, (112, 100_000)))
    for name in robust.__all__:
        compare(
            f"`robust.{name}`, 100,000 samples of 112",
            "`np.median`",
            1 / 20,
            lambda name=name: getattr(robust, name)(heavy()),
            lambda: np.median(heavy(), axis=0),
        )

    def queue(x, u):
        return np.maximum(x - 0.8 * np.log1p(-u[:, 0]) + np.log(u[:, 1]), 0)

    uniforms = cache(lambda: np.random.default_rng(1).random((100, 2**14, 2)))

    def sorts_and_steps():
        for _ in range(16):
            x = np.zeros(2**14)
            for u in uniforms():
                x = queue(np.sort(x), u)

    chain = {"initial_state": 0, "n_steps": 100, "cost": lambda x: x}
    ours = partial(array_rqmc.estimate, Sobol(2, rng=1), queue, 2**14, **chain)
    compare("Array-RQMC, a queue, n = 2^14", "its sorts and steps", 1 / 1.5, ours, sorts_and_steps)


def register():
    point_rows()
    estimation_rows()
    scipy_rows()
    other_rows()


def three_digits(x):
    return f"{float(f'{x:.3g}'):,g}"


def table(pattern=""):
    """Time each row in several processes of its own, and print the medians."""
    print_header("work", "peer", "ours", "peer's", "speed-up", "range")
    missed = []
    for work, (peer, least, *_) in ROWS.items():
        if re.search(pattern, work):
            command = [sys.executable, "-m", __spec__.name, "--row", work]
            runs = [subprocess.check_output(command, text=True).split() for _ in range(PROCESSES)]
            ours, theirs = np.array(runs, float).T
            ratios = theirs / ours
            times = map(duration, np.median([ours, theirs], axis=1))
            print_row(
                work,
                peer,
                *times,
                three_digits(np.median(ratios)),
                f"{three_digits(ratios.min())} to {three_digits(ratios.max())}",
            )
            missed += [f"{work} ({least:.3g})"] if np.median(ratios) < least else []
    print("\nBelow the wanted speed-up:", "; ".join(missed) or "none")


def sweep():
    """Print SciPy's time over ours for Sobol' points with LMS."""
    warm_up()

    def one_at_a_time(engine):
        return lambda: [engine.random(1) for _ in range(1000)]

    exponents = 4, 7, 10, 14, 18, 22
    print_header("d", "`random(1)`", *(f"n = 2^{m}" for m in exponents))
    for d in (1, 2, 3, 8, 32, 100, 1000):
        pairs = [[one_at_a_time(kind(d, rng=1)) for kind in (Sobol, stats.qmc.Sobol)]]
        # Larger draws would not fit in 4 GiB.
        pairs += [
            [draw(kind, d, 2**m) for kind in (Sobol, stats.qmc.Sobol)]
            for m in exponents
            if d * 2**m <= 2**29
        ]
        times = [race(*pair, budget=0.3, least_rounds=3) for pair in pairs]
        cells = [f"{theirs / ours:.1f}" for ours, theirs in times]
        print_row(d, *cells, *[""] * (len(exponents) + 1 - len(cells)))


def vectors():
    """Count the instructions on 256- and 512-bit registers of x86-64 in the hot loops."""
    code = """
from qmc_ci import *
from qmc_ci.engines import _lattice, _linear, _nested
from qmc_ci.transforms import Normal, _inverse_normal
Normal()([[0.5]])
Normal()(Sobol(2, scramble="nus").random(4096)), Sobol(2).random(4), Lattice(2, n=5).random(5)
points = _linear._fill, _lattice._fill_fixed, _nested._scramble
for kernel in *points, _inverse_normal.central_quantiles:
    print("KERNEL", kernel.__name__, *kernel.compiled.inspect_asm().values())
"""
    with tempfile.TemporaryDirectory() as cache:  # Code from the cache cannot be inspected.
        listing = python(code, NUMBA_CACHE_DIR=cache)().stdout
    print_header("kernel", "vector instructions")
    for assembly in listing.split("KERNEL ")[1:]:
        print_row(
            assembly.split()[0], len(re.findall(r"^\s+v\w+\s.*%[yz]mm", assembly, re.MULTILINE))
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    register()
    parts = {part.__name__: part for part in (table, sweep, vectors)}
    if sys.argv[1:2] == ["--row"]:
        time_row(sys.argv[2])
    elif sys.argv[1:2] == ["--rows"]:
        table(sys.argv[2])
    elif set(sys.argv[1:]) - parts.keys():
        sys.exit(f"Choose parts from {', '.join(parts)}.")
    else:
        for name in sys.argv[1:] or parts:
            parts[name]()
