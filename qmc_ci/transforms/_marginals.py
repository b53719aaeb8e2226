"""Inputs with given distributions, independent or joined by a Gaussian copula."""

import functools
import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._base import Floats, Function, Value, as_real, check_in_cube, show
from ._batches import Batch, batches
from ._box import Box  # noqa: F401  Pickles of 0.1.0 look for it here.
from ._columns import Columns
from ._copula import copula_scores
from ._inverse_normal import normal_scores
from ._normal import Normal
from ._rare import breaks
from ._student import of_multivariate
from ._transform import FARTHEST_SCORE, Transform


def _quantile_function(distribution: Any, key: object) -> Function:
    function = getattr(distribution, "icdf", None) or getattr(distribution, "ppf", None)
    name = f"`distributions[{key!r}]`"
    if of_multivariate(distribution):
        raise TypeError(
            f"{name} is multivariate. Give it to `expect` alone, as `inputs`; or give its "
            "marginals with `correlation`."
        )
    try:
        median = function(0.5)  # type: ignore[misc]
    except TypeError as error:
        raise TypeError(
            f"{name} must be a univariate SciPy distribution with its parameters set, such as "
            f"`stats.gamma(2)` or `stats.Normal()`; got {show(distribution)}."
        ) from error
    if np.size(median) != 1:
        raise ValueError(
            f"{name} must have valid scalar parameters, but stands for {np.size(median)} laws. "
            "Give a list with one for each input, such as `[stats.norm()] * d`."
        )
    if np.isnan(median):
        raise ValueError(f"{name} must have valid scalar parameters, but its median is {median}.")
    return function  # type: ignore[return-value]


def _by_key(distributions: Any) -> dict[Any, Any]:
    """Return the entries by name, or else by position."""
    if isinstance(distributions, Mapping):
        for name in distributions:
            if not isinstance(name, str):
                raise TypeError(f"The names of `distributions` must be strings; got {show(name)}.")
        return dict(distributions)
    if not isinstance(distributions, Iterable) or isinstance(distributions, str):
        raise TypeError(
            "`distributions` must be a sequence or a dict, with one for each input, such as "
            f"`[stats.expon()] * d`; got {show(distributions)}."
        )
    return dict(enumerate(distributions))


class Marginals(Transform):
    """Map the unit cube to inputs with given distributions, each by its quantile function.

    Parameters
    ----------
    distributions : sequence or dict of distributions
        Frozen, like ``stats.gamma(2)``, or new style, like ``stats.Normal()``. Discrete ones work
        too. A plain number is a constant, which takes no coordinate. With a dict, the result is a
        dict from each name to its column.
    correlation : array_like or pandas.DataFrame, optional
        Spearman's rank correlations between the inputs that are not constants, which a Gaussian
        copula then joins. They are exact for continuous inputs only. A labelled matrix is matched
        by label, and inputs that it leaves out are independent.

    Attributes
    ----------
    d : int
        The number of inputs that are not constants.
    names : tuple of str or None
        Those of all the inputs.

    See Also
    --------
    Normal : For a Gaussian vector.
    qmc_ci.expect : Takes this transform, or the distributions themselves.

    Notes
    -----
    Slow quantile functions get a table, wherever it agrees with them to 1e-12 of the value or of
    the law's scale. Discrete values are exact.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import transforms
    >>> transforms.Marginals([stats.expon(), stats.Normal(mu=3, sigma=1)])([[0.5, 0.5]]).round(3)
    array([[0.693, 3.   ]])
    >>> laws = {"wind": stats.expon(), "wave": stats.norm(), "depth": 30}
    >>> storm = transforms.Marginals(laws, correlation=[[1, 0.8], [0.8, 1]])([[0.99, 0.5]])
    >>> storm["wave"].round(2), storm["depth"]
    (array([1.89]), array([30.]))
    """

    d: int
    # Pickles of 0.1.0 lack these.
    _constants: Mapping[int, float] = {}
    _copula: Normal | None = None

    def __init__(
        self, distributions: Iterable[Any] | Mapping[str, Any], *, correlation: Any = None
    ) -> None:
        entries = _by_key(distributions)
        random = {key: each for key, each in entries.items() if not isinstance(each, numbers.Real)}
        checked: dict[int, Function] = {}
        for key, each in random.items():
            checked[id(each)] = checked.get(id(each)) or _quantile_function(each, key)
        self._quantiles = [checked[id(each)] for each in random.values()]
        self._constants = {
            place: as_real(each, f"distributions[{key!r}]")
            for place, (key, each) in enumerate(entries.items())
            if key not in random
        }
        self.d = len(random)
        if not self.d:
            raise ValueError(
                "`distributions` is empty, or has only constants; give at least one distribution."
            )
        self.names = tuple(entries) if isinstance(distributions, Mapping) else None
        self._copula = None if correlation is None else copula_scores(correlation, list(random))

    @property
    def _mixing(self) -> str | None:
        return (
            "independent factors of the copula" if self._copula and self._copula._mixing else None
        )

    @functools.cached_property
    def _highest_scores(self) -> Floats:  # type: ignore[override]
        scores = np.empty(self.d)
        for batch in self._batches:
            scores[batch.columns] = batch.highest_score
        return scores

    @property
    def _is_uniform(self) -> Value:
        is_uniform = np.zeros(self.d, bool)
        for batch in self._batches:
            is_uniform[batch.columns] = batch.family == ("uniform",) and not self._mixing
        return is_uniform

    @property
    def _n_calls(self) -> int:
        return len(self._batches)

    def _breaks(self) -> tuple[list[Floats], Floats | None]:
        known = {quantile: breaks(quantile) for quantile in dict.fromkeys(self._quantiles)}
        factor = self._copula._scale if self._copula and self._copula._mixing else None
        return [known[quantile] for quantile in self._quantiles], factor

    def _in_order(self) -> tuple[Transform, Value]:
        return self, self._copula._in_order()[1] if self._copula else None

    @property
    def _is_unbounded(self) -> Value:
        with np.errstate(all="ignore"):
            values = np.array(
                [quantile(np.array([0, 0.4, 0.4001, 1])) for quantile in self._quantiles]
            )
        return np.isinf(values).any(axis=1) & (values[:, 1] < values[:, 2])

    @functools.cached_property
    def _batches(self) -> list[Batch]:
        return batches(self._quantiles)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_batches"}

    def _assembled(self, points: Floats, inputs_of: Callable[[Batch, Floats], Floats]) -> Any:
        if len(self._batches) == 1:
            x = inputs_of(self._batches[0], np.ascontiguousarray(points))
        else:
            x = np.empty(points.shape)
            for batch in self._batches:
                x[..., batch.columns] = inputs_of(batch, points.take(batch.columns, axis=-1))
        if self._constants:
            places = np.array(list(self._constants)) - np.arange(len(self._constants))
            x = np.insert(x, places, list(self._constants.values()), axis=-1)
        if self.names:
            return Columns(zip(self.names, np.moveaxis(x, -1, 0).copy(), strict=True))
        return x

    def _map(self, u: Floats) -> Any:
        check_in_cube(u)
        if self._copula:
            return self._from_scores(normal_scores(u))
        return self._assembled(u, Batch.from_cube)

    def _from_scores(self, z: Floats) -> Any:
        if self._copula:
            z = self._copula._from_scores(z).clip(-FARTHEST_SCORE, self._highest_scores)
        return self._assembled(z, Batch.from_scores)
