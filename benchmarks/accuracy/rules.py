"""Rules for scans, optimizers, panels, probits, truncated laws and gradients, beside their peers.

    python -m benchmarks.accuracy.rules [PART ...]

Each part runs in a process of its own. `scans` needs vegas, and `gradients` JAX and PyTorch.
"""

import argparse
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import integrate as quadrature
from scipy import optimize, special, stats

from benchmarks.common import (
    covers,
    duration,
    print_header,
    print_row,
    root_mean_square,
    with_warning,
)
from benchmarks.problems.rules import SCANS, MixedLogit, stacks, truncated_moments
from qmc_ci import Rule, Sobol, box_probability, expect, integrate, probability

N = stats.norm()
SEEDS = range(100, 110)
TRUTH = np.array([0.5] * 4 + [1.0] * 4)


def timed(work, *arguments):
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def _scan_on_a_rule(f, d, parameters, seed):
    """The rule is doubled until the scan's ends are within the tolerance."""
    learned = integrate(f, [0] * d, 1, args=(0.5,), budget=2**15, rng=seed)
    for budget in 2 ** np.arange(12, 20):
        rule = learned.rule(budget=budget, rng=seed)
        ends = [rule.mean(f, args=(each,)) for each in (0, 1)]
        if all(each.standard_error < 0.002 * each.estimate for each in ends):
            break
    return [rule.mean(f, args=(each,)) for each in parameters]


def _scan_by_vegas(f, d, parameters, seed):
    import vegas

    def batch(parameter):
        return vegas.lbatchintegrand(lambda x: f(x, parameter))

    numbers = np.random.default_rng(seed).random
    integrator = vegas.Integrator([[0, 1]] * d, ran_array_generator=numbers)
    integrator(batch(0.5), nitn=8, neval=4096)
    for budget in 2 ** np.arange(12, 20):
        integrator.set(nitn=1, neval=budget, adapt=False)
        ends = [integrator(batch(each)) for each in (0, 1)]
        if all(each.sdev < 0.002 * each.mean for each in ends):
            break
    return np.array([integrator(batch(each)).mean for each in parameters])


def scans():
    parameters = np.linspace(0, 1, 100)
    print_header("integral", "time", "vegas", "error", "vegas", "covers", "the worst seed")
    for name, (f, d, exact) in SCANS.items():
        truths = np.array([exact(each) for each in parameters])
        rows = []
        for seed in range(99, 120):  # The first one warms both up.
            ours, own_time = timed(_scan_on_a_rule, f, d, parameters, seed)
            theirs, their_time = timed(_scan_by_vegas, f, d, parameters, seed)
            errors = map(root_mean_square, (np.float64(ours) / truths - 1, theirs / truths - 1))
            rows.append([own_time, their_time, *errors, np.mean(list(map(covers, ours, truths)))])
        rows = np.array(rows[1:])
        times = map(duration, np.median(rows[:, :2], axis=0))
        errors = (f"{root_mean_square(each):.2%}" for each in rows.T[2:4])
        print_row(name, *times, *errors, f"{rows[:, 4].mean():.1%}", f"{rows[:, 4].min():.0%}")


def unsuited():
    """Move and narrow the peak that a rule was learned for, at random."""
    rng = np.random.default_rng(100)
    rows = []
    for seed in range(100, 130):
        d = int(rng.integers(2, 7))

        def peak(x, centre, width):
            return stats.norm.pdf(x, centre, width).prod(axis=1)

        learned = integrate(peak, [0] * d, 1, args=(0.5, 0.03), budget=2**15, rng=seed)
        for _ in range(40):
            centre = 0.5 + rng.uniform(0, 0.25) * stats.uniform_direction(d).rvs(random_state=rng)
            width = 0.03 * 2 ** rng.uniform(-2, 2)
            exact = np.diff(stats.norm.cdf([[0], [1]], centre, width), axis=0).prod()
            rule = learned.rule(budget=2**13, rng=rng)
            result, warned = with_warning(rule.mean, peak, args=(centre, width))
            is_far = abs(result.estimate - exact) > 4 * result.standard_error
            rows.append(
                (covers(result, exact), warned, is_far, abs(result.estimate / exact - 1) < 0.01)
            )
    covered, warned, is_far, is_close = np.transpose(rows)
    print_header(
        "cases",
        "warn",
        "miss",
        "of those, warn",
        "miss quietly by 4 standard errors",
        "warn if within 1%",
    )
    shares = warned.mean(), 1 - covered.mean(), warned[~covered].mean()
    quiet = (~covered & ~warned & is_far).mean()
    print_row(len(rows), *(f"{each:.1%}" for each in (*shares, quiet, warned[is_close].mean())))


