"""Integrals and means of sums, products and mixtures of pieces."""

import math
from typing import NamedTuple

import numpy as np

from .laws import Law
from .pieces import piece
from .program import (
    Question,
    between,
    effort,
    function,
    log_between,
    n_outputs,
    odd_unit,
    pick,
    short,
    together,
)
from .variables import Inputs

#: The error of the quadrature and of odd units, beside the mean of the absolute value.
SLACK = 1e-12


class Term(NamedTuple):
    """An expression with its mean, and about the mean of its absolute value."""

    expression: str
    mean: float
    size: float


def _term(rng, kind, variable):
    """Return a piece of a variable; of one with many columns, a sum or a product over them."""
    chosen = piece(rng, kind, variable.law)
    values = chosen.template.format(variable.name)
    mean = chosen.mean(variable.law)
    size = chosen.size(variable.law) or 1.0
    if not variable.count:
        return Term(values, mean, size)
    decay = pick(rng, [0, 0.5, 1, 2])
    weights = np.arange(1.0, variable.count + 1) ** -decay
    written = f"np.arange(1.0, {variable.count + 1}) ** -{decay}"
    if rng.random() < 0.5:
        return Term(f"({values} @ {written})", mean * weights.sum(), size * weights.sum())
    factor = short(rng.uniform(0.3, 1.5) / size / weights.sum())
    return Term(
        f"(1 + {factor} * {values} * {written}).prod(axis=1)",
        np.prod(1 + factor * mean * weights),
        np.prod(1 + factor * size * weights),
    )


def _sum(rng, terms):
    factors = [short(log_between(rng, 0.1, 1) * rng.choice([-1, 1, 1]) / t.size) for t in terms]
    pairs = list(zip(factors, terms, strict=True))
    return Term(
        "(" + " + ".join(f"{factor} * {term.expression}" for factor, term in pairs) + ")",
        math.fsum(factor * term.mean for factor, term in pairs),
        sum(abs(factor) * term.size for factor, term in pairs),
    )


def _product(terms):
    expressions, means, sizes = zip(*terms, strict=True)
    return Term(" * ".join(expressions), math.prod(means), math.prod(sizes))


def _output(rng, kind, variables, switch):
    def terms():
        kinds = [kind] + [pick(rng, [kind, "smooth"]) for _ in variables[1:]]
        return [_term(rng, *pair) for pair in zip(rng.permutation(kinds), variables, strict=True)]

    choice = rng.random()
    if choice < 0.4:
        return _sum(rng, terms())
    if choice < 0.8:
        return _product(terms())
    first = _product(terms())
    second = _product(terms())
    if switch is None:
        return _sum(rng, [first, second])
    (chance,) = switch.law.shapes
    return Term(
        f"np.where({switch.name} > 0, {first.expression}, {second.expression})",
        chance * first.mean + (1 - chance) * second.mean,
        chance * first.size + (1 - chance) * second.size,
    )


def _outputs(rng, kind, inputs, switch=None):
    variables = inputs.variables(pick(rng, [0, 1, 1, 1, 2, 2, 3, 4]))
    if not variables or rng.random() < 0.3:
        variables.append(inputs.several())
    unit = odd_unit(rng)
    outputs = []
    for _ in range(n_outputs(rng)):
        term = _output(rng, kind, variables, switch)
        offset = short(term.size * log_between(rng, 1, 1e4)) if rng.random() < 0.15 else 0
        expression = f"({offset} + {term.expression})" if offset else term.expression
        if unit != 1:
            expression = f"{unit} * {expression}"
        outputs.append(Term(expression, unit * (offset + term.mean), unit * (offset + term.size)))
    return outputs


def _effort_and_questions(rng, d, outputs, volume=1):
    _, means, sizes = zip(*outputs, strict=True)
    means = volume * np.squeeze(means)
    sizes = volume * np.squeeze(sizes)
    share = log_between(rng, 1e-4, 3e-2)
    is_clear_of_zero = (abs(means) > sizes / 10).all()
    tolerance = {"rtol": share} if is_clear_of_zero else {"atol": short(share * sizes.max())}
    return effort(rng, d, tolerance), [Question("result", means, SLACK * sizes)]


def mean(rng, kind):
    inputs = Inputs(rng)
    switch = (
        inputs.single(Law("bernoulli", between(rng, 0.02, 0.5))) if rng.random() < 0.2 else None
    )
    outputs = _outputs(rng, kind, inputs, switch)
    returned = together(rng, [each.expression for each in outputs])
    setup = [*function("f", inputs.lines, returned), inputs.source()]
    return kind, setup, "expect(f, inputs)", *_effort_and_questions(rng, inputs.d, outputs)


def integral(rng, kind):
    inputs = Inputs(rng, for_an_integral=True)
    outputs = _outputs(rng, kind, inputs)
    density, volume = inputs.density()
    lines = inputs.lines + [f"density = {density}"] * bool(density)
    template = "density * {}" if density else "{}"
    if density and inputs.has_odd_units:  # Most points are then so far out that f is 0 times inf.
        template = "np.where(density > 0, density * {}, 0)"
    returned = together(rng, [template.format(each.expression) for each in outputs])
    setup = [*function("f", lines, returned), *inputs.limits()]
    rest = _effort_and_questions(rng, inputs.d, outputs, volume)
    return kind, setup, "integrate(f, a, b)", *rest
