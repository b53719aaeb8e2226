"""A slow external program whose runs sometimes fail, on a process pool and on Dask.

The program stands in for a solver: it prints the deflection of a beam, and gives up on thin ones.
"""

import math
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor

from distributed import Client
from scipy import stats

from qmc_ci import expect, probability

SOLVER = """
import sys
load, depth = map(float, sys.argv[1:])
if depth < 0.9:
    sys.exit("no convergence")
print(load / depth**3)
"""
INPUTS = {"load": stats.lognorm(0.2), "depth": stats.lognorm(0.06)}
SETTINGS = {"vectorized": False, "nan_policy": "omit", "budget": 128, "rng": 1}


def deflection(x):
    """Run the program for one point; NaN says that the run failed."""
    command = [sys.executable, "-S", "-c", SOLVER, str(x["load"]), str(x["depth"])]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return float(done.stdout) if done.returncode == 0 else math.nan


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        mean = expect(deflection, INPUTS, workers=pool, checkpoint="mean.checkpoint", **SETTINGS)
    print(mean)

    # For a cluster, give the address of its scheduler instead.
    here = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, **here) as client:
        chance = probability(deflection, INPUTS, above=2.2, workers=client, **SETTINGS)
    print(chance)
    print(
        f"{chance.n_failed} runs failed. The shares in causing the event are {chance.importance}."
    )
