"""What several test files need."""

import functools
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import stats

from qmc_ci import DigitalNet, Kronecker, Lattice, Sobol

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
#: The chance that one statistical check fails for correct code and a fresh seed.
ALPHA = 1e-4
Z = stats.norm.isf(ALPHA / 2)

_MATRICES = np.triu(np.random.default_rng(0).integers(2, size=(80, 32, 32)), 1) + np.eye(
    32, dtype=int
)

FIVE = {
    "Lat-RS": functools.partial(Lattice, scramble="shift"),
    "Lat-RSB": functools.partial(Lattice, scramble="baker"),
    "Sob-DS": functools.partial(Sobol, scramble="shift"),
    "Sob-LMS": functools.partial(Sobol, scramble="lms"),
    "Sob-NUS": functools.partial(Sobol, scramble="nus"),
}
ENGINES = FIVE | {
    "interlaced-lms": functools.partial(Sobol, interlacing=2),
    "interlaced-nus": functools.partial(Sobol, interlacing=3, scramble="nus"),
    "net-lms": functools.partial(DigitalNet, generating_matrices=_MATRICES),
    "net-nus": functools.partial(DigitalNet, generating_matrices=_MATRICES, scramble="nus"),
    "fixed-lattice": functools.partial(Lattice, n=4099),
    "fixed-baker": functools.partial(Lattice, n=4096, scramble="baker"),
    "kronecker": Kronecker,
    "kronecker-baker": functools.partial(Kronecker, scramble="baker", alpha="richtmyer"),
    "kronecker-permute": functools.partial(Kronecker, scramble="permute"),
}


def assert_rate(count, trials, low, high=1.0):
    """Assert that a count of successes fits some chance from `low` to `high`."""
    least, most = stats.binom.ppf(ALPHA, trials, low), stats.binom.isf(ALPHA, trials, high)
    assert least <= count <= most, f"{count} of {trials} is outside [{least}, {most}]"


def covers(interval, truth):
    return (interval.low <= truth) & (truth <= interval.high)


def assert_agrees(result, truth, slack=0.0):
    """Assert that an estimate is within its sampling error of a true value."""
    low, high = result.confidence_interval(1 - ALPHA / np.size(truth))
    assert np.all((low - slack <= truth) & (truth <= high + slack)), f"{truth} against {result}"
    # Only the limits of a chance, or a logarithm's scale, make it narrower than a normal one.
    if not np.iscomplexobj(low) and np.all((low != 0) & (high != 1)):
        assert np.all(high - low >= 2 * Z * result.standard_error * (1 - 1e-6) - 1e-15 * abs(high))


def assert_calibrated(results, truth):
    """Assert that over seeds the standard errors and the intervals are neither small nor large."""
    estimates = np.array(
        [each.integral if hasattr(each, "integral") else each.estimate for each in results]
    )
    errors = np.array([each.standard_error for each in results])
    # Squared errors of RQMC vary a little more than those of a normal law, of kurtosis 3.
    found = np.mean((estimates - truth) ** 2)
    assert_variance_ratio(found, np.mean(errors**2), len(results), kurtosis=3.5)
    intervals = [each.confidence_interval() for each in results]
    assert_rate(sum(covers(each, truth) for each in intervals), len(results), 0.95)
    # A 95% interval of ten or more replicates reaches 2 to 2.3 errors, and its allowances further.
    reach = np.median([(each.high - each.low) / 2 for each in intervals] / errors)
    assert 1.96 < reach < 4, f"The intervals reach {reach:.2f} standard errors."


def assert_variance_ratio(found, expected, replicates, kurtosis=3.0):
    """Assert that a ratio with a sample variance in it is `expected`, within sampling error."""
    assert abs(np.log(found / expected)) < Z * np.sqrt((kurtosis - 1) / replicates)


def run_python(*arguments, **options):
    """Run Python in a new process, and return what it printed."""
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Counted:
    """A function that counts its points, and is interrupted after some."""

    def __init__(self, f, limit=np.inf):
        self.f = f
        self.limit = limit
        self.count = 0

    def __call__(self, x, *arguments, **options):
        if self.count > self.limit:
            raise KeyboardInterrupt
        self.count += len(next(iter(x.values())) if isinstance(x, dict) else x)
        return self.f(x, *arguments, **options)


def number_after(words, text):
    """Return the number that follows some words in a message."""
    return float(re.search(words + r" ?([-+]?[\d.]*\d(?:e[-+]?\d+)?)", " ".join(text.split()))[1])


def with_peak_bytes(work):
    """Return the result of some work, and the most memory that it allocated."""
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
