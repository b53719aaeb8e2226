"""The chance that a beam bends too far, from a solver that knows only a table of its runs.

On a cluster each round would be a job of its own, and this script would be run again after it.
"""

import subprocess
import sys

from scipy import stats

from qmc_ci import ExternalModel, RunsNeeded, probability

#: A separate program. It fills in the empty results, and replaces the table once it has them all.
SOLVER = """
import csv, os, sys
with open(sys.argv[1], newline="") as file:
    rows = list(csv.DictReader(file))
for row in rows:
    row["result"] = row["result"] or float(row["load"]) / float(row["depth"]) ** 3
copy = f"{sys.argv[1]}.{os.getpid()}"
with open(copy, "w", newline="") as file:
    writer = csv.DictWriter(file, rows[0])
    writer.writeheader()
    writer.writerows(rows)
os.replace(copy, sys.argv[1])
"""
inputs = {"load": stats.lognorm(0.2), "depth": stats.lognorm(0.06)}
model = ExternalModel("beam.csv")

result = None
rounds = 0
while result is None:
    print(f"Trying after {rounds} rounds.", flush=True)
    try:
        result = probability(model, inputs, above=2.5, budget=1024, rng=1)
    except RunsNeeded as needed:
        print(needed)
        subprocess.run([sys.executable, "-S", "-c", SOLVER, "beam.csv"], check=True)
        rounds += 1
print(result)
