"""What all results share: they print, take indices and formats, and become tables."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from .._base import Ints, Value
from ..intervals import ConfidenceInterval
from ._display import Summary
from ._names import Names, parts_of, selected


class Estimates(ABC):
    """An estimate of any shape, with its errors and intervals."""

    estimate: Value
    standard_error: Value

    @property
    @abstractmethod
    def _names(self) -> Names: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    @abstractmethod
    def _subset(self, flat: Ints, names: Names) -> Self:
        """Return the result for the outputs at these flat positions."""

    @abstractmethod
    def confidence_interval(self, *arguments: Any, **options: Any) -> ConfidenceInterval: ...

    @property
    def names(self) -> Any:
        """The names of the outputs, or None; if several axes have names, one tuple for each."""
        named = [axis for axis in self._names if axis]
        if len(named) > 1:
            return tuple(named)
        return named[0] if named else None

    def __getitem__(self, key: Any) -> Self:
        return self._subset(*selected(key, np.shape(self.estimate), self._names))

    def __iter__(self) -> Any:
        if not np.ndim(self.estimate):
            raise TypeError(
                "This result has a single output. Use its `estimate` and `standard_error`."
            )
        return (self[k] for k in range(len(self.estimate)))

    def __contains__(self, name: object) -> bool:
        return any(name in axis for axis in self._names if axis)

    def __float__(self) -> float:
        if np.iscomplexobj(self.estimate):
            raise TypeError("This result is complex. Use `complex(result)`, or its `real` part.")
        if np.size(self.estimate) != 1:
            raise TypeError(
                f"This result has {np.size(self.estimate)} outputs, and a float has room for one. "
                "Pick it first, as in `float(result[0])`."
            )
        return float(np.ravel(self.estimate)[0])

    def __format__(self, spec: str) -> str:
        if not spec:
            return repr(self)
        if not np.ndim(self.estimate):
            return format(np.asarray(self.estimate).item(), spec)
        return np.array2string(
            self.estimate, separator=", ", formatter={"all": lambda x: format(x, spec)}
        )

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def to_frame(self, *arguments: Any, **options: Any) -> Any:
        """Return a pandas table with a row for each output.

        Parameters
        ----------
        *arguments, **options
            Those of ``confidence_interval``.

        Returns
        -------
        pandas.DataFrame
            It has the columns ``estimate``, ``standard_error``, ``low`` and ``high``.

        Examples
        --------
        >>> from qmc_ci import Result
        >>> Result.from_replicates([[1, 10], [2, 20], [3, 30]]).to_frame().round(1)
                estimate  standard_error  low  high
        output
        0            2.0             0.6 -0.5   4.5
        1           20.0             5.8 -4.8  44.8
        """
        import pandas as pd

        low, high = self.confidence_interval(*arguments, **options)
        columns = {
            "estimate": self.estimate,
            "standard_error": self.standard_error,
            "low": low,
            "high": high,
        }
        labels = [
            parts_of(index, self._names) or [0] for index in np.ndindex(np.shape(self.estimate))
        ]
        if len(labels[0]) > 1:
            index = pd.MultiIndex.from_tuples(list(map(tuple, labels)))
        else:
            index = pd.Index([label for (label,) in labels], name="output")
        return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()}, index)
