"""NumPy programs, unchanged, beside the same programs on NumPy's generator.

    python -m benchmarks.accuracy.programs [errors] [times] [quantiles] [--only PATTERN]

`times` also gives the time to an error, for which it needs `errors` in the same command. Each
program is timed in a process of its own.
"""

import argparse
import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.common import (
    chosen,
    duration,
    print_header,
    print_row,
    race,
    root_mean_square,
    seconds,
    with_warning,
)
from benchmarks.problems.programs import FRESH, TUNED, compound
from qmc_ci import distribution, expect

PROGRAMS = TUNED | FRESH
BUDGET = 2**16
TAIL = 0.005


def call(name, **options):
    program, _, vectorized = PROGRAMS[name]
    return expect(program, vectorized=vectorized, budget=BUDGET, **options)


def errors(name, seeds):
    """Return the variance reductions without and with a pilot, and all the runs' verdicts."""
    simulation = PROGRAMS[name]
    seeds = seeds if simulation.vectorized else seeds[: len(seeds) // 4]
    plain = np.var(simulation.on_numpy(np.random.default_rng(1), 2 * BUDGET)) / BUDGET
    reductions, covers, warns = [], [], []
    for adapt in False, True:
        runs = [with_warning(call, name, adapt=adapt, rng=seed) for seed in seeds]
        reductions.append(plain / np.mean([result.standard_error**2 for result, _ in runs]))
        intervals = [result.confidence_interval() for result, _ in runs]
        covers += [low <= simulation.mean <= high for low, high in intervals]
        warns += [warned for _, warned in runs]
    return reductions, covers, warns


def times(name):
    """Return the seconds on NumPy's generator, and those of a call without and with a pilot."""
    on_numpy = functools.partial(PROGRAMS[name].on_numpy, np.random.default_rng(1), BUDGET)
    calls = [functools.partial(call, name, adapt=adapt, rng=1) for adapt in (False, True)]
    if not PROGRAMS[name].vectorized:
        return race(on_numpy, *calls, budget=1, least_rounds=1)
    race(*calls, budget=4, least_rounds=1)  # A process uses NumPy until compiling would pay.
    return race(on_numpy, *calls, budget=1)


def print_errors(names, seeds):
    print_header("program", "variance reduction, `adapt=False`", "by default", "covers", "warns")
    with ProcessPoolExecutor(2) as pool:
        rows = pool.map(functools.partial(errors, seeds=seeds), names)
        found = dict(zip(names, rows, strict=True))
    for name, (reductions, covers, warns) in found.items():
        shares = f"{np.mean(covers):.0%}", f"{np.mean(warns):.0%}"
        print_row(name, *(f"{each:.3g}" for each in reductions), *shares)
    for title, group in ("tuned on", TUNED), ("not tuned on", FRESH):
        rows = [found[name] for name in names if name in group]
        if rows:
            reductions, covers, warns = zip(*rows, strict=True)
            medians = (f"{each:.3g}" for each in np.median(reductions, axis=0))
            shares = (f"{np.concatenate(each).mean():.1%}" for each in (covers, warns))
            print_row(f"{title}: medians and shares", *medians, *shares)
    return {name: row[0][1] for name, row in found.items()}


def print_times(names, reductions):
    print_header(
        "program", "NumPy", "`adapt=False` over that", "the default", "speed to the same error"
    )
    rows = {}
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        for name, (on_numpy, *ours) in zip(names, pool.map(times, names), strict=True):
            ratios = np.divide(ours, on_numpy)
            rows[name] = *ratios, reductions.get(name, np.nan) / ratios[1]
            print_row(name, duration(on_numpy), *(f"{each:.3g}" for each in rows[name]))
    for title, group in ("tuned on", TUNED), ("not tuned on", FRESH):
        own = [rows[name] for name in names if name in group]
        if own:
            print_row(f"{title}: medians", "", *(f"{each:.3g}" for each in np.median(own, axis=0)))


def exact_quantile(rate):
    """Return that of `compound`, by Fourier's transform of the claims' law on a fine grid."""
    step = 0.002
    size = 2**20
    chances = np.diff(stats.lognorm.cdf(step * (np.arange(size + 1) - 0.5), 0.8, scale=np.exp(0.5)))
    total = np.fft.irfft(np.exp(rate * (np.fft.rfft(chances) - 1)))
    return np.interp(1 - TAIL, total.cumsum(), step * (np.arange(size) + 0.5))


def claim_by_claim(rng, n, rate):
    """The same total from a table of claims, which is as wide as the busiest run needs."""
    number = rng.poisson(rate, n)
    sizes = rng.lognormal(0.5, 0.8, (n, number.max()))
    return sizes.sum(axis=1, where=np.arange(number.max()) < number[:, None])


def print_quantiles(seeds):
    print_header("claims a year", "drawn", "time", "error", "Monte Carlo's in that time", "covers")
    for rate in 10, 200:
        exact = exact_quantile(rate)

        def monte_carlo(seed, n=BUDGET, rate=rate):
            return np.quantile(compound(np.random.default_rng(seed), n, rate), 1 - TAIL)

        plain = root_mean_square([monte_carlo(seed) / exact - 1 for seed in range(100)])
        (plain_time,) = race(functools.partial(monte_carlo, 1), budget=0.5)
        for words, program in ("in one array", compound), ("in a table", claim_by_claim):
            answers = []

            def ours(seed, program=program, rate=rate, answers=answers):
                law = distribution(program, args=(rate,), upper_tail=TAIL, rng=seed)
                answers.append(law.isf(TAIL))

            time = np.median([seconds(functools.partial(ours, seed)) for seed in seeds])
            intervals = [each.confidence_interval() for each in answers]
            print_row(
                rate,
                words,
                duration(time),
                f"{root_mean_square([each.estimate / exact - 1 for each in answers]):.1e}",
                f"{plain * (plain_time / time) ** 0.5:.1e}",
                f"{np.mean([low <= exact <= high for low, high in intervals]):.0%}",
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["errors", "times", "quantiles"])
    parser.add_argument("--only", default="", metavar="PATTERN")
    parser.add_argument("--seeds", type=int, nargs=2, default=[100, 120], metavar=("FIRST", "LAST"))
    options = parser.parse_args()
    names = list(chosen(PROGRAMS, options.only))
    seeds = range(*options.seeds)
    reductions = print_errors(names, seeds) if "errors" in options.parts else {}
    if "times" in options.parts:
        print_times(names, reductions)
    if "quantiles" in options.parts:
        print_quantiles(seeds)