def calibration():
    """Fit a volatility for each of four quarters to calls of three strikes."""
    volatilities = np.array([0.15, 0.3, 0.22, 0.26])
    strikes = np.array([90, 100, 115])
    deviations = np.sqrt(np.cumsum(volatilities**2 / 4))
    uppers = np.log(100 / strikes) / deviations[:, None] + deviations[:, None] / 2
    book = 100 * N.cdf(uppers) - strikes * N.cdf(uppers - deviations[:, None])

    def payoffs(z, volatilities):
        paths = 100 * np.exp(np.cumsum(volatilities / 2 * z - volatilities**2 / 8, axis=1))
        return np.maximum(paths[..., None] - strikes, 0)

    def on_a_rule(seed):
        rule = Rule([N] * 4, rng=seed)
        return lambda each: rule.mean(payoffs, args=(each,))

    def by_calls(seed):
        return lambda each: expect(payoffs, [N] * 4, args=(each,), budget=2**14, rng=seed)

    print_header("prices from", "largest error of a volatility", "the worst seed", "time")
    for name, pricer in ("a rule", on_a_rule), ("a call with a fixed seed", by_calls):

        def fit(prices):
            return optimize.least_squares(
                lambda v: (prices(v).estimate - book).ravel(), [0.2] * 4
            ).x

        fits, times = zip(*(timed(fit, pricer(seed)) for seed in SEEDS[:5]), strict=True)
        errors = np.abs(fits - volatilities).max(axis=1)
        print_row(
            name, f"{np.median(errors):.1e}", f"{errors.max():.1e}", duration(np.median(times))
        )


def design():
    """Size two members, which fail if the shares of their sizes that ten loads take exceed 1."""
    chance = 1e-4
    count = 0

    def used(loads, logs):
        nonlocal count
        count += len(loads)
        return loads @ np.exp(-logs).repeat([6, 4])

    def cheapest(quantile, start, method="SLSQP", **options):
        constraint = {"type": "ineq", "fun": lambda logs: -np.log(quantile(logs))}
        return optimize.minimize(
            lambda logs: np.log(np.exp(logs) @ [1, 2]),
            start,
            method=method,
            constraints=constraint,
            options=options,
        ).x

    def exact(logs):
        a, b = np.exp(logs)

        def beyond(x):
            def given(s):
                return stats.gamma.pdf(s, 4) * stats.gamma.sf(a * (x - s / b), 6)

            return quadrature.quad(given, 0, 80, epsabs=1e-13)[0] - chance

        return optimize.brentq(beyond, 0.2, 5)

    def by_form(logs):
        """The largest value on the sphere of the reliability index, from several starts."""

        def negated(z):
            scores = N.isf(chance) * z / np.linalg.norm(z)
            return -used(-special.log_ndtr(-scores)[None], logs)[0]

        return -min(optimize.minimize(negated, 1 + each).fun for each in 9 * np.eye(10)[[0, 9]])

    def on_rules(seed):
        logs = start
        for budget, points, step, steps in (2**12, 2**9, 0.2, 30), (2**14, 2**12, 0.05, 14):
            learned = probability(
                used, [stats.expon()] * 10, above=1, args=(logs,), budget=budget, rng=seed
            )
            rule = learned.rule(budget=points, rng=seed)

            def quantile(logs, rule=rule):
                return rule.distribution(used, args=(logs,)).isf(chance).estimate

            logs = cheapest(quantile, logs, "COBYLA", rhobeg=step, maxiter=steps)
        return logs

    def gaps(logs):
        """The cost beside the best, and that once the design is scaled to its true quantile."""
        cost = np.exp(logs) @ [1, 2] / (np.exp(best) @ [1, 2])
        return abs(cost - 1), cost * exact(logs) - 1

    start = np.log([25.0, 25])
    best = cheapest(exact, start, eps=1e-5)
    print_header(
        "method", "error of the cost", "the worst", "excess if made feasible", "most values"
    )
    for name, method, seeds in ("rules", on_rules, SEEDS), ("FORM", None, [0]):
        rows = []
        for seed in seeds:
            count = 0
            logs = method(seed) if method else cheapest(by_form, start, eps=1e-4)
            rows.append([*gaps(logs), count])
        errors, excesses, counts = np.transpose(rows)
        shares = root_mean_square(errors), errors.max(), excesses.max()
        print_row(name, *(f"{each:.2%}" for each in shares), f"{counts.max():,.0f}")


