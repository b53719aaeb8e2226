"""Boxes under normal and t laws whose variables fall into groups, each with one common factor."""

import numpy as np

from benchmarks.problems.boxes import log_chance_of_groups

from .program import Question, a_budget, between, log_between, pick, short

_KINDS = ("in the body", "in a tail", "near 1")


def _group(rng, size):
    """Return the expression for the loadings of a group."""
    strength = pick(rng, [between(rng, 0.1, 0.9), short(1 - log_between(rng, 3e-3, 0.1))])
    if rng.random() < 0.5:
        return f"np.full({size}, {strength})"
    return f"{strength} * np.cos({between(rng, 0.1, 3)} * np.arange({size}))"


def _limits(rng, kind, d, df):
    """Return the expressions for the standardized limits."""
    wave = f"{between(rng, 0, 0.4)} * np.sin(np.arange({d}))"
    if kind == "in a tail":
        start = f"({between(rng, 1, 5)} + {wave})"
        return start, pick(rng, ["np.inf", f"{start} + {log_between(rng, 0.01, 3)}"])
    level = between(rng, 0.5, 2.5)
    if kind == "near 1":
        level = between(rng, 3, 6.5) if df == np.inf else log_between(rng, 5, 10 ** (1 + 6 / df))
    return pick(rng, ["-np.inf", f"-{level}"]), f"{level} + {wave}"


def box(rng, _):
    kind = pick(rng, _KINDS)
    df = np.inf if rng.random() < 0.7 else log_between(rng, 1, 30)
    sizes = [round(log_between(rng, 1, 20)) for _ in range(pick(rng, [1, 1, 2, 3]))]
    d = sum(sizes)
    written = f"[{', '.join(_group(rng, size) for size in sizes)}]"
    limits = _limits(rng, kind, d, df)
    groups, lower, upper = (eval(each, {"np": np}) for each in (written, *limits))
    log_chance = log_chance_of_groups(groups, lower, upper, df)
    units = f"np.geomspace(1, {log_between(rng, 0.01, 100)}, {d})"
    centre = f"{between(rng, -5, 5)} * units"
    law = (
        "multivariate_normal(centre, cov)" if df == np.inf else f"multivariate_t(centre, cov, {df})"
    )
    setup = [
        f"cov = linalg.block_diag(*(np.outer(each, each) for each in {written}))",
        "np.fill_diagonal(cov, 1)",
        f"units = {units}",
        f"centre = {centre}",
        "cov *= np.outer(units, units)",
        f"law = stats.{law}",
    ]
    log = bool(kind == "near 1" or log_chance < -600 or rng.random() < 0.3)
    options = pick(rng, [{}, {"budget": a_budget(rng)}, {"rtol": log_between(rng, 1e-3, 3e-2)}])
    exact = log_chance if log else np.exp(log_chance)
    call = "box_probability(law, centre + units * ({}), centre + units * ({}))".format(*limits)
    return kind, setup, call, options | {"log": log}, [Question("result", exact, 1e-7 * abs(exact))]
