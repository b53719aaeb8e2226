"""How often `multilevel.estimate` meets its tolerance, at what cost, and its speed beside QMCPy.

    python -m benchmarks.accuracy.multilevel [coverage] [speed] [--seeds 400]

The speed needs the `bench` extra.
"""

import argparse
import warnings

import numpy as np

from benchmarks.common import duration, print_header, print_row, race
from benchmarks.problems import multilevel as models
from qmc_ci import multilevel


def run(model, atol, seed):
    level, dimension, cost, _ = model
    return multilevel.estimate(level, dimension, cost=cost, atol=atol, rng=seed)


def coverage(seeds):
    diffusion = models.diffusion()
    cases = [
        ("call, Milstein", models.call(True), 2e-2, seeds),
        ("call, Milstein", models.call(True), 2e-3, seeds),
        ("call, Milstein", models.call(True), 2e-4, max(seeds // 10, 1)),
        ("call, Euler", models.call(False), 2e-2, seeds),
        ("maximum", models.maximum(), 1, seeds),
        ("diffusion", diffusion, diffusion[-1] / 1000, seeds),
        ("digital call", models.digital(), 2e-3, seeds),
    ]
    print_header(
        "problem",
        "`atol`",
        "runs",
        "within it",
        "interval covers",
        "warns",
        "levels",
        "mean cost",
        "most",
    )
    for name, model, atol, count in cases:
        results = [run(model, atol, seed) for seed in range(count)]
        low, high = np.transpose([result.confidence_interval() for result in results])
        shares = (
            np.mean(
                [
                    result.converged and abs(result.estimate - model[-1]) <= atol
                    for result in results
                ]
            ),
            np.mean((low <= model[-1]) & (model[-1] <= high)),
            np.mean([bool(result.notes) for result in results]),
        )
        costs = [result.cost for result in results]
        levels = np.mean([len(result.levels) for result in results])
        print_row(
            name,
            f"{atol:.2g}",
            count,
            *(f"{s:.1%}" for s in shares),
            f"{levels:.1f}",
            f"{np.mean(costs):.1e}",
            f"{max(costs):.1e}",
        )


def speed(_):
    import qmcpy

    def theirs(atol, seed):
        terms = {"start_price": 100, "strike_price": 100, "interest_rate": 0.05, "volatility": 0.2}
        points = qmcpy.DigitalNetB2(1, seed=seed, replications=32)
        option = qmcpy.FinancialOption(points, option="EUROPEAN", **terms)
        return qmcpy.CubMLQMC(option, abs_tol=atol, alpha=0.05).integrate()[0]

    print_header(
        "`atol`", "QMCPy", "ours, on its exact prices", "speed-up", "ours, Milstein", "speed-up"
    )
    for atol in 2e-2, 2e-3, 2e-4:
        other, exact, stepped = race(
            lambda atol=atol: [theirs(atol, seed) for seed in range(3)],
            lambda atol=atol: [run(models.exact_call(), atol, seed) for seed in range(3)],
            lambda atol=atol: [run(models.call(True), atol, seed) for seed in range(3)],
            least_rounds=3,
        )
        cells = [
            cell
            for time in (exact, stepped)
            for cell in (duration(time / 3), f"{other / time:.1f}")
        ]
        print_row(atol, duration(other / 3), *cells)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage", "speed"])
    parser.add_argument("--seeds", type=int, default=400)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.parts:
        {"coverage": coverage, "speed": speed}[part](options.seeds)
