"""The curves that the plots of a law show."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _figures
from .._base import Floats
from .._results import Result
from ._law import Law

_PLACES = 80
#: The body is drawn between these chances.
_BODY = 0.002
#: A tail gets a panel if the run went this many times further into it than plain points would.
_FAR = 30
#: It is drawn as far as so many points' worth lie beyond.
_POINTS_BEYOND = 100
_MOST_IN_A_CORNER = 8
_DRAWS = 20_000


def _curve(x: Floats, result: Result) -> Floats:
    return np.array([x, result.estimate, *result.confidence_interval(simultaneous=True)])


def _least_chance(law: Law) -> float | None:
    """Return the smallest chance of a lower tail that the run reached, if it went far."""
    chance = law.ranking.least_chance(_POINTS_BEYOND)
    return chance if chance * _FAR < _POINTS_BEYOND / len(law.ranking) else None


def _body(law: Any) -> Floats:
    low, high = law.ppf([_BODY, 1 - _BODY]).estimate
    return np.linspace(low, high, _PLACES)


def draw(laws: dict[str, Any], sample: Callable[..., Any], axes: Any) -> Any:
    """Draw the laws of some outputs by their labels; `sample` gives draws of them all."""
    if len(laws) > _MOST_IN_A_CORNER:
        raise ValueError(
            f"A corner plot has room for {_MOST_IN_A_CORNER} outputs, and this law has "
            f"{len(laws)}. Pick some first, as in `law[[0, 1, 2]]`."
        )
    places = {label: _body(law) for label, law in laws.items()}
    densities = {label: _curve(x, laws[label].pdf(x)) for label, x in places.items()}
    if len(laws) > 1:
        return _figures.corner(axes, densities, sample(_DRAWS, 0).reshape(_DRAWS, -1).T)
    ((label, law),) = laws.items()
    curves = {"density": densities[label], "cdf": _curve(places[label], law.cdf(places[label]))}
    sides = ("below", law._law, law.ppf, law.cdf), ("above", law._law.mirrored, law.isf, law.sf)
    for word, side, quantile, chance in sides:
        least = _least_chance(side) if law.log_evidence is None else None
        if least:
            x = quantile(np.geomspace(0.5, least, _PLACES)).estimate
            curves[f"chance of a value {word}"] = _curve(x, chance(x))
    atoms = law._density.atoms, law._density.masses
    return _figures.law(axes, curves, atoms, label)
