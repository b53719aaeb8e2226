"""Posteriors whose likelihood is a product of peaks, or a mixture of two such products."""

import numpy as np
from scipy import special

from .pieces import log_likelihood
from .program import Question, a_budget, between, effort, function, log_between, pick
from .variables import Inputs

_SLACK = 1e-10


def _mode(rng, kind, variables):
    """Return one product: its logarithm, that of its mean, and the first variable's mean in it."""
    terms = []
    log_evidence = 0
    means = []
    for name, law, count in variables:
        # Many columns are each told little, as by a few data for each.
        chosen = log_likelihood(rng, kind, law, 0.03 if count <= 4 else count**0.5 / 4)
        x, weights = law.rule(chosen.places)
        terms.append(chosen.template.format(name) + ".sum(axis=1)" * bool(count))
        logs = chosen(x) + np.log(weights.clip(1e-300))
        log_evidence += max(count, 1) * special.logsumexp(logs)
        means.append(special.softmax(logs) @ x)
    return " + ".join(terms), log_evidence, means[0]


def posterior(rng, kind):
    inputs = Inputs(rng)
    variables = inputs.variables(pick(rng, [1, 1, 2, 2, 3, 4, 6]))
    if rng.random() < 0.25:
        variables.append(inputs.several())
    returned, log_evidence, mean = _mode(rng, kind, variables)
    if rng.random() < 0.2:
        other, its_evidence, its_mean = _mode(rng, kind, variables)
        shift = float(np.round(log_evidence - its_evidence + rng.uniform(-2, 2), 2))
        returned = f"np.logaddexp({returned}, {shift} + {other})"
        logs = [log_evidence, its_evidence + shift]
        mean = special.softmax(logs) @ [mean, its_mean]
        log_evidence = special.logsumexp(logs)
    constant = between(rng, -3000, 100) if rng.random() < 0.5 else 0
    log_evidence += constant
    setup = [*function("loglik", inputs.lines, f"{constant} + {returned}"), inputs.source()]
    if rng.random() < 0.4:
        options = effort(rng, inputs.d, {"atol": log_between(rng, 2e-3, 0.1)})
        questions = [Question("result", log_evidence, _SLACK)]
        return kind, setup, "expect(loglik, inputs, log=True)", options, questions
    setup += function("f", inputs.lines, variables[0].name)
    questions = [
        Question("result.log_evidence", log_evidence, _SLACK),
        Question("result.mean()", mean, _SLACK * variables[0].law.spread),
    ]
    call = "distribution(f, inputs, log_likelihood=loglik)"
    return kind, setup, call, {"budget": a_budget(rng)}, questions
