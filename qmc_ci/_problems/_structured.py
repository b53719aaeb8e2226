"""A dict of inputs that has vectors, multivariate laws, or laws that depend on earlier inputs."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._base import Floats, Ints, Value, as_floats, show
from .._programs import Layout
from ..transforms import LAST_SCORE, Columns, Marginals, Transform, of_multivariate
from ._drawn import Drawn, FromRvs
from ._vectors import Vector, highest_score, is_unbounded, is_univariate, median_of, quantiles_at

DRAW_THEM = (
    "Data, labels and a `gaussian_kde` are drawn in a function, which is then the `inputs`, as in "
    "`lambda rng, n: rng.choice(data, n)` or `lambda rng, n: kde.resample(n, rng).T`."
)
#: The points that show the shape of an input, and which inputs it depends on.
_PROBES = 61


def is_scalar(entry: Any) -> bool:
    """Tell whether `Marginals` takes it, or has the right words for what is wrong with it."""
    if isinstance(entry, numbers.Real):
        return True
    try:
        return is_univariate(entry) and np.size(median_of(entry)) == 1
    except TypeError:
        return True


def is_transform(entry: Any) -> bool:
    is_density = hasattr(entry, "resample")
    return callable(entry) and hasattr(entry, "d") and not (is_density or isinstance(entry, type))


def as_transform(entry: Any, name: str) -> Any:
    """Return the transform for a law of several numbers; None for anything else."""
    if is_univariate(entry):
        medians = median_of(entry)
        if np.isnan(medians).any() or not medians.size:
            raise ValueError(f"{name} must have valid parameters, but has the medians {medians}.")
        return Vector(entry, medians.shape)
    if is_transform(entry):
        if entry.d is None:
            raise ValueError(
                f"{name} must have a dimension, and {show(entry)} takes any. Give it a vector, "
                "as in `Normal(np.zeros(d))`."
            )
        return entry
    if hasattr(entry, "rvs"):
        return of_multivariate(entry) or Drawn(FromRvs.of(entry, name), name)
    if isinstance(entry, list | tuple) and any(map(is_univariate, entry)):
        return Marginals(entry)
    return None


@dataclass(frozen=True)
class _Conditional:
    """A function of the earlier inputs that gives a law, or else the values themselves."""

    function: Callable[..., Any]
    name: str
    #: That of one run's value.
    shape: tuple[int, ...] = ()
    d: int = 0
    #: As for a `Transform`.
    _highest_scores: Value = LAST_SCORE
    _is_unbounded: bool = False

    @classmethod
    def probed(cls, function: Any, name: str, earlier: Columns) -> "_Conditional":
        law = cls(function, name)._law(earlier)
        if hasattr(law, "rvs") and not is_univariate(law):
            raise TypeError(
                f"{name} gives a multivariate law, whose parameters cannot differ from run to run. "
                "Draw the inputs in a function `draw(rng, n)`, and give that as `inputs`."
            )
        values = median_of(law) if is_univariate(law) else as_floats(law, name, finite=False)
        if np.isnan(values).mean() > 1 / 2:
            raise ValueError(f"{name} gives invalid parameters for ordinary earlier inputs.")
        shape = np.shape(values)[np.shape(values)[:1] == (_PROBES,) :]
        if _PROBES in shape:
            raise ValueError(
                f"{name} has parameters of shape {np.shape(values)} for {_PROBES} runs. Keep the "
                "runs along the first axis alone; a column is `x[name][:, None]`."
            )
        if not is_univariate(law):
            return cls(function, name, shape)
        return cls(function, name, shape, math.prod(shape), highest_score(law), is_unbounded(law))

    def _law(self, earlier: Columns) -> Any:
        try:
            return self.function(Columns({key: each.copy() for key, each in earlier.items()}))
        except (KeyError, TypeError) as error:
            error.add_note(
                f"{self.name} gets a dict of the inputs before it, each with a row for each run."
            )
            raise

    def __call__(self, z: Floats, earlier: Columns) -> Floats:
        law = self._law(earlier)
        if not self.d:
            return np.zeros((len(z), *self.shape)) + law
        return quantiles_at(law, z.reshape(len(z), *self.shape))


class Structured(Transform):
    """The scalar laws take the first coordinates, and the other inputs follow in their order."""

    d: int
    names: tuple[str, ...]

    def __init__(self, entries: Mapping[str, Any]) -> None:
        for key in entries:
            if not isinstance(key, str):
                raise TypeError(f"The names of `inputs` must be strings; got {show(key)}.")
        self.names = tuple(entries)
        self._fixed = {key: each for key, each in entries.items() if isinstance(each, numbers.Real)}
        laws = {k: each for k, each in entries.items() if is_scalar(each) and k not in self._fixed}
        self._scalars = Marginals(laws) if laws else None
        #: For each coordinate, the position of its input.
        self._owners = [self.names.index(key) for key in laws]
        self._parts: dict[str, tuple[slice, Any]] = {}
        for place, (key, entry) in enumerate(entries.items()):
            if key not in laws and key not in self._fixed:
                part = self._part(entry, place)
                self._parts[key] = slice(len(self._owners), len(self._owners) + part.d), part
                self._owners += [place] * part.d
        self.d = len(self._owners)
        if not self.d:
            raise ValueError("`inputs` has nothing random; give at least one distribution.")

    def _probes(self, seed: int = 0) -> Floats:
        return np.random.default_rng(seed).standard_normal((_PROBES, len(self._owners)))

    def _part(self, entry: Any, place: int) -> Any:
        name = f"`inputs[{self.names[place]!r}]`"
        part = as_transform(entry, name)
        if getattr(part, "names", None):
            raise TypeError(f"{name} has names of its own. Give each of its inputs an entry.")
        if part:
            return part
        if not callable(entry) or hasattr(entry, "resample") or isinstance(entry, type):
            raise TypeError(
                f"{name} must be a law, a number, a transform, or a function of the inputs before "
                f"it; got {show(entry)}. {DRAW_THEM}"
            )
        return _Conditional.probed(entry, name, self._first(place, self._probes()))

    def _first(self, count: int, z: Floats) -> Columns:
        """Return so many of the inputs, at some scores."""
        scalars = self._scalars._from_scores(z[:, : self._scalars.d]) if self._scalars else {}
        inputs = Columns()
        for key in self.names[:count]:
            if key in scalars:
                inputs[key] = scalars[key]
            elif key in self._fixed:
                inputs[key] = np.full(len(z), float(self._fixed[key]))
            else:
                columns, part = self._parts[key]
                inputs[key] = _values(part, np.ascontiguousarray(z[:, columns]), inputs)
        return inputs

    def _map(self, u: Floats) -> Any:
        return self._from_scores(special.ndtri(u))

    def _from_scores(self, z: Floats) -> Any:
        return self._first(len(self.names), z)

    def dependent_pairs(self) -> list[tuple[int, int]]:
        """Return the positions of each input and of each other one that changes with it."""
        usual = self._from_scores(self._probes())
        owners: Ints = np.array(self._owners)
        pairs = []
        has_conditionals = any(isinstance(part, _Conditional) for _, part in self._parts.values())
        for place in np.unique(owners).tolist() if has_conditionals else ():
            moved = self._from_scores(
                np.where(owners == place, 2 * self._probes(1), self._probes())
            )
            for other, key in enumerate(self.names):
                if other != place and not np.array_equal(moved[key], usual[key], equal_nan=True):
                    pairs.append((place, other))
        return pairs

    def _of_each_coordinate(self, attribute: str, default: Value) -> Any:
        parts: list[Any] = [self._scalars] if self._scalars else []
        parts += [part for _, part in self._parts.values()]
        values: list[Any] = [getattr(part, attribute, default) for part in parts]
        return np.concatenate(list(map(np.broadcast_to, values, (part.d for part in parts))))

    @property
    def _layouts(self) -> tuple[Layout, ...]:
        layouts = [getattr(part, "_layouts", ()) for _, part in self._parts.values()]
        return tuple(each for own in layouts for each in own if each.is_noisy or each.is_varied)

    @property
    def _highest_scores(self) -> Floats:
        return self._of_each_coordinate("_highest_scores", LAST_SCORE)

    @property
    def _is_uniform(self) -> Value:
        return self._of_each_coordinate("_is_uniform", False)

    @property
    def _is_unbounded(self) -> Value:
        return self._of_each_coordinate("_is_unbounded", False)

    @property
    def _n_calls(self) -> int:
        # Making a law of SciPy's costs as much as several calls of one.
        return (self._scalars._n_calls if self._scalars else 0) + 8 * len(self._parts)

    def _breaks(self) -> tuple[list[Floats], Floats | None]:
        return self._scalars._breaks() if self._scalars else ([], None)


def _values(part: Any, z: Floats, earlier: Columns) -> Any:
    if isinstance(part, _Conditional):
        return part(z, earlier)
    return part._from_scores(z) if isinstance(part, Transform) else part(special.ndtr(z))
