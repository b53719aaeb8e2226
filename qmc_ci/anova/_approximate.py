"""A quick stand-in for a slow model, with its measured error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, PathLike, Seed, as_floats, as_int, magnitude, suppressed, unknown_name
from .._execution import Scheduler, Workers, as_workers
from .._fits import Polynomial, fit_polynomial
from .._problems import Inputs, with_arguments
from .._replication import Replicator, as_seed
from .._results import Interpretation, Measurement, Result, jackknife, report
from ..engines import Sobol
from ..estimation import ROWS_CHECKED, Model, Outputs, Values, check_model, names_of
from ..transforms import Marginals
from ._terms import MAX_D

_REPLICATES = 32
#: So many of them measure the error, and are not fitted.
_HELD_OUT = 8
_LEAST_BUDGET = 128
_MOST_BUDGET = 2**15
_FARTHEST = 8  # In normal scores; a polynomial means nothing further out.


class _Variables:
    """From the model's inputs to what a polynomial takes.

    The inputs themselves suit a model that is a polynomial in them, and their normal scores one
    whose inputs have long tails.
    """

    def __init__(self, x: Floats, laws: dict[int, Any]) -> None:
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
            y[:, j] = special.ndtri(law.cdf(x[:, j])).clip(-_FARTHEST, _FARTHEST)
        return y[:, self._columns]

    def __call__(self, x: Floats) -> Floats:
        return (self._scored(x) - self._origins) / self._units


class Approximation:
    """A fitted polynomial that takes what the model takes, from `approximate`.

    Attributes
    ----------
    error : Result
        The root mean square error over the standard deviation of the model, at points that were
        not fitted.
    """

    error: Result

    def __init__(self, inputs: Inputs, x: Floats, outputs: Outputs) -> None:
        self._names = inputs.names
        self._input_shape = x.shape[1:]
        self._shape = outputs.values.shape[1:]
        self._labels = outputs.labels
        flat = x.reshape(len(x), -1)
        choices = [_Variables(flat, {})]
        laws = _long_tailed(inputs)
        if laws:
            choices.append(_Variables(flat, laws))
        self._fits: list[tuple[_Variables, Polynomial]] = []
        for values in outputs.values.reshape(len(x), -1).T:
            fits = [fit_polynomial(each(flat), values, each.is_unbounded) for each in choices]
            best = int(np.argmin([np.abs(fit.errors).mean() for fit in fits]))
            self._fits.append((choices[best], fits[best].polynomial))

    def _matrix(self, x: Any) -> Floats:
        if self._names and (isinstance(x, Mapping) or hasattr(x, "iloc")):
            for name in self._names:
                if name not in x:
                    raise unknown_name(name, list(map(str, x.keys())), "input")
            x = np.stack(np.broadcast_arrays(*(x[name] for name in self._names)), axis=-1)
        x = as_floats(x, "x")
        if x.shape[x.ndim - len(self._input_shape) :] != self._input_shape:
            raise ValueError(
                f"Each point must have shape {self._input_shape}, as for the model; got an array "
                f"of shape {x.shape}."
            )
        return x

    def _values(self, x: Floats) -> Floats:
        leading = x.shape[: x.ndim - len(self._input_shape)]
        flat = x.reshape(-1, int(np.prod(self._input_shape)))
        columns = [polynomial(variables(flat)) for variables, polynomial in self._fits]
        return np.stack(columns, axis=-1).reshape((*leading, *self._shape))

    def __call__(self, x: Any) -> Any:
        """Return the fit at one point or at many; a dict if the model names its outputs."""
        values = self._values(self._matrix(x))
        if self._labels is None:
            return values[()]
        return dict(zip(self._labels, np.moveaxis(values, -1, 0), strict=True))

    def __repr__(self) -> str:
        count = sum(len(polynomial.coefficients) for _, polynomial in self._fits)
        return f"Approximation of {count:,} terms, with a relative error of {self.error:.2g}"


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


def _error(fitted: Floats, outputs: Outputs, n_evaluations: int) -> Result:
    """Return the relative error, from values (replicate, point, ...) that were held out."""
    values = outputs.values
    unit = magnitude(values.reshape(-1, *values.shape[2:]).T).T
    centred = values / unit - (values / unit).mean(axis=(0, 1))
    squares = np.stack([((fitted - values) / unit) ** 2, centred**2], axis=2).mean(axis=1)
    interpretation = Interpretation("guarded-t", limits=(0, 1e300), slack=1e-13)
    means = Measurement(squares, values.shape[1], n_evaluations=n_evaluations)
    ratio = jackknife(lambda m: np.sqrt(m[0] / np.where(m[1] > 0, m[1], 1)), means).measured
    return report(ratio.changed(interpretation=interpretation, names=names_of(outputs.labels)))


def approximate(
    f: Callable[..., Any],
    inputs: Any,
    *,
    budget: int = 2**12,
    args: Any = (),
    vectorized: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Approximation:
    """Fit a polynomial to a model, and measure its error on points that were not fitted.

    Three quarters of the budget go to the fit. It is good where the inputs usually lie, and says
    little about their far tails: for a rare event use `qmc_ci.probability`.

    Parameters
    ----------
    f : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
    inputs : distribution, list or dict of distributions, or transform
        SciPy distributions, with plain numbers for constants; with a dict the model gets a dict of
        columns. Or a transform that has a dimension.
    budget : int, default: 2**12
        The most values of the model, from 128 to ``2**15``.
    args : tuple, default: ()
        Further arguments of f, after the inputs.
    vectorized : bool, default: True
        If False, f takes one point at a time. The fit takes one point or many either way.
    rng : int or Generator, optional
        The seed. By default an existing checkpoint supplies it.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there.

    Returns
    -------
    fit : callable
        It takes what f takes, without `args`. Its ``error`` is a `Result`: the root mean square
        error over the standard deviation of f.

    References
    ----------
    Blatman and Sudret, "Adaptive sparse polynomial chaos expansion based on least angle
    regression".

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import anova
    >>> laws = {"load": stats.gumbel_r(100, 8), "area": stats.lognorm(0.1)}
    >>> fit = anova.approximate(lambda x: x["load"] / x["area"], laws, budget=512, rng=1)
    >>> print(f"{fit({'load': 110, 'area': 1.1}):.2f}", fit.error.estimate < 0.001)
    100.00 True
    """
    space = Inputs(inputs)
    as_int(space.d, "the number of inputs", 1, MAX_D // 4)
    budget = as_int(budget, "budget", _LEAST_BUDGET, _MOST_BUDGET)
    model = Model(with_arguments(f, args), space.from_cube, vectorized)
    n = (budget - ROWS_CHECKED) // _REPLICATES
    n -= n % 4 == 1  # No block is a lone point, which some functions do not take.
    with Scheduler(as_workers(workers), progress, checkpoint) as scheduler:
        seed = as_seed(scheduler.saved_identity().get("seed") if rng is None else rng)
        replicator = Replicator(Sobol(space.d, scramble="nus", rng=0), seed)
        points = replicator.streams(0, _REPLICATES, (0, n)).points(0, n)
        x = space.as_numbers(special.ndtri(points))
        if x is None:
            raise TypeError("`inputs` must give numbers, for a polynomial to take them.")
        job = Values(replicator, model, _REPLICATES, (0, n), 4 if vectorized else 1)
        outputs = Outputs(**scheduler.run(job))
        check = check_model(scheduler, model, points.__getitem__, outputs)
    cut = (_REPLICATES - _HELD_OUT) * n
    fit = Approximation(space, x[:cut], outputs._replace(values=outputs.values[:cut]))
    shape = _HELD_OUT, n, *outputs.values.shape[1:]
    held_out = outputs._replace(values=outputs.values[cut:].reshape(shape))
    with suppressed():  # An exact fit has equal replicates.
        fit.error = _error(
            fit._values(x[cut:]).reshape(shape), held_out, len(x) + check.n_evaluations
        )
    return fit
