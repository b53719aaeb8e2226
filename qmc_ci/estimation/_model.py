"""Calls of the user's function, with errors that explain its conventions."""

import contextlib
import copy
import functools
import re
import traceback
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._base import Floats, Function, as_flag, check_callable, loaded_numba, show
from .._execution import current_rounds
from .._results import short_point
from ..transforms import Columns, rows_of
from ._outputs import Outputs, joined, of_block, of_points

_CONVENTION = (
    "`f` gets an array of shape (n, d), here {shape}, with one point in each row, and must return "
    "shape (n,) or (n, ...). If it takes one point, pass `vectorized=False`. If it is written for "
    "(d, n), as in `scipy.integrate.qmc_quad`, pass `lambda u: f(u.T)`."
)
_CONVENTION_WITH_NAMES = (
    "The function gets a dict with an array of shape (n,) for each input, which holds n points, "
    "and must return shape (n,) or (n, ...). If it takes one point, pass `vectorized=False`. To "
    "combine an input with an array of data, make it a column: `x[name][:, None]`."
)
_OTHER_CONVENTION = re.compile(
    r"converted to Python scalar|truth value of an array|values to unpack|bounds for axis 0"
)
_MAYBE_OTHER_CONVENTION = re.compile(r"shape|dimension|nopython")
_MORE_ARGUMENTS = re.compile(r"required positional argument|takes from [2-9]|not enough arguments")
_ONE_ARGUMENT = (
    "It gets all the coordinates in one array, with a point in each row, as in `lambda x: "
    "x[:, 0] * x[:, 1]`. For a function `f(x, y)`, pass `lambda x: f(*x.T)`; the order is that of "
    "the limits or the inputs, whereas `dblquad` puts the inner variable first. Named inputs "
    "come as a dict, for which that is `lambda x: f(**x)`. Give any parameters as `args`."
)
_FLOAT_AS_INDEX = re.compile(
    r"arrays used as indices|are valid indices|indices must be integers|interpreted as an integer"
    r"|converted to a scalar index|float64'\) to dtype\('int|Invalid array index|getitem\(.*float"
)
_WHOLE_NUMBERS = (
    "The inputs arrive as floats, those of a discrete distribution too. To use them as indices or "
    "counts, write `k.astype(int)`, or `int(k)` for a single one; a table must be a NumPy array."
)
_SAMPLE_POINTS = 5


def show_point(point: Any) -> str:
    """Write a point with every digit, so that it can be tried again."""
    return np.array2string(np.asarray(point), separator=", ", floatmode="unique", threshold=100)


def check_transform(transform: Any) -> None:
    """Refuse what is neither None nor a function of points."""
    if isinstance(transform, type):
        raise TypeError(f"`transform` must be an instance: `{transform.__name__}(...)`.")
    if transform is not None:
        check_callable(transform, "transform")


def describe_inputs(inputs: Any, *, exactly: bool = False) -> str:
    """Write the inputs of a single point, with their names if they have any."""

    def written(values: Any) -> str:
        try:
            x = np.ravel(np.asarray(values, np.float64))
        except (TypeError, ValueError):
            return show(values)
        if len(x) == 1 and values is not inputs:
            return f"{x[0]:{'' if exactly else '.4g'}}"
        return show_point(x) if exactly else short_point(x)

    if isinstance(inputs, str):
        return inputs
    if not isinstance(inputs, Columns):
        return f"x = {written(inputs)}"
    pairs = [f"{name} = {written(values)}" for name, values in inputs.items()]
    return ", ".join(pairs if exactly or len(pairs) <= 12 else [*pairs[:12], "..."])


def sample_inputs(transform: Function, d: int) -> Floats:
    """Return what a transform makes of a few fixed points; nothing if that is not numbers."""
    points = np.random.default_rng(0).uniform(0.01, 0.99, (_SAMPLE_POINTS, d))
    inputs = transform(points)
    try:
        return np.asarray(inputs, np.float64).reshape(_SAMPLE_POINTS, -1)
    except (TypeError, ValueError):
        return np.empty(0)


