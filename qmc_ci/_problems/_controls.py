"""Control variates: functions with known means, whose errors predict those of the integrand.

The coefficients that are best for Monte Carlo follow the large, smooth parts of the functions,
which RQMC gets right anyway; see Hickernell, Lemieux and Owen, "Control variates for quasi-Monte
Carlo". These are fitted to the errors of the pilot's nets and of their halves, quarters and
eighths. They are then frozen, so the replicates stay independent and unbiased.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from .._base import EPS, Floats, Function, Value, as_floats, check_callable, show, unknown_name
from .._maps import Draw
from .._results import NOTABLE, Interpretation, Measurement
from ..estimation import Labels, Model, Outputs
from ..intervals import t_quantile
from ._means import Mean

_HALVINGS = 3
#: The levels of the tests of whether a control helps, and of whether its mean is wrong.
_CHANCE_OF_A_USELESS_FIT = 1e-3
_FALSE_ALARMS = 1e-5


@dataclass(frozen=True)
class Controls:
    """A function of the inputs, with the means of its outputs and their names, if any."""

    h: Function
    means: Floats
    labels: Labels

    @classmethod
    def of(cls, controls: Any) -> "Controls":
        """Read the user's pair."""
        if not (isinstance(controls, tuple | list) and len(controls) == 2):
            raise TypeError(
                "`controls` must be a pair `(h, means)`: a function of the inputs, and the known "
                f"mean of each of its outputs; got {show(controls)}."
            )
        h, means = controls
        check_callable(h, "controls[0]")
        if hasattr(means, "items"):
            named = dict(means.items())
            return cls(h, as_floats(list(named.values()), "means").ravel(), list(named))
        return cls(h, as_floats(means, "means").ravel(), None)

    def columns(self, outputs: Outputs, order: Any) -> Floats:
        """Return the values of h in the order of the means, or else in that of its first call."""
        for label in self.labels if self.labels and outputs.labels else ():
            if label not in (outputs.labels or ()):
                raise unknown_name(label, list(map(str, outputs.labels or ())), "control")
        values = outputs.in_order(outputs.labels and (self.labels or order)).values
        values = values.reshape(len(values), -1)
        if values.shape[1] != len(self.means):
            raise ValueError(
                f"The controls have {values.shape[1]} outputs and {len(self.means)} known means; "
                "give one mean for each."
            )
        return as_floats(values, "h(x)")


def _errors(values: Floats, period: int) -> list[Floats]:
    """Return samples of errors, by size of net, from values (replicate, point, column)."""
    means = values.mean(axis=1)
    levels = [means - means.mean(axis=0)]
    for parts in 2 ** np.arange(1, _HALVINGS + 1):
        if values.shape[1] % (parts * period) == 0:
            blocks = values.reshape(len(values) * parts, -1, values.shape[2]).mean(axis=1)
            levels.append(blocks[::2] - blocks[1::2])
    return levels


def fit_coefficients(values: Floats, controls: Floats, period: int) -> Floats:
    """Return coefficients (control, output), from weighted values (replicate, point, column)."""
    coefficients = np.zeros((controls.shape[2], values.shape[2]))
    noise = 16 * EPS * np.abs(controls).max(axis=(0, 1))
    of_controls = [np.where(abs(level) > noise, level, 0) for level in _errors(controls, period)]
    of_values = _errors(values, period)
    for output in range(values.shape[2]):
        sizes = [np.abs(level[:, output]).mean() or np.inf for level in of_values]
        y = np.concatenate(
            [level[:, output] / size for level, size in zip(of_values, sizes, strict=True)]
        )
        x = np.vstack([level / size for level, size in zip(of_controls, sizes, strict=True)])
        units = np.where(x.any(axis=0), np.abs(x).max(axis=0), 1)
        coefficients[:, output] = _significant_fit(x / units, y) / units
    return coefficients