def _panel(logit, parameters, seed, budget=512):
    options = {"stack": logit.gaps.shape[1], "log": True, "budget": budget, "rng": seed}
    return expect(logit.log_likelihoods, [N] * 4, args=(parameters,), **options)


def _on_common_points(logit, seed):
    z = special.ndtri(Sobol(4, rng=seed).random(256))

    def total(parameters):
        logs = np.hstack([logit.log_likelihoods(part, parameters) for part in np.split(z, 8)])
        return special.logsumexp(logs, axis=1, b=1 / 256).sum()

    return total


def _fit(total, start, **options):
    return optimize.minimize(lambda x: -total(x), start, method="L-BFGS-B", options=options).x


def _fit_on_rules(logit, start, seed):
    """Each rule is learned where the last one led, and the first ones are small."""
    parameters = start
    for points in 64, 64, 256:
        rule = _panel(logit, parameters, seed, 256).rule(budget=points, rng=seed)

        def total(x, rule=rule):
            return rule.mean(logit.log_likelihoods, args=(x,), log=True).estimate.sum()

        parameters = _fit(total, parameters, ftol=1e-6, maxiter=4 if points < 256 else 99)
    return parameters


def panel():
    logit = MixedLogit(2000, 100)
    exact = _panel(logit, TRUTH, 0, 2**14).apply(np.sum)
    print(
        f"\nThe log likelihood is {exact:.2f}; its standard error is {exact.standard_error:.2f}.",
        flush=True,
    )
    rules = (_panel(logit, TRUTH, seed).rule(budget=256, rng=seed) for seed in range(100, 120))
    ours = [rule.mean(logit.log_likelihoods, args=(TRUTH,), log=True) for rule in rules]
    ours = [each.apply(np.sum) for each in ours]
    common = [_on_common_points(logit, seed)(TRUTH) for seed in range(100, 120)]
    start = np.array([0.0] * 4 + [0.5] * 4)
    fits = [
        timed(_fit_on_rules, logit, start, 100),
        timed(lambda: _fit(_on_common_points(logit, 100), start, ftol=1e-6)),
    ]
    print_header("points", "error", "the worst", "covers", "time of the fit", "mean deviation")
    covered = f"{np.mean([covers(each, exact.estimate) for each in ours]):.0%}"
    for name, totals, share, (fit, spent) in zip(
        ("a rule", "common Sobol' points"), (ours, common), (covered, ""), fits, strict=True
    ):
        errors = np.abs(np.float64(totals) - exact.estimate)
        sizes = f"{root_mean_square(errors):.2g}", f"{errors.max():.2g}"
        print_row(name, *sizes, share, duration(spent), f"{np.abs(fit[4:]).mean():.3f}")


def memory():
    logit = MixedLogit(100_000, 100)
    each, spent = timed(_panel, logit, TRUTH, 100)
    rule = each.rule(budget=256, rng=100)
    rule.mean(logit.log_likelihoods, args=(TRUTH,), log=True).apply(np.sum)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"\nA stack of 100,000 takes {duration(spent)}, and with its rule {peak:.2f} GiB.",
        flush=True,
    )


def members():
    print_header("members", "median error", "the worst", "covers", "calls that warn")
    for name in stacks(2, 0):
        rows = []
        for seed in SEEDS[:4]:
            arguments, exact = stacks(500, seed)[name]
            call = expect if len(arguments) == 2 else integrate
            each, warned = with_warning(
                call, *arguments, stack=500, log=True, budget=1024, rng=seed
            )
            rows.append((np.abs(each.estimate - exact), covers(each, exact), warned))
        errors, covered, warned = map(np.array, zip(*rows, strict=True))
        sizes = f"{np.median(errors):.1e}", f"{errors.max():.1e}"
        print_row(name, *sizes, f"{covered.mean():.1%}", f"{warned.sum()} of {len(rows)}")


