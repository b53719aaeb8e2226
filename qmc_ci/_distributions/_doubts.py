"""The warnings of a law's answers, with advice that suits the run behind them."""

import numpy as np

from .._base import Floats
from .._results import NOTABLE, short_point
from ._kept import Kept
from ._law import Answer

#: With fewer points' worth beyond a place, the replicates say little about their error there.
LEAST_BEYOND = 10
_LARGER_BUDGET = "Raise `budget` tenfold or more."


def _advice(kept: Kept, is_posterior: bool, is_upper: bool) -> str:
    """Say how to get more points into a tail."""
    if kept.advice:
        return kept.advice
    if is_posterior:
        return _LARGER_BUDGET
    name = "upper_tail" if is_upper else "lower_tail"
    if not kept.adapt:
        return f"Give `{name}`, the smallest chance that you need, and leave `adapt` on."
    given = kept.tails[is_upper]
    if given is None:
        return f"Give `{name}`, the smallest chance that you need, for at most 4 outputs."
    return f"If that is beyond `{name}={given:g}`, lower it; else raise `budget` tenfold."


def problems_of(
    answers: list[Answer], places: Floats | None, kept: Kept, *, is_posterior: bool
) -> list[str]:
    """Return the warnings for some answers, which may be those at some places."""
    problems = []
    failures = max(each.failures for each in answers)
    if failures > NOTABLE:
        is_failed = ~np.isfinite(kept.values).reshape(*kept.weights.shape, -1).all(axis=2)
        chance = kept.weights[is_failed].sum() / kept.weights.sum()
        problems.append(
            f"`f` is NaN or infinite at inputs that have a chance of about {chance:.2g}, which "
            "matters this far out. Its values there may lie anywhere, and the interval allows for "
            "that. Make `f` return a number there."
        )
    is_beyond = np.array([each.support < LEAST_BEYOND for each in answers])
    if places is not None and is_beyond.any():
        first = answers[is_beyond.argmax()]
        problems.append(
            f"The question at {short_point(places.ravel()[is_beyond])} lies beyond what the run "
            f"reached. Under {LEAST_BEYOND} points' worth are out there, so the answer may be far "
            f"off. {_advice(kept, is_posterior, first.is_upper)}"
        )
    # The call has judged the weights of a posterior, and its table shows any doubt about them.
    own = (each for each in answers if not (is_posterior and each.is_of_weights))
    doubted = next((each for each in own if each.findings), None)
    if doubted:
        advice = _advice(kept, is_posterior, bool(doubted.high > doubted.low))
        if places is None and not (is_posterior or kept.advice):
            advice = "Use `expect`, which puts the points where a mean has its mass."
        problems.append(f"{doubted.findings[0]} {advice}")
    return problems
