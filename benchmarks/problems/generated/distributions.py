"""The laws of rising pieces, with a question of each sort."""

from .means import SLACK
from .pieces import Piece, rising_piece
from .program import Question, a_budget, between, function, log_between, odd_unit, pick, together
from .variables import Inputs


def _in_the_body(rng, chosen, law, name):
    """Yield questions about the cdf, the quantile and the density at one chance."""
    chance = between(rng, 0.05, 0.95)
    place = law.ppf(chance)
    value = float(chosen(place))
    yield Question(f"{name}.ppf({chance})", value, 1e-10 * chosen.size(law))
    step = 1e-5 * law.spread
    slope = (chosen(place + step) - chosen(place - step)) / (2 * step)
    if law.is_discrete:
        x, weights = law.rule()
        value += 1e-6 * (chosen.size(law) or 1)
        yield Question(f"{name}.cdf({value!r})", weights @ (chosen(x) <= value), SLACK)
    elif slope > 0:
        yield Question(f"{name}.cdf({value!r})", law.cdf(place), 1e-10)
        density = law.pdf(place) / slope
        yield Question(f"{name}.pdf({value!r})", density, 1e-6 * density)


def _in_the_tail(chosen, law, name, chance):
    """Yield those about the quantile that leaves a chance above it, and the shortfall there."""
    place = float(law.isf(chance))
    value = float(chosen(place))
    slack = 1e-9 * (abs(value) + chosen.size(law))
    excess = chosen._replace(places=(*chosen.places, place)).mean(
        law, lambda y: (y - value).clip(0)
    )
    yield Question(f"{name}.isf({chance})", value, slack)
    yield Question(f"{name}.shortfall({chance})", value + excess / chance, slack)


def law_of_outputs(rng, kind):
    inputs = Inputs(rng)
    variables = inputs.variables(pick(rng, [1, 1, 1, 2, 3]))
    unit = odd_unit(rng)
    pieces = []
    for variable in variables:
        template, places = rising_piece(rng, kind, variable.law)
        pieces.append(Piece(f"{unit} * {template}" if unit != 1 else template, places))
    options = {"budget": a_budget(rng)}
    # Without a tail to go to, a question stays where a few dozen points lie.
    chance = log_between(rng, min(64 / options["budget"], 0.2), 0.25)
    if options["budget"] >= 2**12 and rng.random() < 0.4:
        chance = options["upper_tail"] = log_between(rng, 1e-6, 1e-2)
    k = int(rng.integers(len(variables)))
    chosen = pieces[k]
    law = variables[k].law
    name = f"result[{k}]" if len(variables) > 1 else "result"
    mean = chosen.mean(law)
    slack = SLACK * chosen.size(law)
    questions = [Question(f"{name}.mean()", mean, slack)]
    if kind != "heavy-tailed":  # There the variance may be infinite.
        deviation = chosen.mean(law, lambda y: (y - mean) ** 2) ** 0.5
        questions.append(Question(f"{name}.std()", deviation, slack))
    questions += [*_in_the_body(rng, chosen, law, name), *_in_the_tail(chosen, law, name, chance)]
    outputs = [p.template.format(v.name) for p, v in zip(pieces, variables, strict=True)]
    setup = [*function("f", inputs.lines, together(rng, outputs)), inputs.source()]
    return kind, setup, "distribution(f, inputs)", options, questions
