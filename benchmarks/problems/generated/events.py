"""Events: a variable passes one threshold or either of two, or any or all of several do."""

import numpy as np

from .pieces import rising_piece
from .program import Question, effort, function, log_between, n_outputs, odd_unit, pick, together
from .variables import Inputs


def _threshold(chosen, law, chance, *, is_above=True):
    """Return a value that a piece passes with about a chance, and the exact chance of that."""
    x, weights = law.rule()
    if law.is_discrete:
        values = np.unique(chosen(x[weights > 1e-13]))
        cuts = (values[1:] + values[:-1]) / 2 if len(values) > 1 else values - 1
        chances = ((chosen(x) > cuts[:, None]) == is_above) @ weights
        best = np.abs(np.log(chances.clip(1e-300) / chance)).argmin()
        return float(cuts[best]), chances[best]
    place = law.isf(chance) if is_above else law.ppf(chance)
    if chosen(place - 1e-9 * law.spread) == chosen(place):  # The piece is flat there.
        place = chosen.places[0]
        return float(chosen(place)), law.sf(place) * is_above
    return float(chosen(place)), law.sf(place) if is_above else law.cdf(place)


def _system(rng, kind, variables, chance):
    """Return a margin that is positive if any, or else all, of the variables pass a threshold."""
    is_any = rng.random() < 0.6
    margins = []
    chances = []
    for variable in variables:
        chosen = rising_piece(rng, kind, variable.law)
        own = chance * rng.uniform(0.1, 1) if is_any else chance ** (1 / len(variables))
        threshold, exact = _threshold(chosen, variable.law, own)
        margins.append(f"{chosen.template.format(variable.name)} - {threshold!r}")
        chances.append(exact)
    expression = f"np.{'max' if is_any else 'min'}([{', '.join(margins)}], axis=0)"
    if not is_any:
        return expression, np.prod(chances)
    with np.errstate(divide="ignore"):
        return expression, -np.expm1(np.log1p(-np.clip(chances, 0, 1)).sum())


def event(rng, kind):
    inputs = Inputs(rng)
    variables = inputs.variables(pick(rng, [1, 1, 1, 2, 3, 4]))
    chance = log_between(rng, 1e-8, 0.3)
    count = n_outputs(rng)
    if len(variables) == 1 and count == 1 and rng.random() < 0.5:
        name, law, _ = variables[0]
        chosen = rising_piece(rng, kind, law)
        above, upper = _threshold(chosen, law, chance)
        below, lower = _threshold(chosen, law, chance * rng.uniform(0.1, 1), is_above=False)
        has_both = lower > 0 and below < above and rng.random() < 0.6
        returned = chosen.template.format(name)
        limits = f"above={above!r}" + f", below={below!r}" * bool(has_both)
        exact = upper + lower * has_both
    else:
        chances = np.geomspace(chance, min(1e3 * chance, 0.3), count)
        margins, exact = zip(*(_system(rng, kind, variables, p) for p in chances), strict=True)
        unit = odd_unit(rng)
        returned = together(rng, [f"{unit} * ({margin})" for margin in margins])
        limits = "above=0"
        exact = np.squeeze(exact)
    setup = [*function("g", inputs.lines, returned), inputs.source()]
    options = effort(rng, inputs.d, {"rtol": log_between(rng, 3e-3, 0.2)})
    # A threshold that is rounded, in odd units, moves a small chance by far more than a mean.
    questions = [Question("result", exact, 1e-7 * exact)]
    return kind, setup, f"probability(g, inputs, {limits})", options, questions
