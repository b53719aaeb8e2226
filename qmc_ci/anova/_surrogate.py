"""A polynomial for one output of a model, which stays sane beyond its points."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._fits import Polynomial, fit_polynomial
from .._problems import Inputs
from ..transforms import Marginals

#: In standard deviations of the model, the error up to which a polynomial is extrapolated.
_TOLERATED_ERROR = 0.3
_EXACT = 1e-9
_FARTHEST = 8  # In normal scores; a polynomial means nothing further out.


class Variables:
    """From the model's inputs to what a polynomial takes.

    The inputs themselves suit a model that is a polynomial in them, their normal scores one whose
    inputs have long tails, and the chances below them one that is bounded.
    """

    _are_chances = False  # Pickles of release 0.3 lack this.

    def __init__(self, x: Floats, laws: dict[int, Any], *, are_chances: bool = False) -> None:
        self._are_chances = are_chances
        self._laws = laws
        self._columns = np.flatnonzero(np.ptp(x, axis=0) > 0)
        y = self._scored(x)
        standard = (y - y.mean(axis=0)) / y.std(axis=0)
        # A uniform law has the fourth moment 1.8, and a normal one 3.
        self.is_unbounded = (standard**4).mean(axis=0) > 2.4
        self._origins = np.where(self.is_unbounded, y.mean(axis=0), y.min(axis=0))
        self._units = np.where(self.is_unbounded, y.std(axis=0), np.ptp(y, axis=0))

    def _scored(self, x: Floats) -> Floats:
        y = x.copy()
        for j, law in self._laws.items():
            y[:, j] = law.cdf(x[:, j])
            if not self._are_chances:
                y[:, j] = special.ndtri(y[:, j]).clip(-_FARTHEST, _FARTHEST)
        return y[:, self._columns]

    def __call__(self, x: Floats) -> Floats:
        return (self._scored(x) - self._origins) / self._units


class Fit(NamedTuple):
    """The polynomial of one output, which is held constant beyond some limits of its variables."""

    variables: Variables
    polynomial: Polynomial
    low: Value = -np.inf
    high: Value = np.inf

    def __call__(self, x: Floats) -> Floats:
        return self.polynomial(self.variables(x).clip(self.low, self.high))


def _fit(variables: Variables, x: Floats, values: Floats) -> Fit:
    v = variables(x)
    polynomial, errors = fit_polynomial(v, values, variables.is_unbounded)
    unit = np.abs(values).max() or 1
    error = np.median(np.abs(errors / unit)) / ((values / unit).std() or 1)
    if error <= _EXACT:
        return Fit(variables, polynomial)
    # Outside its points, an error grows at most as Chebyshev's polynomial of the next degree.
    _, coordinates, degrees = polynomial.factors.T
    highest = np.zeros(v.shape[1])
    np.maximum.at(highest, coordinates, degrees)
    growth = np.arccosh(max(_TOLERATED_ERROR / error, 1))
    reach = np.cosh(growth / (highest + 1)) * np.ptp(v, axis=0) / 2
    middle = (v.min(axis=0) + v.max(axis=0)) / 2
    return Fit(variables, polynomial, middle - reach, middle + reach)


def _long_tailed(inputs: Inputs) -> dict[int, Any]:
    """Return the continuous laws without a bound, by their columns."""
    marginals = inputs.transform
    if not isinstance(marginals, Marginals):
        return {}
    count = marginals.d + len(marginals._constants)
    columns = [j for j in range(count) if j not in marginals._constants]
    laws = [getattr(quantile, "__self__", None) for quantile in marginals._quantiles]
    triples = zip(columns, laws, marginals._is_unbounded, strict=True)
    return {j: law for j, law, is_unbounded in triples if is_unbounded and hasattr(law, "cdf")}


def fits_of(inputs: Inputs, x: Floats, values: Floats) -> Iterator[Fit]:
    """Yield a fit in each kind of variables that these inputs have."""
    yield _fit(Variables(x, {}), x, values)
    laws = _long_tailed(inputs)
    if laws:
        yield _fit(Variables(x, laws), x, values)
        yield _fit(Variables(x, laws, are_chances=True), x, values)