def _explain(error: Exception) -> None:
    """Say what to write, where an error of f comes from the form in which it gets its inputs."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    never_began = all(frame.f_globals.get("__name__", "").startswith("qmc_ci.") for frame in frames)
    if never_began and _MORE_ARGUMENTS.search(str(error)):
        raise TypeError(f"`f` cannot be called: {error}. {_ONE_ARGUMENT}") from error
    if _FLOAT_AS_INDEX.search(str(error)):
        error.add_note(_WHOLE_NUMBERS)


@functools.lru_cache(maxsize=8)
def _compiled_loop(f: Function) -> Function | None:
    """Return a compiled loop of a Numba function over points, if its output fits an array."""

    def loop(points: Floats) -> Any:
        first = f(points[0])
        model = np.asarray(first)
        out = np.empty((len(points), *model.shape), model.dtype)
        out[0] = first
        for i in range(1, len(points)):
            out[i] = f(points[i])
        return out

    numba = loaded_numba()
    try:
        return numba.njit((numba.float64[:, ::1],), nogil=True)(loop)
    except numba.TypingError:  # A loop in Python still works, or raises the error of f itself.
        return None


@dataclass(frozen=True)
class Model:
    """The user's function of transformed points."""

    f: Function
    transform: Function | None = None
    vectorized: bool = True
    #: Whether NaN is left for the caller to deal with.
    omits: bool = field(default=False, kw_only=True)
    #: The errors of a function of one point that count as NaN, unless all its points raise them.
    _failures: ClassVar[tuple[type[Exception], ...]] = ()

    def __post_init__(self) -> None:
        check_callable(self.f, "f")
        as_flag(self.vectorized, "vectorized")
        check_transform(self.transform)

    @property
    def is_slow(self) -> bool:
        """Whether each point takes a call from Python."""
        numba = loaded_numba()
        return not (self.vectorized or (numba and numba.extending.is_jitted(self.f)))

    @property
    def is_stochastic(self) -> bool:
        """Whether a value depends on the block that its point is in, and not on the point alone."""
        return False

    def for_block(self, replicate: int, start: int) -> "Model":
        """Return the model for the block that begins at a point of a replicate."""
        return self

    def sample_inputs(self, d: int) -> Floats:
        """Return the inputs at a few fixed points, a row for each; nothing without a transform."""
        return sample_inputs(self.transform, d) if self.transform else np.empty(0)

    def describe(self, point: Floats) -> str:
        """Write a point of the engine for a warning."""
        if self.transform is None or not getattr(self.transform, "names", None):
            return f"u = {short_point(point)}"
        return describe_inputs(self.transform(point[None]))

    def __call__(self, points: Floats) -> Outputs:
        """Return a value or an array of values for each row."""
        n, d = points.shape
        # A further call would cost an external model a further round.
        may_test_axes = self.vectorized and not current_rounds()
        if n == d > 1 and may_test_axes:
            # On a square block, a function written for (d, n) would go unnoticed.
            return joined([copy.deepcopy(self(points[: n // 2])), self(points[n // 2 :])])
        inputs = points if self.transform is None else self.transform(points)
        outputs = (
            self._of_block(self._on_block(inputs), n)
            if self.vectorized
            else self._on_each(inputs, n)
        )
        shape = outputs.values.shape
        if shape == (n,):
            return outputs
        if not shape and n == 1:
            # SciPy's multivariate densities drop the axis of a lone point. A function that is not
            # written for blocks gives a number too, and is refused by a call on several points.
            outputs = copy.deepcopy(outputs)
            self(np.repeat(points, 3 if d == 2 else 2, axis=0))
            return outputs._replace(values=outputs.values[None])
        if not shape or shape[0] != n or not outputs.values.size:
            convention = _CONVENTION.format(shape=points.shape)
            if isinstance(inputs, Columns):
                convention = _CONVENTION_WITH_NAMES
            raise ValueError(f"`f` returned shape {shape}. {convention}")
        if n > 1 and n in shape[1:] and may_test_axes:
            # The points might be along the wrong axis of these values; one more call tells.
            outputs = copy.deepcopy(outputs)
            with np.errstate(all="ignore"):
                single = self(np.full((1, d), 0.3)).values.shape
            if single[1:] != shape[1:]:
                raise ValueError(
                    f"`f` returned shape {shape} for {n} points and {single} for one. That comes "
                    "from broadcasting a column against a vector, as in `u[:, :1] * u[:, 1]`. "
                    "Write `u[:, 0] * u[:, 1]`."
                )
        return outputs

    def _of_block(self, values: Any, n: int) -> Outputs:
        return of_block(values, n)

    def _of_points(self, values: list[Any]) -> Outputs:
        return of_points(values)

    def _on_block(self, inputs: Any) -> Any:
        try:
            return self.f(inputs)
        except (
            TypeError,
            ValueError,
            IndexError,
            getattr(loaded_numba(), "TypingError", TypeError),
        ) as error:
            if "vectorized=False" in str(error):  # From a model within this one.
                raise
            _explain(error)
            convention = _CONVENTION.format(shape=getattr(inputs, "shape", "transformed"))
            if isinstance(inputs, Columns):
                convention = _CONVENTION_WITH_NAMES
            if _OTHER_CONVENTION.search(str(error)):
                raise ValueError(f"`f` raised {error!r}. {convention}") from error
            if _MAYBE_OTHER_CONVENTION.search(str(error)):
                error.add_note(convention)
            raise

    def _on_each(self, inputs: Any, n: int) -> Outputs:
        is_matrix = isinstance(inputs, np.ndarray) and inputs.ndim == 2 and inputs.dtype == float
        loop = _compiled_loop(self.f) if is_matrix and not self.is_slow else None
        if loop:
            # On an error, the loop below raises it again and names the point.
            with contextlib.suppress(Exception):
                return self._of_block(loop(np.array(inputs, order="C")), len(inputs))
        untouched = copy.copy(inputs)
        values = []
        n_failed = 0
        for row, point in enumerate(rows_of(inputs)):
            try:
                value = self.f(point)
            except Exception as error:
                n_failed += 1
                if isinstance(error, self._failures) and n_failed < n:
                    values.append(np.nan)
                    continue
                _explain(error)
                shown = show_point(untouched[row]) if is_matrix else repr(point)
                error.add_note(f"`f` raised this at the point {shown}.")
                raise
            # f may return the same buffer each time.
            values.append(value if isinstance(value, float) else copy.copy(value))
        return self._of_points(values)
