"""Posteriors with many groups, beside NumPyro's NUTS.

    python -m benchmarks.accuracy.groups [--data SEED] [PART ...]

`models` runs each of ten models with ten seeds, `nuts` gives NUTS the same time, `sizes` grows the
number of groups, and `chain` is a curved posterior without groups.
"""

import argparse
import functools
import time
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from benchmarks.common import (
    covers,
    duration,
    print_header,
    print_row,
    root_mean_square,
    with_warning,
)
from benchmarks.problems.groups import cosine_chain, models, one_factor, reference
from qmc_ci import distribution, expect

SEEDS = range(100, 110)


class Run(NamedTuple):
    """The errors of the means are in posterior deviations."""

    evidence_error: float
    evidence_covers: bool
    largest_error: float
    usual_error: float
    means_cover: float
    warned: bool
    seconds: float
    own_seconds: float


def run(model, exact, seed, **options):
    in_the_model = []

    def log_likelihood(x):
        started = time.perf_counter()
        values = model.log_likelihood(x)
        in_the_model.append(time.perf_counter() - started)
        return values

    started = time.perf_counter()
    posterior, warned = with_warning(
        distribution, None, model.inputs, log_likelihood=log_likelihood, rng=seed, **options
    )
    seconds = time.perf_counter() - started
    means, also_warned = with_warning(posterior.mean)
    log_evidence, exact_means, deviations = exact
    errors = np.abs(means.estimate - exact_means) / deviations
    return Run(
        abs(posterior.log_evidence.estimate - log_evidence),
        covers(posterior.log_evidence, log_evidence),
        errors.max(),
        root_mean_square(errors),
        covers(means, exact_means).mean(),
        warned or also_warned,
        seconds,
        seconds - sum(in_the_model),
    )


def _print_heading():
    errors = "error of the log evidence", "the worst", "worst error of a mean"
    print_header("model", *errors, "evidences cover", "means cover", "warns", "own time")


def _print_runs(name, runs):
    found = Run(*np.array(runs, float).T)
    errors = root_mean_square(found.evidence_error), found.evidence_error.max()
    shares = found.evidence_covers, found.means_cover, found.warned
    print_row(
        name,
        *(f"{each:.4f}" for each in (*errors, found.largest_error.max())),
        *(f"{each.mean():.0%}" for each in shares),
        duration(np.median(found.own_seconds)),
    )


def each_model(data):
    _print_heading()
    for name, make in models(data).items():
        model = make()
        exact = reference(model)
        _print_runs(name, [run(model, exact, seed) for seed in SEEDS])


def sizes(data):
    _print_heading()
    for count, budget, seeds in (100, None, SEEDS[:3]), (300, 2**20, SEEDS[:2]):
        model = one_factor("normal", count, 0.3, 8, data)
        exact = reference(model)
        _print_runs(f"normal, {count}", [run(model, exact, seed, budget=budget) for seed in seeds])
    model = one_factor("normal", 3000, 0.3, 8, data)
    started = time.perf_counter()
    try:
        distribution(None, model.inputs, log_likelihood=model.log_likelihood, rng=SEEDS[0])
    except ValueError as error:
        print(f"\nAfter {duration(time.perf_counter() - started)}: {error}", flush=True)


def chain(_):
    priors, log_likelihood, exact = cosine_chain()
    runs = [with_warning(expect, log_likelihood, priors, log=True, rng=seed) for seed in SEEDS]
    errors = np.array([abs(result.estimate - exact) for result, _ in runs])
    print_header("error of the log evidence", "the worst", "warns")
    warns = np.mean([warned for _, warned in runs])
    print_row(f"{root_mean_square(errors):.4f}", f"{errors.max():.4f}", f"{warns:.0%}")


def _nuts(model, seconds, seed):
    """Return the means of a chain that runs for a time after it is compiled and warmed up."""
    import jax
    from jax.scipy.special import ndtr, ndtri
    from numpyro.infer import MCMC, NUTS

    jax.config.update("jax_enable_x64", True)
    is_half = np.array([law.dist.name == "halfnorm" for law in model.priors])
    scales = np.array([law.args[1] if law.args else 1 for law in model.priors])

    def parameters(z, ndtr=ndtr, ndtri=ndtri, where=jax.numpy.where):
        return scales * where(is_half, -ndtri(ndtr(-z * is_half) / 2), z)

    def potential(z):
        return z @ z / 2 - model.formula(parameters(z)[None], jax.numpy)[0]

    sampler = MCMC(
        NUTS(potential_fn=potential), num_warmup=500, num_samples=500, progress_bar=False
    )
    started = time.perf_counter()
    sampler.warmup(jax.random.key(seed), init_params=np.where(is_half, -0.5, 0.0))
    step = jax.jit(lambda state, _: (sampler.sampler.sample(state, (), {}), state.z))
    steps = jax.jit(lambda state: jax.lax.scan(step, state, length=100))
    state = jax.block_until_ready(steps(sampler.post_warmup_state)[0])
    preparing = time.perf_counter() - started
    draws = []
    while time.perf_counter() - started < preparing + seconds:
        state, z = steps(state)
        draws.append(np.array(z))
    means = parameters(np.vstack(draws), special.ndtr, stats.norm.ppf, np.where).mean(axis=0)
    return means if model.order is None else means[model.order], preparing


def nuts(data):
    print_header("model", "time", "error of the means", "NUTS", "its further time to start")
    for name, make in models(data).items():
        model = make()
        exact = reference(model, 13)
        ours = Run(*np.array([run(model, exact, seed) for seed in SEEDS[:2]], float).T)
        seconds = ours.seconds.min()
        means, preparing = zip(*(_nuts(model, seconds, seed) for seed in SEEDS[:2]), strict=True)
        errors = ours.usual_error, (np.array(means) - exact[1]) / exact[2]
        shown = (f"{root_mean_square(each):.4f}" for each in errors)
        print_row(name, duration(seconds), *shown, duration(min(preparing)))


PARTS = {"models": each_model, "sizes": sizes, "chain": chain, "nuts": nuts}


def _run_part(data, name):
    PARTS[name](data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--data", type=int, default=1000, help="the seed of the models' data")
    options = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        list(pool.map(functools.partial(_run_part, options.data), options.parts))
