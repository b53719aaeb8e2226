"""Measure memory, the growth of time with n, and the gain from threads and Dask workers.

python -m benchmarks.speed.long_runs
"""

import math
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numba
from distributed import Client, LocalCluster

from benchmarks.common import duration, print_header, print_row, race
from qmc_ci import Kronecker, ReplicatedEstimator, Sobol, integrands

# On a virtual machine the second core is often taken, so the best of several runs counts.
BEST = {"least_rounds": 5, "summary": min}
PEAK = """
import qmc_ci
engine = qmc_ci.Sobol(32, scramble={scramble!r})
qmc_ci.ReplicatedEstimator(engine, 2).estimate(qmc_ci.integrands.MC2(32), {n})
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


@numba.njit
def compiled(x):
    total = 0.0
    for value in x:
        total += math.exp(value)
    return math.cos(total)


@numba.njit(nogil=True)
def bare_loop(points):
    """Do work that shares nothing, to show the most that this machine's second core gives."""
    total = 0.0
    for _ in range(1000):
        for x in points:
            total += compiled(x)
    return total


def slow(x):
    return sum(math.sin(k * float(x[0])) for k in range(1000))


def peak_megabytes(scramble, n):
    code = PEAK.format(scramble=scramble, n=n)
    return int(subprocess.check_output([sys.executable, "-c", code])) / 1000


def run(engine, f, n, workers=1, vectorized=True):
    estimator = ReplicatedEstimator(engine, 8, workers=workers)
    return lambda: estimator.estimate(f, n, vectorized=vectorized, progress=False)


def cluster(n_workers, threads=1):
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options = {"host": "127.0.0.1", "scheduler_kwargs": scheduler}
    return LocalCluster(n_workers=n_workers, threads_per_worker=threads, **options)


def seconds_for_a_task(client):
    """Return the processor time of one task in this process: our loop, client and scheduler."""
    estimator = ReplicatedEstimator(Sobol(8), 1000, workers=client)

    def long_task(u):  # Slow enough that every task is a single replicate.
        time.sleep(0.13)
        return u[:, 0] * u[:, 1]

    started = time.process_time()
    estimator.estimate(long_task, 16, progress=False)
    return (time.process_time() - started) / 1000


def main():
    print_header("measure", "result")
    for scramble in ("lms", "nus"):
        small, large = (peak_megabytes(scramble, n) for n in (2**12, 2**26))
        print_row(
            f"peak memory, {scramble.upper()}, d = 32, n = 2^26 (n = 2^12)",
            f"{large:.0f} MB ({small:.0f} MB)",
        )
    few, many = race(
        *(run(Kronecker(32, alpha="roberts"), integrands.MC2(32), n) for n in (10**5, 10**6))
    )
    print_row("time for ten times the points", f"{many / few:.1f} times")
    points = Sobol(32).random(2048)
    with ThreadPoolExecutor(2) as pool:
        bare = [lambda each=each: list(each(bare_loop, [points] * 2)) for each in (map, pool.map)]
        ours = [run(Sobol(32), compiled, 2**19, workers, False) for workers in (1, 2)]
        one, two, bare_one, bare_two = race(*ours, *bare, **BEST)
    gains = f"{one / two:.2f} times ({bare_one / bare_two:.2f})"
    print_row("speed of two threads, Numba integrand (a bare compiled loop)", gains)
    with cluster(1) as small, cluster(2) as large, Client(small) as alone, Client(large) as pair:
        runs = [run(Sobol(2), slow, 2**12, client, False) for client in (alone, pair)]
        one, two = race(*runs, **BEST)
    print_row("speed of two Dask workers, Python integrand", f"{one / two:.2f} times")
    with cluster(2, threads=16) as wide, Client(wide) as client:
        print_row("client and scheduler time for one task", duration(seconds_for_a_task(client)))


if __name__ == "__main__":
    main()
