"""A generated problem as a program, and the draws that all poses share."""

import re
from typing import Any, NamedTuple

import numpy as np

IMPORTS = "import numpy as np\nfrom scipy import linalg, special, stats\nfrom qmc_ci import *\n"


class Question(NamedTuple):
    """An expression in `result` that gives a Result, and the exact answer."""

    expression: str
    exact: Any
    #: How far the quadrature and the rounding of odd units may have moved that answer.
    slack: Any = 0


class Problem(NamedTuple):
    seed: int
    pose: str
    kind: str
    #: The lines before the call, and the call without its options.
    setup: list[str]
    call: str
    options: dict[str, Any]
    questions: list[Question]

    @property
    def d(self):
        """The number of inputs, which a box does not list."""
        listed = [line for line in self.setup if line.startswith(("inputs =", "a ="))]
        return sum(map(int, re.findall(r"\] \* (\d+)", "".join(listed))))

    def as_program(self):
        """Return the problem with its inputs drawn by `rvs`, in a program or as a prior."""
        draw = [
            "def draw(rng, n):",
            "    return 1.0 * np.column_stack([law.rvs(n, random_state=rng) for law in inputs])",
        ]
        if "log_likelihood" in self.call:
            call = self.call.replace("inputs", "draw")
        else:
            call = re.sub(r"(\w+), inputs", r"lambda rng, n: \1(draw(rng, n))", self.call)
        return self._replace(setup=self.setup + draw, call=call) if call != self.call else self

    def source(self, **changes):
        """Return the program, which leaves what the call gives in `result`."""
        options = self.options | {"rng": self.seed} | changes
        written = ", ".join(f"{name}={value!r}" for name, value in options.items())
        return "\n".join([*self.setup, f"result = {self.call.removesuffix(')')}, {written})"])

    def run(self, **changes):
        """Return what the call gives, with other options if there are any."""
        namespace = {}
        exec(IMPORTS + self.source(**changes), namespace)
        return namespace["result"]


def short(value):
    """Round to three digits, which keeps a program readable."""
    return float(f"{value:.3g}")


def between(rng, low, high):
    return short(rng.uniform(low, high))


def log_between(rng, low, high):
    return short(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def odd_unit(rng):
    return log_between(rng, 1e-30, 1e30) if rng.random() < 0.3 else 1.0


def n_outputs(rng):
    return 1 if rng.random() < 0.75 else pick(rng, [2, 3, 5, 20])


def a_budget(rng):
    """Return a number from 256 to 2**17, which is mostly a power of 2."""
    return (
        2 ** int(rng.integers(8, 18)) if rng.random() < 0.7 else int(log_between(rng, 256, 2**17))
    )


def effort(rng, d, tolerance):
    """Return the options for a budget, or in one case of five for a tolerance."""
    if rng.random() < 0.8:
        return {"budget": a_budget(rng)}
    return tolerance | {"budget": 2**21 if d <= 30 else 2**18}


def function(name, lines, returned):
    return [f"def {name}(x):", *(f"    {line}" for line in lines), f"    return {returned}"]


def together(rng, outputs):
    """Return the expression for one output, or for several as an array or a dict."""
    if len(outputs) == 1:
        return outputs[0]
    if rng.random() < 0.5:
        return f"np.stack([{', '.join(outputs)}], axis=1)"
    return "{" + ", ".join(f"'y{k}': {each}" for k, each in enumerate(outputs)) + "}"
