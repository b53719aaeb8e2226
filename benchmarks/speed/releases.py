"""How long `integrate` takes on the 18 hard problems, beside an earlier commit.

    python -m benchmarks.speed.releases [pattern] [--against 46be56a] [--seeds 12]

It needs the project's git history. The default commit is release 0.2.0. Each version runs in a
process of its own, and the two take turns call by call, so that a busy machine slows both alike.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.common import chosen, duration, print_header, print_row, root_mean_square
from benchmarks.problems.integrals import HARD
from qmc_ci import integrate

ROOT = Path(__file__).parents[2]
#: A process runs NumPy code until compiling pays, so the first passes are not timed.
WARM_UP_PASSES = 3
REPEATS = 3


def serve():
    """Answer each line, a problem and a seed, with the seconds and the relative error of a call."""
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        name, seed = json.loads(line)
        problem = HARD[name]
        started = time.process_time()
        result = integrate(problem, [0] * problem.d, [1] * problem.d, rng=seed)
        spent = time.process_time() - started
        print(json.dumps([spent, result.estimate / problem.mean - 1]), flush=True)


@contextlib.contextmanager
def version_in(folder):
    """Yield a function that times a call of the package in a folder."""
    command = [sys.executable, "-c", f"from {__spec__.name} import serve; serve()"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as process:

        def call(name, seed):
            print(json.dumps([name, seed]), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield call


@contextlib.contextmanager
def version_of(commit):
    archive = subprocess.check_output(["git", "archive", commit, "qmc_ci"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        with version_in(folder) as call:
            yield call


def compare(versions, names, seeds):
    for seed in range(WARM_UP_PASSES):
        for name in HARD:
            for call in versions:
                call(name, seed)
    print_header("problem", "time then", "now", "ratio", "error then", "now")
    ratios = []
    for name in names:
        runs = np.array(
            [[[call(name, seed) for call in versions] for seed in seeds] for _ in range(REPEATS)]
        )
        # A seed's calls do the same work, so the quickest was disturbed least.
        then, now = runs[..., 0].min(axis=0).mean(axis=0)
        errors = (f"{root_mean_square(each):.1e}" for each in runs[0, ..., 1].T)
        ratios.append(now / then)
        print_row(name, duration(then), duration(now), f"{ratios[-1]:.2f}", *errors)
    print(f"\nIn geometric mean, the ratio is {stats.gmean(ratios):.2f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="")
    parser.add_argument("--against", default="46be56a")
    parser.add_argument("--seeds", type=int, default=12)
    options = parser.parse_args()
    with version_of(options.against) as earlier, version_in(ROOT) as current:
        compare([earlier, current], chosen(HARD, options.pattern), range(options.seeds))