def _significant_fit(x: Floats, y: Floats) -> Floats:
    """Fit by least squares, taking in columns one at a time while they clearly help.

    A coefficient that is only noise does more harm as the points grow, if its control is rougher
    than the integrand.
    """
    taken: list[int] = []
    fit: Any = np.zeros(0)
    squares = y @ y
    while len(taken) < min(x.shape[1], len(y) // 2) and squares > 1e-24 * len(y):
        fits = {
            j: np.linalg.lstsq(x[:, [*taken, j]], y)[0] for j in range(x.shape[1]) if j not in taken
        }
        left = {j: ((y - x[:, [*taken, j]] @ each) ** 2).sum() for j, each in fits.items()}
        best = min(left, key=left.__getitem__)
        chance = special.betainc((len(y) - len(taken) - 2) / 2, 0.5, min(left[best] / squares, 1))
        if chance * len(left) > _CHANCE_OF_A_USELESS_FIT:
            break
        taken.append(best)
        fit = fits[best]
        squares = left[best]
    coefficients = np.zeros(x.shape[1])
    coefficients[taken] = fit
    return coefficients


def _wrong_means(
    controls: Controls, measured: Measurement, coefficients: Floats, error: Floats
) -> tuple[str, Floats]:
    """Return a warning, if the run disagrees with a known mean, and the bias of each output."""
    assert measured.n_evaluations is not None
    gaps = measured.estimate - controls.means
    quantile = t_quantile(len(measured.replicates), _FALSE_ALARMS / len(gaps))
    one_value = np.hypot(measured.estimate, measured.deviation) / measured.n_evaluations
    is_off = np.abs(gaps) > quantile * measured.standard_error + 3 * one_value
    biases = np.abs((gaps * is_off)[:, None] * coefficients)
    # A mean that was only rounded is harmless.
    is_off &= (biases > NOTABLE * error).any(axis=1) | (np.abs(gaps) > 1e-3 * measured.deviation)
    if not is_off.any():
        return "", np.zeros(len(error))
    j = int(is_off.argmax())
    name = repr(controls.labels[j]) if controls.labels else j
    return (
        f"The known mean of control {name}, {controls.means[j]:.8g}, seems wrong: this run finds "
        f"{measured.estimate[j]:.8g} with a standard error of {measured.standard_error[j]:.2g}. A "
        "wrong mean biases the estimate. Correct it, or leave out `controls`."
    ), biases.sum(axis=0)


@dataclass(frozen=True, kw_only=True)
class ControlledMean(Mean):
    """A mean with control variates. A run sums its outputs, flat, and then the controls."""

    controls: Controls

    @property
    def control_means(self) -> Floats:
        return self.controls.means

    def control_terms(
        self, draw: Draw, labels: Labels, evaluate: Callable[[Model], Outputs]
    ) -> Outputs:
        transform = self.transform(of_scores=draw.are_scores)
        outputs = evaluate(Model(self.controls.h, transform, self.vectorized))
        labels = labels or outputs.labels
        terms = self.weighted(self.controls.columns(outputs, labels), draw, 0)
        return Outputs(terms, labels=labels)

    def corrected(self, terms: Outputs, controls: Floats, coefficients: Floats) -> Outputs:
        flat = terms.values.reshape(len(controls), -1)
        corrections = (controls - self.controls.means) @ coefficients
        return Outputs(np.hstack([flat - corrections, controls]), terms.eps)

    def control_bias(self, measured: Measurement, coefficients: Floats) -> tuple[str, Value]:
        count = coefficients.shape[1]
        of_controls = measured.subset(count + np.arange(len(self.controls.means)), ())
        errors = measured.standard_error[:count]
        return _wrong_means(self.controls, of_controls, coefficients, errors)

    def identity(self) -> dict[str, Any]:
        return super().identity() | {"number of controls": len(self.controls.means)}

    def interpretation(self, shared: Interpretation, log_unit: Floats) -> Interpretation:
        return replace(shared, is_weighted=True)
