"""Functions of one variable: smooth, kinked, stepped, peaked or with a heavy tail."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .program import between, log_between, pick, short

KINDS = ("smooth", "kinked", "stepped", "peaked", "heavy-tailed")


class Piece(NamedTuple):
    """An expression with ``{0}`` for its variable, and the places where it is not smooth."""

    template: str
    places: tuple = ()

    def __call__(self, x):
        with np.errstate(divide="ignore"):
            return 1.0 * eval(self.template.format("x"), {"np": np, "special": special, "x": x})

    def mean(self, law, of=lambda values: values):
        """Return that of the piece, or of a function of it."""
        x, weights = law.rule(self.places)
        return float(weights @ of(self(x)))

    def size(self, law):
        return self.mean(law, np.abs)


def _place(rng, law):
    """Return a place in the body of a law, and the expression for the distance from it."""
    place = short(law.centre + law.spread * rng.uniform(-1.3, 1.3))
    if law.is_discrete:
        place = float(np.floor(law.ppf(rng.uniform(0.1, 0.9)))) + 0.5 * rng.choice([-1, 1])
    place = float(np.clip(place, *law.support)) if not law.is_discrete else float(place)
    return place, f"({{0}} - {place!r})"


def _exponential(rng, law, t):
    """Return one that grows slowly; under a lognormal law it would have no mean."""
    return "{0} ** 2" if law.family == "lognorm" else f"np.exp({between(rng, 0.03, 0.15)} * {t})"


def _heavy(rng, law):
    """Return a rising function with a tail of a Pareto shape up to 0.7, or a lognormal one."""
    shape = between(rng, 0.15, 0.7)
    if law.is_discrete:
        rare = float(law.isf(log_between(rng, 1e-4, 1e-2))) - 0.5
        return Piece(f"({{0}} + {log_between(rng, 10, 1e3)} * ({{0}} > {rare}))")
    if law.family in ("uniform", "beta"):
        return Piece(f"(-({{0}} ** -{shape}))")
    if law.family in ("expon", "gumbel_r", "logistic"):
        return Piece(f"np.exp({shape} * {{0}})")
    if law.family == "lognorm":
        return Piece(f"({{0}} ** {short(rng.uniform(1, 2.5) / law.shapes[0])})")
    far = float(law.isf(1e-9) - law.centre)
    return Piece(f"np.exp({short(rng.uniform(5, 12) / far)} * ({{0}} - {short(law.centre)}))")


def piece(rng, kind, law):
    """Return a piece of a kind, on the scale of a law."""
    if kind == "heavy-tailed":
        return _heavy(rng, law)
    place, gap = _place(rng, law)
    t = f"({gap} / {short(law.spread)})"
    width = short(law.spread * log_between(rng, 0.02, 0.5))
    if kind == "smooth":
        templates = [
            t,
            f"{t} ** 2",
            f"np.cos({between(rng, 0.3, 3)} * {t})",
            _exponential(rng, law, t),
            f"special.expit({between(rng, 0.5, 3)} * {t})",
            f"1 / (1 + {t} ** 2)",
            f"np.sqrt(1 + {t} ** 2)",
        ]
    elif kind == "kinked":
        templates = [f"np.abs({t})", f"np.maximum({t}, 0)", f"np.exp(-np.abs({t}))"]
    elif kind == "stepped":
        templates = [f"1.0 * ({gap} > 0)", f"np.sign({gap})", f"({gap} < 0) * np.cos({t})"]
    else:
        templates = [f"np.exp(-(({gap} / {width}) ** 2) / 2)", f"1 / (1 + ({gap} / {width}) ** 2)"]
    return Piece(f"({pick(rng, templates)})", (place,))


def rising_piece(rng, kind, law):
    """Return one that never falls. A peaked one has most of its values near one place."""
    if kind == "heavy-tailed":
        return _heavy(rng, law)
    place, gap = _place(rng, law)
    t = f"({gap} / {short(law.spread)})"
    if kind == "stepped":
        return Piece(f"({t} + {between(rng, 0.3, 3)} * ({gap} > 0))", (place,))
    templates = {
        "smooth": [t, _exponential(rng, law, t), f"np.arcsinh({t})"],
        "kinked": [f"np.maximum({t}, 0)", f"np.maximum({t}, {between(rng, 1.5, 4)} * {t})"],
        "peaked": [f"({t} * 0.1 + {t} ** 3)"],
    }
    return Piece(pick(rng, templates[kind]), (place,))


def log_likelihood(rng, kind, law, narrowest):
    """Return the logarithm of a peak, whose width is at least that share of the law's spread."""
    place, gap = _place(rng, law)
    share = log_between(rng, narrowest, 3 * narrowest if kind == "peaked" else max(1, narrowest))
    width = max(short(law.spread * share), 0.5 * law.is_discrete)
    t = f"({gap} / {width})"
    templates = {
        "smooth": [f"(-({t} ** 2) / 2)", f"(-np.logaddexp({t}, -2 * {t}))"],
        "kinked": [f"(-np.abs({t}))"],
        "stepped": [f"(-({t} ** 2) / 2 - {between(rng, 1, 4)} * ({gap} > 0))"],
        "peaked": [f"(-({t} ** 2) / 2)"],
        "heavy-tailed": [f"(-{between(rng, 1, 3)} * np.log1p({t} ** 2))"],
    }
    return Piece(pick(rng, templates[kind]), (place,))
