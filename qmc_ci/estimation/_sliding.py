"""Roberts's error estimate from one run of an extensible sequence."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from .._base import (
    Floats,
    Function,
    Value,
    as_floats,
    as_int,
    check_storage,
    names_its_keywords,
    show,
    standardize,
)
from .._results import rounded
from ..engines import family_of
from ._model import Model


@dataclass(frozen=True, repr=False, eq=False)
class SlidingWindowResult:
    """What `sliding_window` found: a heuristic, which offers no confidence interval.

    Attributes
    ----------
    estimate, deviation : float or ndarray
        The mean and the standard deviation of the window means.
    windows : ndarray of shape (n_windows, ...)
        The mean of each window.

    Examples
    --------
    >>> from qmc_ci import Kronecker, sliding_window
    >>> sliding_window(lambda u: u[:, 0], Kronecker(1, rng=1), 100).windows.shape
    (40,)
    """

    estimate: Value
    deviation: Value
    windows: Floats

    def __repr__(self) -> str:
        pairs = zip(np.ravel(self.estimate), np.ravel(self.deviation), strict=True)
        values = ", ".join(f"{rounded(mean, sd)} +- {rounded(sd, sd)}" for mean, sd in pairs)
        return (
            f"{values} from {len(self.windows)} sliding windows\n"
            "  This is a heuristic: in several dimensions, 1.96 deviations cover the integral\n"
            "  under half the time. For an interval that holds, use ReplicatedEstimator."
        )


@names_its_keywords
def sliding_window(
    f: Function,
    engine: qmc.QMCEngine,
    n: int,
    n_windows: int = 40,
    *,
    transform: Function | None = None,
    vectorized: bool = True,
) -> SlidingWindowResult:
    """Guess the error of one QMC run from the spread of overlapping windows of its points.

    This is a heuristic [1]_. The windows share nearly all their points, and in several
    dimensions ``estimate +- 1.96 deviation`` covers the integral under half the time.

    Parameters
    ----------
    f : callable
        Maps points of shape (n, d) to finite real values of shape (n,) or (n, ...), or to a dict or
        DataFrame of named outputs. Each value must depend on its own row alone.
    transform : callable, optional
        Applied to the points before f; see `qmc_ci.transforms`.
    vectorized : bool, default: True
        If False, f takes one point of shape (d,).
    engine : QMCEngine
        An extensible sequence, best a `Kronecker` one. It is read from its current position, and
        left as it was.
    n : int
        The points in a window.
    n_windows : int, default: 40
        Each starts one point after the last, so f is evaluated ``n + n_windows - 1`` times.

    Returns
    -------
    SlidingWindowResult

    See Also
    --------
    ReplicatedEstimator : Gives an interval that holds.

    References
    ----------
    .. [1] Roberts, "Efficient methods to estimate accuracy and variance for quasi-Monte Carlo
       integration".

    Examples
    --------
    >>> import numpy as np
    >>> from qmc_ci import Kronecker, sliding_window
    >>> golden = Kronecker(1, scramble=False).fast_forward(1)
    >>> sliding_window(lambda u: np.exp(-u[:, 0] ** 2 / 2), golden, 1000)
    0.85555 +- 0.00010 from 40 sliding windows
      This is a heuristic: ...
    """
    model = Model(f, transform, vectorized)
    n = as_int(n, "n", 1)
    n_windows = as_int(n_windows, "n_windows", 2)
    if not isinstance(engine, qmc.QMCEngine):
        raise TypeError(
            f"`engine` must be a QMCEngine, such as `Kronecker(d)`; got {show(engine)}."
        )
    family = family_of(engine)
    fixed = family is not None and not family.extensible
    if fixed or isinstance(engine, qmc.LatinHypercube) or engine.optimization_method:
        raise ValueError("Sliding windows need an extensible sequence, such as `Kronecker(d)`.")
    check_storage((n + n_windows) * engine.d, "The points", "Use `ReplicatedEstimator`.")
    engine = copy.deepcopy(engine)
    # Drawn in two calls, as no window is meant to be a balanced set.
    points = np.vstack([engine.random(1), engine.random(n + n_windows - 2)])
    values = as_floats(model(points).values, "f(x)")
    changes = np.cumsum(values[n:] - values[: n_windows - 1], axis=0) / n
    windows = values[:n].mean(axis=0) + np.insert(changes, 0, 0, axis=0)
    estimate, deviation, _ = standardize(np.moveaxis(windows, 0, -1))
    return SlidingWindowResult(estimate[()], deviation[()], windows)
