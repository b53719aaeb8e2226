"""A few runs of a program, which show its draws and the usual mistakes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats
from ._layout import Layout, Trace, layout_of_all_runs, layout_of_one_run
from ._runs import Runs, one_at_a_time, together
from ._sources import Record

#: The runs in the calls of a trace. An axis or a count is seldom of all these lengths by chance.
_SIZES = (3, 5, 7, 12)
_SINGLE_RUNS = 16
_REPEATED_RUNS = 3
_CHECKED_RUNS = 12
#: This change of a score seldom changes a count, and so leaves the pseudo-random draws in place.
_STEP = 1e-5
#: Runs may affect each other by so much of their own changes, as through a solver's common steps.
_COUPLING = 0.01

_OWN_GENERATOR = "it draws from `np.random` or from a generator of its own"
_USE_RNG = "Draw everything from the `rng` that it gets, and give SciPy `random_state=rng`."
_COUPLED = "its runs affect each other"
_HIDDEN = "some of its draws could not be traced"


class Mistake(ValueError):
    """A program is not one whose runs can be put on points."""


class Program(NamedTuple):
    """A function of some runs and of the scores of their other inputs, with its name."""

    call: Callable[[Runs, Floats], Any]
    name: str
    n_inputs: int = 0
    vectorized: bool = True
    #: Whether its other inputs have pseudo-random draws, which change with every point.
    has_noisy_inputs: bool = False


class Traced(NamedTuple):
    """A layout, and the runs that it took to find it."""

    layout: Layout
    n_runs: int


def leaves(values: Any) -> Iterator[Any]:
    """Yield the arrays in a dict, a table or a tuple of them."""
    if isinstance(values, Mapping) or hasattr(values, "columns"):
        for key in values:
            yield from leaves(values[key])
    elif isinstance(values, tuple):
        for each in values:
            yield from leaves(each)
    else:
        yield values


def _numbers(values: Any, n: int) -> Floats:
    """Return those that have a row for each run, side by side."""
    columns = [np.empty((n, 0))]
    for each in leaves(values):
        try:
            array = np.asarray(each, complex)
        except (TypeError, ValueError):
            continue
        if array.shape[:1] == (n,):
            columns += [array.real.reshape(n, -1), array.imag.reshape(n, -1)]
    numbers = np.hstack(columns)
    return np.where(np.isfinite(numbers), numbers, 0)


class _Tracer:
    """Calls a program on fixed points, and counts its runs."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._rng = np.random.default_rng(0)
        self.n_runs = 0
        #: The draws of each call so far.
        self._calls: list[list[Record]] = []

    def _scores(self, layout: Layout, n: int) -> Floats:
        return self._rng.standard_normal((n, self._program.n_inputs + layout.d))

    def _values(self, layout: Layout, z: Floats, seed: int = 0) -> Floats:
        program = self._program
        self._calls.append([])
        self.n_runs += len(z)
        inputs, own = np.hsplit(z, [program.n_inputs])
        arguments = layout, own, True, np.random.default_rng([seed, len(z)]), self._calls[-1]
        with np.errstate(all="ignore"):
            if program.vectorized:
                return _numbers(program.call(together(*arguments), inputs), len(z))
            rows = [
                [np.asarray(each, object)[None] for each in leaves(program.call(run, row[None]))]
                for run, row in zip(one_at_a_time(*arguments), inputs, strict=True)
            ]
        return np.hstack([_numbers(tuple(row), 1) for row in rows])

    def layout(self) -> Layout:
        """Return it from runs whose draws are all pseudo-random."""
        traces = []
        is_vectorized = self._program.vectorized
        for seed, n in enumerate(_SIZES if is_vectorized else [1] * _SINGLE_RUNS):
            self._values(Layout(), self._scores(Layout(), n), seed)
            traces.append(Trace(n, self._calls[-1]))
        return layout_of_all_runs(traces) if is_vectorized else layout_of_one_run(traces)

    def checked(self, layout: Layout) -> Layout | None:
        """Return the layout with any noise that it lacks; None if the runs affect each other."""
        program = self._program
        z = self._scores(layout, _CHECKED_RUNS if program.vectorized else _REPEATED_RUNS)
        first = self._values(layout, z)
        can_compare = program.vectorized and not program.has_noisy_inputs
        if can_compare and self._keeps_its_runs_apart(layout, z, first):
            return layout
        if not np.array_equal(self._values(layout, z), first):
            return layout.with_reason(
                _OWN_GENERATOR,
                f"{program.name} gives other values for the same draws, so {_OWN_GENERATOR}. Those "
                f"draws gain nothing, and workers may repeat each other's. {_USE_RNG}",
            )
        if not can_compare:
            return layout
        if not layout.is_noisy and not np.array_equal(self._values(layout, z, seed=1), first):
            layout = layout.with_reason(_HIDDEN)
        if not self._is_unmoved(layout, z, first):
            return None
        if layout.is_noisy:
            return layout
        raise Mistake(
            f"{program.name} has runs whose values depend on their positions, as when it seeds a "
            f"generator of its own, so its noise would not average out. {_USE_RNG} Or "
            "does a sum, a sort or a maximum run across the runs?"
        )

    def _keeps_its_runs_apart(self, layout: Layout, z: Floats, first: Floats) -> bool:
        """Tell whether half the runs keep their values among other runs."""
        if layout.is_noisy:
            return self._is_unmoved(layout, z, first)
        moved = z[::-1].copy()
        moved[1::2] = self._scores(layout, len(z) // 2) + 1
        return _agree(self._values(layout, moved, seed=1)[::-1], first)

    def _is_unmoved(self, layout: Layout, z: Floats, first: Floats) -> bool:
        """Do the same with the runs in their places, and with the same noise."""
        changed = z.copy()
        changed[::2] += _STEP if layout.is_noisy else 1
        agrees = _agree(self._values(layout, changed), first)
        # A run that takes one more pseudo-random number moves those of the later runs.
        return agrees or (layout.is_noisy and self._calls[-1] != self._calls[len(_SIZES)])


def _agree(changed: Floats, first: Floats) -> bool:
    """Tell whether the odd rows have changed by next to nothing beside the even ones."""
    if changed.shape != first.shape:
        return True
    changes = np.abs(changed - first)
    # Single precision may round a row differently in another position.
    is_single = (first == first.astype(np.float32)).all(axis=0)
    rounding = np.where(is_single, 1e-5, 1e-12) * np.abs(first).max(axis=0)
    return bool(
        (changes[1::2].max(axis=0) <= _COUPLING * changes[::2].max(axis=0) + rounding).all()
    )


def trace(program: Program) -> Traced:
    """Return the layout of a program, or refuse it."""
    tracer = _Tracer(program)
    layout = tracer.layout()
    if not (layout.n_drawn or program.n_inputs):
        raise Mistake(
            f"{program.name} never draws from the generator that it gets. Does it use `np.random`, "
            f"or a generator of its own? {_USE_RNG}"
        )
    with np.errstate(over="ignore"):
        checked = tracer.checked(layout)
        if checked is None and program.n_inputs:  # It may only be passing noise among the runs.
            checked = tracer.checked(layout.without_coordinates(_COUPLED))
    if checked is None:
        raise Mistake(
            f"{program.name} has runs that affect each other, which makes their weights and the "
            "interval wrong. Most likely a mean, a sum or a sort lacks its axis, or goes across "
            "the runs. Return each run's own value, and combine the means with `Result.apply`."
        )
    return Traced(checked, tracer.n_runs)
