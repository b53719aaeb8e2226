"""A model that runs as another program: points go out as text, and values come back."""

import subprocess
import sys

import numpy as np

from qmc_ci import ReplicatedEstimator, Result, Sobol

# Any program will do that reads a point from each line and prints a value for it.
SIMULATOR = [sys.executable, "-c", "for line in open(0): print(max(map(float, line.split())))"]

points = ReplicatedEstimator(Sobol(3, rng=1)).sample(2**10)
n_replicates, n, d = points.shape
lines = "\n".join(" ".join(map(repr, point)) for point in points.reshape(-1, d).tolist())
output = subprocess.run(SIMULATOR, input=lines, capture_output=True, text=True, check=True).stdout

values = np.array(output.split(), float).reshape(n_replicates, n)
result = Result.from_replicates(values.mean(axis=1), n=n)
print(result)
