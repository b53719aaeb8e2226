"""A function of inputs whose values a user fills into a table."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from .._base import PathLike, as_path, show
from .._execution import Pending, RunsNeeded, current_rounds, table_for
from .._tables import plain
from ._runs import runs_of
from ._table import RunTable

_WORKBOOKS = ".xlsx", ".xls", ".ods"


def _as_names(outputs: Any) -> tuple[str, ...]:
    names = (outputs,) if isinstance(outputs, str) else outputs
    is_list = isinstance(names, Sequence) and all(isinstance(k, str) and plain(k) for k in names)
    if not (is_list and names and len(set(map(plain, names))) == len(names)):
        raise ValueError(f"`outputs` must be a list of different names; got {show(outputs)}.")
    return tuple(names)


class ExternalModel:
    """A model that runs outside Python, and takes its inputs from a table.

    It serves as the function of `expect`, `probability`, `distribution`, `integrate` and
    `anova.sensitivity`, or inside such a function. The call adds the rows that it needs to the
    table, and raises `RunsNeeded`. Fill in their results, and run the same script again, until the
    call answers. No row is ever changed or removed, and you may add columns of your own.

    Parameters
    ----------
    path : str or path-like
        A CSV file, which the first call makes. It has an ``id``, a column for each input, and an
        empty one for each output. Write ``failed`` for a run that failed.
    outputs : list of str, optional
        The names of several results, which the model then returns as a dict. By default there is
        one, in the column ``result``.

    Notes
    -----
    With such a model `budget` is 1,024 by default, or ``2**14`` with a tolerance, and `rng` is 0.
    `workers` and `checkpoint` have no effect. Equal inputs share a row, so a random model needs its
    seed as an input.

    Examples
    --------
    >>> import pandas as pd
    >>> from scipy import stats
    >>> from qmc_ci import ExternalModel, RunsNeeded, expect
    >>> model = ExternalModel("runs.csv")
    >>> result = None
    >>> while result is None:
    ...     try:
    ...         result = expect(model, {"load": stats.norm(3, 1)}, budget=256, rng=1)
    ...     except RunsNeeded:
    ...         runs = pd.read_csv("runs.csv")
    ...         runs.assign(result=runs["load"] ** 2).to_csv("runs.csv", index=False)
    >>> print(f"{result:.1f}")
    10.0
    """

    def __init__(self, path: PathLike, outputs: Sequence[str] | None = None) -> None:
        self._path = as_path(path, "path")
        if self._path.suffix.lower() in _WORKBOOKS:
            raise ValueError(f"The table is written as CSV, so name it {self._path.stem}.csv.")
        self._outputs = None if outputs is None else _as_names(outputs)

    def __repr__(self) -> str:
        outputs = f", outputs={list(self._outputs)}" if self._outputs else ""
        return f"ExternalModel({str(self._path)!r}{outputs})"

    def __reduce__(self) -> NoReturn:
        raise ValueError("An `ExternalModel` only reads a table, so leave out `workers`.")

    def __call__(self, x: Any, *further: Any, **keywords: Any) -> Any:
        r"""Return the results for some inputs, if the table has them all.

        Parameters
        ----------
        x : array_like or dict
            The inputs, as a function gets them.

        Returns
        -------
        ndarray or dict

        Raises
        ------
        RunsNeeded
            If it lacks any, after adding their rows.

        Examples
        --------
        >>> from pathlib import Path
        >>> from qmc_ci import ExternalModel
        >>> _ = Path("known.csv").write_text("load,result\n2,4\n3,9\n")
        >>> ExternalModel("known.csv")({"load": [3, 2]})
        array([9., 4.])
        """
        if further or keywords or isinstance(x, np.random.Generator):
            raise TypeError(
                "An `ExternalModel` takes only `inputs`, which become the columns of its table. "
                "Make any `args`, or the seed of a random model, one of those."
            )
        read = functools.partial(RunTable, self._path, self._outputs or ("result",))
        table = table_for(self._path, read) or read()
        rounds = current_rounds()
        if isinstance(x, Mapping):
            is_one_point = not all(map(np.ndim, x.values()))
        else:
            is_one_point = not isinstance(x, tuple) and not np.ndim(x)
        is_one_point |= bool(rounds and not rounds.vectorized)
        values = table.results(*runs_of(x, is_one_point=is_one_point))
        if values is None:
            raise Pending if rounds else RunsNeeded(table.request(must_be_known=False))
        columns = values[0] if is_one_point else values.T
        return dict(zip(self._outputs, columns, strict=True)) if self._outputs else columns[0]
