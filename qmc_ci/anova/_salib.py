"""SALib's problem dictionary, as SciPy distributions and groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from .._base import as_choice, as_floats, show


def _triangular(*numbers: float) -> Any:
    low, high, peak = numbers if len(numbers) == 3 else (0, *numbers)
    return stats.triang(peak, low, high - low)


def _truncated_normal(low: float, high: float, mean: float, deviation: float) -> Any:
    return stats.truncnorm((low - mean) / deviation, (high - mean) / deviation, mean, deviation)


#: For each of SALib's names, the law and the meaning of its `bounds`.
_LAWS: dict[str, tuple[Any, str]] = {
    "unif": (lambda low, high: stats.uniform(low, high - low), "low, high"),
    "logunif": (lambda low, high: stats.loguniform(low, high), "low, high"),
    "triang": (_triangular, "low, high, the peak's share of the way"),
    "norm": (lambda mean, deviation: stats.norm(mean, deviation), "mean, deviation"),
    "truncnorm": (_truncated_normal, "low, high, mean, deviation"),
    "lognorm": (
        lambda mean, deviation: stats.lognorm(deviation, 0, np.exp(mean)),
        "the logarithm's mean, its deviation",
    ),
    "weibull": (
        lambda shape, scale, start=0: stats.weibull_min(shape, start, scale),
        "shape, scale, and perhaps a location",
    ),
}


def is_problem(inputs: Any) -> bool:
    """Tell a problem dictionary from a dict of distributions."""
    return isinstance(inputs, Mapping) and np.iterable(inputs.get("bounds"))


def _law(name: str, kind: Any, bounds: Any) -> Any:
    make, meaning = _LAWS[as_choice(kind, f"dists[{name!r}]", _LAWS)]
    try:
        law = make(*as_floats(bounds, "bounds", finite=False).tolist())
        if np.isfinite(law.ppf(0.5)):
            return law
    except (TypeError, ValueError, ZeroDivisionError):
        pass
    raise ValueError(
        f"The `bounds` of {name!r} must be [{meaning}] of a {kind!r} law; got {show(bounds)}."
    )


def read_problem(problem: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[str]] | None]:
    """Return the distribution of each input, and the inputs of each group."""
    count = problem.get("num_vars", len(problem["bounds"]))
    lists = {"names": [f"x{j + 1}" for j in range(count)], "dists": ["unif"] * count}
    lists |= {
        key: list(problem[key])
        for key in ("names", "bounds", "dists", "groups")
        if problem.get(key) is not None
    }
    for key, entries in lists.items():
        if len(entries) != count:
            raise ValueError(f"The problem has {count} inputs, but {len(entries)} `{key}`.")
    names = list(map(str, lists["names"]))
    if len(set(names)) < count:
        raise ValueError(f"The `names` of the problem must all differ; got {show(names)}.")
    laws = dict(zip(names, map(_law, names, lists["dists"], lists["bounds"]), strict=True))
    groups: dict[str, list[str]] = {}
    for name, group in zip(names, lists.get("groups", []), strict=False):
        groups.setdefault(str(group), []).append(name)
    return laws, groups or None
