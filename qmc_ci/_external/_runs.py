"""The inputs of some runs as named columns, and the rows of a table that hold them."""

import functools
import hashlib
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats
from .._results import element_names
from .._tables import plain

#: In deviations of an input: how far another machine, and how far rounding, may have moved it.
_DRIFT = 1e-5
_ROUNDING = 1e-3
#: One call may work out the same point twice, with this relative difference.
_SAME_POINT = 1e-13


class Run(NamedTuple):
    """The inputs that are numbers, and those that are text."""

    numbers: tuple[float, ...]
    labels: tuple[str, ...]

    @property
    def id(self) -> int:
        """Nine digits, which a spreadsheet keeps and a 32-bit integer holds."""
        content = [f"{each + 0.0:.8e}" for each in self.numbers], self.labels
        digest = hashlib.sha256(repr(content).encode()).digest()
        return 10**8 + int.from_bytes(digest[:8]) % (9 * 10**8)


class Names(NamedTuple):
    """The names of all the inputs in their order, and of the two kinds."""

    all: tuple[str, ...]
    numbers: tuple[str, ...]
    labels: tuple[str, ...]


def _columns(x: Any, *, is_one_point: bool) -> dict[str, Any]:
    if isinstance(x, tuple):
        x = {f"x{k}": each for k, each in enumerate(x)}
    if not (isinstance(x, Mapping) or hasattr(x, "iloc")):
        rows = np.reshape(x, (1 if is_one_point else len(x), -1))
        return {f"x{k}": column for k, column in enumerate(rows.T)}
    columns: dict[str, Any] = {}
    for name, values in x.items():
        array = np.asarray(values)[None] if is_one_point else np.asarray(values)
        labels = element_names([str(name)], [array.shape[1:]])
        columns |= zip(labels, array.reshape(len(array), -1).T, strict=True)
    return columns


def runs_of(x: Any, *, is_one_point: bool) -> tuple[Names, list[Run]]:
    """Return those for what a function of inputs gets."""
    columns = _columns(x, is_one_point=is_one_point)
    numbers = {k: v.astype(float).tolist() for k, v in columns.items() if v.dtype.kind in "biuf"}
    labels = {k: list(map(str, v)) for k, v in columns.items() if k not in numbers}
    runs = [
        Run(tuple(v[row] for v in numbers.values()), tuple(v[row] for v in labels.values()))
        for row in range(len(next(iter(columns.values()))))
    ]
    return Names(tuple(columns), tuple(numbers), tuple(labels)), runs


class Rows:
    """Finds a run by its id, or else by its inputs. Two runs never share a row."""

    def __init__(
        self, ids: Floats, numbers: Floats, half_units: Floats, labels: list[tuple[str, ...]]
    ) -> None:
        self._numbers = numbers
        self._half_units = half_units
        self._labels = labels
        self._by_id = defaultdict(list)
        for row, each in enumerate(ids.tolist()):
            self._by_id[each].append(row)
        self._spreads = np.array(
            [np.std(each[np.isfinite(each)].tolist() or 0) for each in numbers.T]
        )
        self._owners: dict[int, Floats] = {}

    @functools.cached_property
    def _sorted(self) -> tuple[int, Any, Floats]:
        """The column with the most values, the rows in its order, and those values."""
        column = int(np.argmax([len(np.unique(each)) for each in self._numbers.T]))
        order = np.argsort(self._numbers[:, column])
        return column, order, self._numbers[order, column]

    def _near(self, run: Run) -> list[int]:
        rows = list(range(len(self._numbers)))
        if run.numbers:
            column, order, values = self._sorted
            reach = (_ROUNDING + _DRIFT) * self._spreads[column]
            first = np.searchsorted(values, run.numbers[column] - reach)
            rows = order[first : np.searchsorted(values, run.numbers[column] + reach, "right")]
        labels = tuple(map(plain, run.labels))
        return [row for row in rows if self._labels[row] == labels]

    def _closest(self, x: Floats, rows: list[int], most_rounding: Any) -> list[int]:
        """Return the rows that may hold a point, and that no other has; all, if they are equal."""
        sizes = np.abs(x) + self._spreads
        rows = [
            row
            for row in rows
            if row not in self._owners or (abs(self._owners[row] - x) <= _SAME_POINT * sizes).all()
        ]
        drift = _DRIFT * np.minimum(self._spreads, np.abs(x)) + _SAME_POINT * sizes
        slack = np.minimum(self._half_units[rows], most_rounding) + drift
        gaps = np.where(self._numbers[rows] == x, 0, np.abs(self._numbers[rows] - x))
        distances = (gaps / slack.clip(1e-300)).max(axis=1, initial=0)
        distances[~(distances <= 1)] = np.inf
        if not np.isfinite(distances).any():
            return []
        return [rows[k] for k in np.flatnonzero(distances == distances.min())]

    def holding(self, run: Run) -> list[int]:
        """Return the rows of a run: usually one, and none if it was never asked for."""
        x = np.array(run.numbers)
        with np.errstate(invalid="ignore", over="ignore"):
            rows = self._closest(x, self._by_id.get(run.id, []), np.inf)
            if rows:  # A copy of the row may have been rounded, by a solver that wrote it again.
                rows += [k for k in self._by_id[run.id] if self._is_rounded_copy(k, rows, x)]
            else:
                rows = self._closest(x, self._near(run), _ROUNDING * self._spreads)
        self._owners |= dict.fromkeys(rows, x)
        return rows

    def _is_rounded_copy(self, row: int, found: list[int], x: Floats) -> bool:
        gaps = np.abs(self._numbers[row] - x)
        return row not in found and bool((gaps <= self._half_units[row]).all())
