"""A quick stand-in for a slow model, with its measured error."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._base import (
    Floats,
    PathLike,
    Seed,
    as_floats,
    as_int,
    magnitude,
    names_its_keywords,
    suppressed,
    unknown_name,
)
from .._execution import Scheduler, Workers, as_workers, takes_external_models
from .._problems import Inputs, with_arguments
from .._replication import Replicator, as_seed
from .._results import HIGH, Evidence, Interpretation, Measurement, Result, jackknife, report
from ..engines import Sobol
from ..estimation import ROWS_CHECKED, Model, Outputs, Values, check_model, names_of
from ._held_out import WithHeldOut, weights_of
from ._stages import values_of
from ._surrogate import Fit, fits_of
from ._surrogate import Variables as _Variables  # noqa: F401  Pickles of 0.3 look for it here.
from ._terms import MAX_D

_REPLICATES = 32
_SPREAD = "held-out points in the tails"
_LEAST_BUDGET = 128
_MOST_BUDGET = 2**15
_UNSEEN_ERRORS = 3


@dataclass(frozen=True)
class _SpreadValues(Values):
    """Unlike those in a checkpoint of release 0.3, its held-out points are spread."""

    def identity(self) -> dict[str, Any]:
        return super().identity() | {_SPREAD: True}


class Approximation:
    """A fitted polynomial that takes what the model takes, from `approximate`.

    Attributes
    ----------
    error : Result
        The root mean square error over the standard deviation of the model, at points that were
        not fitted.
    """

    error: Result
    #: As for `Inputs`. Pickles of release 0.4 and before lack it.
    _shapes: list[tuple[int, ...]] | None = None

    def __init__(self, inputs: Inputs, x: Floats, outputs: Outputs, weights: Floats) -> None:
        """Fit the first points; the last have `weights`, and choose among the fits."""
        self._names = inputs.names
        self._shapes = inputs.shapes
        self._input_shape = x.shape[1:]
        self._shape = outputs.values.shape[1:]
        self._labels = outputs.labels
        flat = x.reshape(len(x), -1)
        cut = len(x) - len(weights)

        def best(values: Floats) -> Fit:
            def error(fit: Fit) -> float:
                return np.hypot.reduce(weights**0.5 * (fit(flat[cut:]) - values[cut:]))

            return min(fits_of(inputs, flat[:cut], values[:cut]), key=error)

        self._fits = list(map(best, outputs.values.reshape(len(x), -1).T))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # In a pickle of release 0.3, a fit is a plain pair without limits.
        vars(self).update(state, _fits=[Fit(*each) for each in state["_fits"]])

    def _matrix(self, x: Any) -> Floats:
        if self._names and (isinstance(x, Mapping) or hasattr(x, "iloc")):
            for name in self._names:
                if name not in x:
                    raise unknown_name(name, list(map(str, x.keys())), "input")
            shapes = self._shapes or [()] * len(self._names)
            columns = [
                np.asarray(x[name])[(..., *index)]
                for name, shape in zip(self._names, shapes, strict=True)
                for index in np.ndindex(shape)
            ]
            x = np.stack(np.broadcast_arrays(*columns), axis=-1)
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
        columns = [fit(flat) for fit in self._fits]
        return np.stack(columns, axis=-1).reshape((*leading, *self._shape))

    def __call__(self, x: Any) -> Any:
        """Return the fit at one point or at many; a dict if the model names its outputs."""
        values = self._values(self._matrix(x))
        if self._labels is None:
            return values[()]
        return dict(zip(self._labels, np.moveaxis(values, -1, 0), strict=True))

    def __repr__(self) -> str:
        count = sum(len(fit.polynomial.coefficients) for fit in self._fits)
        return f"Approximation of {count:,} terms, with a relative error of {self.error:.2g}"


def _error(fitted: Floats, outputs: Outputs, weights: Floats, n_evaluations: int) -> Result:
    """Return the relative error, from held-out values (replicate, point, ...) and their weights."""
    unit = magnitude(outputs.values.reshape(weights.size, *fitted.shape[2:]).T).T
    values = outputs.values / unit
    weights = weights.reshape(*weights.shape, *[1] * (values.ndim - 2))
    centred = values - (weights * values).sum(axis=(0, 1)) / weights.sum()
    squares = np.stack([weights * (fitted / unit - values) ** 2, weights * centred**2], axis=2)
    # A few points carry the squared error, so the next few may well be as large as the largest.
    allowance = np.zeros((2, *squares.shape[2:]))
    allowance[HIGH, 0] = _UNSEEN_ERRORS * squares[:, :, 0].max(axis=(0, 1)) / weights.size
    means = Measurement(
        squares.mean(axis=1),
        values.shape[1],
        evidence=Evidence(allowance),
        n_evaluations=n_evaluations,
    )
    ratio = jackknife(lambda m: np.sqrt(m[0] / np.where(m[1] > 0, m[1], 1)), means).measured
    interpretation = Interpretation("tail-t", limits=(0, 1e300), is_weighted=True, slack=1e-13)
    return report(ratio.changed(interpretation=interpretation, names=names_of(outputs.labels)))


@names_its_keywords
@takes_external_models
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

    Three quarters of the budget go to the fit. The rest measure its error, out to 4 standard
    deviations of each input. The fit is good where the inputs usually lie, and is held constant
    where it could not be trusted: for a rare event use `qmc_ci.probability`.

    Parameters
    ----------
    f : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
    inputs : distribution, list or dict of distributions, or transform
        SciPy distributions, with plain numbers for constants; with a dict the model gets a dict of
        columns, and an entry may be anything that `qmc_ci.expect` takes there. Or a transform that
        has a dimension.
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
        saved = scheduler.saved_identity()
        is_spread = _SPREAD in saved or not saved
        engine = Sobol(space.d, scramble="nus", rng=0)
        seed = as_seed(saved.get("seed") if rng is None else rng)
        replicator = (WithHeldOut if is_spread else Replicator)(engine, seed)
        points = replicator.streams(0, _REPLICATES, (0, n)).points(0, n)
        x = space.as_numbers(special.ndtri(points))
        if x is None:
            raise TypeError("`inputs` must give numbers, for a polynomial to take them.")
        kind = _SpreadValues if is_spread else Values
        job = kind(replicator, model, _REPLICATES, (0, n), 4 if vectorized else 1)
        outputs = values_of(job, scheduler)
        check = check_model(scheduler, model, points.__getitem__, outputs)
    cut = WithHeldOut.first_held_out * n
    weights = weights_of(points[cut:]) if is_spread else np.ones(len(x) - cut)
    fit = Approximation(space, x, outputs, weights)
    shape = -1, n, *outputs.values.shape[1:]
    held_out = outputs._replace(values=outputs.values[cut:].reshape(shape))
    fitted = fit._values(x[cut:]).reshape(shape)
    with suppressed():  # An exact fit has equal replicates.
        fit.error = _error(fitted, held_out, weights.reshape(-1, n), len(x) + check.n_evaluations)
    return fit
