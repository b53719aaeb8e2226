"""The examples on jumps, gradients, conditioning and early exercise, beside Monte Carlo.

    python -m benchmarks.accuracy.recipes [--seeds 100]

A gain is Monte Carlo's variance over our mean square error, at the same number of values.
"""

import argparse
import contextlib
import functools
import io
import runpy
import types
import warnings

import numpy as np
from scipy import special, stats

from benchmarks.common import Runs, print_header, print_row, race
from benchmarks.problems.options import black_scholes, variance_gamma_call
from qmc_ci import ReplicatedEstimator, Sobol, expect, transforms

BUDGET = 2**16


def example(name):
    with contextlib.redirect_stdout(io.StringIO()):
        return types.SimpleNamespace(**runpy.run_path(f"examples/{name}.py"))


def by_monte_carlo(f, transform, d):
    """Return the variance of its mean of as many values."""
    return f(transform(np.random.default_rng(0).random((BUDGET, d)))).var() / BUDGET


def output(f, name):
    return lambda x: f(x)[name]


def print_runs(name, f, inputs, exact, variance, seeds):
    runs = Runs(functools.partial(expect, f, inputs, budget=BUDGET), exact, seeds)
    print_row(name, *runs.cells(), f"{variance / (runs.error * exact) ** 2:.2g}")


def variance_gamma(seeds):
    own = example("variance_gamma")
    model = {"theta": own.THETA, "sigma": own.SIGMA, "nu": own.NU}
    asian = output(own.calls, "Asian")
    variance = by_monte_carlo(asian, own.paths, own.paths.d)
    print_header("Asian call on Sobol' points", "gain")
    for method in "sequential", "bridge":
        paths = transforms.VarianceGamma(own.TIMES, **model, method=method)
        estimator = ReplicatedEstimator(Sobol(paths.d, rng=0), 16 * 16)
        error = 4 * estimator.estimate(asian, BUDGET // 16, transform=paths).standard_error
        print_row(method, f"{variance / error**2:.0f}")
    points = Sobol(64, rng=0).random(2**12)
    shape = own.TIMES[0] / own.NU
    ours, theirs = race(
        lambda: own.paths(points), lambda: special.betaincinv(shape, shape, points[:, :31])
    )
    print(f"\nWhole paths take {ours / theirs:.2f} times as long as SciPy's beta quantiles alone.")
    european = output(own.calls, "European")
    exact = variance_gamma_call(own.SPOT, own.STRIKE, own.RATE, **model)
    print_header("by `expect`", *Runs.HEADINGS, "gain")
    variance = by_monte_carlo(european, own.paths, own.paths.d)
    print_runs("European call", european, own.paths, exact, variance, seeds[::4])


def gradients(seeds):
    own = example("gradients")
    exact = black_scholes(own.SPOT, own.STRIKE, own.RATE, own.VOLATILITY)
    tiny = functools.partial(own.differences, payoff=own.digital, step=1e-7)
    print_header("derivative", *Runs.HEADINGS, "gain")
    for name, both in (own.METHODS | {"digital, differences of 0.00001%": tiny}).items():
        option = name.split(",")[0]
        for k, greek in enumerate(["delta", "vega"] if option == "call" else ["delta"]):
            f = output(both, greek)
            variance = by_monte_carlo(f, special.ndtri, 1)
            print_runs(f"{greek} of the {name}", f, stats.norm(), exact[option][k], variance, seeds)


def conditioning(seeds):
    own = example("conditioning")
    laws = [stats.norm()] * own.MONTHS
    exact = expect(own.given_the_later_months, laws[1:], budget=2**23, rng=0).estimate
    variance = by_monte_carlo(own.digital, special.ndtri, own.MONTHS)
    print_header("digital option", *Runs.HEADINGS, "gain")
    print_runs("with its jump", own.digital, laws, exact, variance, seeds)
    print_runs("smoothed", own.given_the_later_months, laws[1:], exact, variance, seeds)


def bermudan_put(seeds):
    own = example("bermudan_put")
    f = functools.partial(own.payoff, policy=own.policy)
    value = expect(f, own.paths, budget=2**22, rng=0)
    print(f"\nThe policy is worth {value.estimate:.4f} +- {value.standard_error:.4f}.")
    print_header("Bermudan put", *Runs.HEADINGS, "gain")
    variance = by_monte_carlo(f, own.paths, own.paths.d)
    print_runs("the policy's value", f, own.paths, value.estimate, variance, seeds[::4])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    warnings.simplefilter("ignore")
    for part in variance_gamma, gradients, conditioning, bermudan_put:
        part(range(100, 100 + parser.parse_args().seeds))
