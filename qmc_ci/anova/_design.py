"""Sobol' indices of a model that runs elsewhere."""

from __future__ import annotations

import dataclasses
from typing import Any, Self

import numpy as np

from .._base import (
    MALFORMED,
    Floats,
    PathLike,
    Seed,
    check_storage,
    names_its_keywords,
    read_archive,
    write_archive,
)
from .._problems import is_omitting
from .._replication import as_seed
from .._tables import index_name
from ._analysis import analyze
from ._factors import read_factors
from ._indices import SobolIndices
from ._returned import read_outputs
from ._scheme import Scheme

_FORMAT = "qmc_ci design"
_VERSION = 2


class Design:
    """The points at which to run a model, from `design` or `Design.load`.

    Attributes
    ----------
    points : ndarray of shape (n_rows, n_inputs)
        The inputs of each run, constants included. It is read-only.
    names : tuple of str or None
        Those of its columns.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import anova
    >>> anova.design([stats.uniform()] * 2, budget=1024, rng=1).points.shape
    (1024, 2)
    """

    def __init__(self, points: Floats, names: Any, scheme: dict[str, Any]) -> None:
        self.points = points
        self.points.flags.writeable = False
        self.names = None if names is None else tuple(names)
        self._scheme: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in scheme.items()
        }

    def __repr__(self) -> str:
        return f"Design of {len(self.points):,} runs of {self.points.shape[1]} inputs"

    @property
    def _columns(self) -> list[str]:
        return list(self.names or (f"x{j}" for j in range(self.points.shape[1])))

    def to_frame(self) -> Any:
        """Return the points as a pandas table, whose index ``row`` numbers the runs.

        If an input is named ``row``, the index is named ``row_number``.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> list(anova.design({"load": stats.expon(), "span": 2}, budget=256).to_frame())
        ['load', 'span']
        """
        import pandas as pd

        return pd.DataFrame(
            self.points.copy(),
            pd.RangeIndex(len(self.points), name=index_name(self._columns)),
            self._columns,
        )

    def analyze(self, y: Any, *, nan_policy: str = "raise") -> SobolIndices:
        """Return the indices, from the model's outputs at the points.

        Parameters
        ----------
        y : array_like, dict, pandas.Series, pandas.DataFrame or path-like
            A row for each point. A table, or a CSV file, is put in order by its index, or by its
            column ``row``; columns of inputs in it are checked and then left out.
        nan_policy : {"raise", "omit"}, default: "raise"
            With ``"omit"``, a value of NaN is a run that failed, and a fit to the rest fills it in.

        Returns
        -------
        SobolIndices

        Raises
        ------
        ValueError
            If rows are missing, repeated or not numbers, or seem to be in another order.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> design = anova.design([stats.norm()] * 2, budget=1024, rng=1)
        >>> design.analyze(design.points @ [1, 2]).total.estimate.round(3)
        array([0.2, 0.8])
        """
        scheme = Scheme(**self._scheme)
        omits = is_omitting(nan_policy)
        outputs = read_outputs(y, scheme, self.points, self._columns, omits=omits)
        return analyze(scheme, outputs, may_be_shuffled=True)

    def save(self, path: PathLike) -> None:
        """Write the design, to analyze its outputs in another process.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced only once the new one is complete.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> anova.design([stats.norm()] * 2, budget=1024).save("design.npz")
        """
        header = {
            "format": _FORMAT,
            "version": _VERSION,
            "names": self.names,
            "scheme": self._scheme,
        }
        write_archive(path, header, {"points": self.points})

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a design that `save` wrote.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Design

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import anova
        >>> anova.design([stats.norm()] * 2, budget=1024).save("design.npz")
        >>> anova.Design.load("design.npz")
        Design of 1,024 runs of 2 inputs
        """
        header, arrays = read_archive(path, _FORMAT, _VERSION)
        try:
            return cls(arrays["points"], header["names"], header["scheme"])
        except MALFORMED as error:
            raise ValueError(f"{path} is damaged: its header is incomplete.") from error


@names_its_keywords
def design(
    inputs: Any,
    *,
    budget: int = 2**16,
    groups: Any = None,
    second_order: bool = False,
    rng: Seed = None,
) -> Design:
    """Lay out the runs of a model that runs elsewhere, for its Sobol' indices.

    Parameters
    ----------
    inputs : list or dict of distributions, transform, or SALib problem
        SciPy distributions, with plain numbers for constants; or a transform from the unit cube
        that has a dimension ``d``, such as `qmc_ci.transforms.Marginals`; or a dict with SALib's
        keys ``names``, ``bounds`` and perhaps ``groups`` and ``dists``. An entry of a dict may be a
        vector, which counts as one input, or a law given earlier inputs, as in `qmc_ci.expect`.
        Inputs that depend on each other must be in one group.
    budget : int, default: 2**16
        The most values of the model; at least 8 for each input. With few, the indices are those of
        a fit, and their intervals allow for its measured error.
    groups : dict, optional
        From a name to a list of inputs, by name or position, that count as one. An input that is
        in no group counts alone.
    second_order : bool, default: False
        Whether to estimate the interaction of each pair too.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    Design
        Export its points, `save` it, and give the outputs to its `analyze`.

    See Also
    --------
    sensitivity : The same for a Python function.

    Examples
    --------
    >>> from qmc_ci import anova
    >>> problem = {"names": ["a", "b"], "bounds": [[0, 1], [0, 3]]}
    >>> design = anova.design(problem, budget=1024, rng=1)
    >>> runs = design.to_frame()
    >>> print(f"{design.analyze(runs['a'] + runs['b']).total['b']:.2f}")
    0.90
    """
    factors = read_factors(inputs, groups)
    scheme = Scheme.within(budget, factors, second_order, as_seed(rng))
    check_storage(scheme.n_rows * len(scheme.owners), "This design", "Lower `budget`.")
    rows = scheme.rows(scheme.pairs().reshape(-1, 2 * len(scheme.owners)))
    points = np.array(factors(rows), np.float64).reshape(len(rows), -1)
    return Design(points, factors.input_names, dataclasses.asdict(scheme))