def probit():
    """Five alternatives, with two coefficients and the correlations of two pairs."""
    rng = np.random.default_rng(100)
    truth = np.array([1, -0.5, 0.5, 0.3])
    attributes = rng.normal(size=(400, 5, 2))

    def covariance(x):
        matrix = np.eye(5)
        matrix[[0, 1, 2, 3], [1, 0, 3, 2]] = x[[2, 2, 3, 3]]
        return matrix

    noise = rng.multivariate_normal(np.zeros(5), covariance(truth), 400)
    choices = (attributes @ truth[:2] + noise).argmax(axis=1)
    contrasts = np.array([np.delete(np.eye(5) - np.eye(5)[k], k, axis=0) for k in range(5)])

    def errors(**options):
        def total(x):
            laws = [stats.multivariate_normal(cov=c @ covariance(x) @ c.T) for c in contrasts]
            upper = -(contrasts[choices] @ attributes @ x[:2])
            own = [laws[k] for k in choices]
            return box_probability(own, upper=upper, log=True, **options).estimate.sum()

        steps = 1e-4 * np.eye(4)
        hessian = [
            [
                total(truth + a + b)
                + total(truth - a - b)
                - total(truth + a - b)
                - total(truth - a + b)
                for a in steps
            ]
            for b in steps
        ]
        return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-8)))

    long_run = errors(adapt=False, budget=2**13, rng=0)
    print_header("256 points a box", "largest error of a standard error", "the worst seed")
    for adapt in False, True:
        found = [
            np.abs(errors(adapt=adapt, budget=256, rng=s) / long_run - 1).max() for s in SEEDS[:5]
        ]
        print_row(f"`adapt={adapt}`", f"{np.median(found):.2%}", f"{np.max(found):.2%}")


def truncated():
    lower = optimize.brentq(lambda x: np.log(truncated_moments(20, 0.5, x)[0] / 1e-12), 3, 5)
    _, mean, variance, covariance = truncated_moments(20, 0.5, lower)
    exact = covariance + (variance - covariance) * np.eye(20)
    box = box_probability(stats.multivariate_normal(cov=0.5 + 0.5 * np.eye(20)), lower, rng=0)
    laws = [box.rule(rng=seed).distribution(None) for seed in SEEDS[:5]]
    print_header("moment", "value", "error", "the worst", "covers")
    for name, truth in ("mean", np.full(20, mean)), ("cov", exact):
        results = [getattr(law, name)() for law in laws]
        errors = np.abs([each.estimate - truth for each in results])
        sizes = f"{truth.flat[0]:.4f}", f"{root_mean_square(errors):.1e}", f"{errors.max():.1e}"
        print_row(name, *sizes, f"{np.mean([covers(each, truth) for each in results]):.1%}")


def gradients():
    """The delta and the vega of a call that is far out of the money."""
    import jax
    import torch

    jax.config.update("jax_enable_x64", True)

    def payoff(z, x, exp=np.exp):
        return (x[0] * exp(x[1] * z - x[1] ** 2 / 2) - 180).clip(0)

    at = np.array([100, 0.2])
    upper = np.log(100 / 180) / 0.2 + 0.1
    exact = np.array([N.cdf(upper), 100 * N.pdf(upper)])
    rule = expect(payoff, N, args=(at,), rng=100).rule(rng=100)
    by_jax = jax.grad(lambda x: rule.weights @ payoff(rule.points, x, jax.numpy.exp))(at)
    x = torch.tensor(at, requires_grad=True)
    values = payoff(torch.tensor(rule.points), x, torch.exp)
    (torch.tensor(rule.weights) @ values).backward()
    assert np.isclose(rule.mean(values).estimate, rule.mean(payoff, args=(at,)).estimate)
    print_header("library", "relative error of delta", "of vega")
    for name, found in ("JAX", by_jax), ("PyTorch", x.grad):
        print_row(name, *(f"{each:.1e}" for each in np.abs(np.asarray(found) / exact - 1)))


PARTS = scans, unsuited, calibration, design, panel, memory, members, probit, truncated, gradients


def _quietly(part):
    with warnings.catch_warnings(action="ignore"):
        part()


if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(by_name), help=", ".join(by_name))
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(_quietly, map(by_name.__getitem__, parser.parse_args().parts)))
