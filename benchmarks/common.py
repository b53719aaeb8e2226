"""What the benchmarks share: timing beside a peer, tables, and the setting of the 2023 study."""

import functools
import re
import statistics
import time
import warnings
from pathlib import Path

import numpy as np

from qmc_ci import AccuracyWarning, Lattice, Sobol, cbc_vector, integrands, study

INTEGRANDS = ("SumUeU", "MC2", "PieceLinGauss", "IndSumNormal", "SmoothGauss", "RidgeJohnsonSU")
DIMENSIONS = (4, 8, 16, 32)
SIZES = (2**6, 2**8, 2**10, 2**12, 2**14)
OUTPUT = Path("benchmark-output")


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def warm_up():
    """Work until the library has left the NumPy code with which it serves the first calls."""
    started = time.perf_counter()
    while time.perf_counter() - started < 1:
        Sobol(32, rng=1).random(2**8)  # A large draw would change how memory is kept afterwards.


def race(*contenders, budget=2.0, least_rounds=5, summary=statistics.median):
    """Return the median seconds of each contender; they take turns, after a warm-up."""
    first = [seconds(work) for work in contenders]
    rounds, spent = [], 0.0
    least_rounds = least_rounds if sum(first) < 30 else 1
    while spent < budget or len(rounds) < least_rounds:
        rounds.append([seconds(work) for work in contenders])
        spent += sum(rounds[-1])
    return [summary(times) for times in zip(*rounds, strict=True)]


def with_warning(call, *arguments, **options):
    """Return the result of a call, and whether it warned of its accuracy."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        result = call(*arguments, **options)
    return result, any(each.category is AccuracyWarning for each in caught)


def covers(result, exact):
    low, high = result.confidence_interval()
    return (low <= exact) & (exact <= high)


def duration(time):
    unit, size = next((u, s) for u, s in [("s", 1), ("ms", 1e-3), ("µs", 0)] if time >= s)
    return f"{time / (size or 1e-6):.3g} {unit}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def paper_engines(direction_numbers=None, generating_vector=None):
    """Return the five point sets of the 2023 study; by default, its lattice is found anew."""
    if generating_vector is None:
        generating_vector = cbc_vector(32, 2**14, weights=[2 / (2 + j) for j in range(1, 33)])
    lattice = functools.partial(Lattice, generating_vector=generating_vector)
    sobol = functools.partial(Sobol, direction_numbers=direction_numbers)
    return {
        "Lat-RS": functools.partial(lattice, scramble="shift"),
        "Lat-RSB": functools.partial(lattice, scramble="baker"),
        "Sob-DS": functools.partial(sobol, scramble="shift"),
        "Sob-LMS": functools.partial(sobol, scramble="lms"),
        "Sob-NUS": functools.partial(sobol, scramble="nus"),
    }


def paper_integrands(dimensions=DIMENSIONS):
    return [getattr(integrands, name)(d) for d in dimensions for name in INTEGRANDS]


def paper_pools(workers=-1):
    """Return the study's 600 pools, from their checkpoint as far as it has them."""
    OUTPUT.mkdir(exist_ok=True)
    return study.pools(
        paper_integrands(),
        SIZES,
        engines=paper_engines(),
        rng=2023,
        workers=workers,
        checkpoint=OUTPUT / "paper-pools.checkpoint",
    )


class Runs:
    """The errors, coverage and warnings of one call over some seeds."""

    HEADINGS = ("error", "the worst", "covers", "warns", "misses quietly")

    def __init__(self, call, exact, seeds, *, relative=True):
        rows = []
        for seed in seeds:
            started = time.process_time()
            result, warned = with_warning(call, rng=seed)
            spent = time.process_time() - started
            low, high = result.confidence_interval()
            error = (result.estimate - exact) / (abs(exact) if relative else 1)
            rows.append((error, low <= exact <= high, warned, spent))
        self.errors, self.covers, self.warns, self.seconds = map(np.array, zip(*rows, strict=True))
        self.error = root_mean_square(self.errors)

    def cells(self):
        shares = self.covers, self.warns, ~self.covers & ~self.warns
        errors = f"{self.error:.1e}", f"{abs(self.errors).max():.1e}"
        return *errors, *(f"{each.mean():.0%}" for each in shares)


def root_mean_square(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def chosen(problems, pattern):
    """Return the problems whose names match a pattern."""
    return {name: each for name, each in problems.items() if re.search(pattern, name)}
