"""Independent randomizations of any engine, each found from the seed and its number alone."""

import copy
import hashlib
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy.stats import qmc

from .._base import (
    MAX_STORED_VALUES,
    Floats,
    Seed,
    Words,
    as_int,
    check_storage,
    is_power_of_two,
    portable_part,
    show,
    suppressed,
    warn,
)
from ..engines import (
    Family,
    Halton,
    Streams,
    balance_message,
    builder,
    check_capacity,
    draw_key,
    family_of,
    is_ours,
    is_rebuildable,
    own_stream,
    random_words,
    takes,
)
from ._seeds import first_word, seed_for
from ._uniformity import SCIPY_ENGINES, gives_uniform_points, may_be_uniform

EngineLike: TypeAlias = qmc.QMCEngine | Callable[[np.random.Generator], qmc.QMCEngine]

MAX_REPLICATES = 10**8
_GAP = 2.0**-53


def _draw(engine: qmc.QMCEngine, n: int) -> Floats:
    if type(engine) is qmc.Sobol and engine.optimization_method is None and not is_power_of_two(n):
        # In two draws SciPy does not warn, as it would for every replicate.
        return np.vstack([engine.random(1), engine.random(n - 1)])
    points = np.asarray(engine.random(n), np.float64)
    if points.shape != (n, engine.d) or not ((points >= 0) & (points <= 1)).all():
        raise ValueError(
            f"{type(engine).__name__}.random({n}) must return {n} points in the unit cube of "
            f"dimension {engine.d}; got shape {points.shape}, or a coordinate outside [0, 1]."
        )
    return points


@dataclass(frozen=True)
class _Drawn:
    points_from_first: Floats
    first: int

    def points(self, start: int, n: int) -> Floats:
        return self.points_from_first[start - self.first :][:n].copy()


def _has_random_access(engine: qmc.QMCEngine) -> bool:
    return is_ours(engine) or (type(engine) is Halton and engine.optimization_method is None)


def _stream_of(engine: qmc.QMCEngine, cuts: Sequence[int]) -> Streams:
    """Return the points between the last two cuts, of an engine that is at its start."""
    if _has_random_access(engine):
        return own_stream(engine)
    for low, high in itertools.pairwise(cuts):
        points = _draw(engine, high - low)
    return _Drawn(points, low)


@dataclass(frozen=True)
class _Stacked:
    streams: list[Streams]

    def points(self, start: int, n: int) -> Floats:
        parts = [stream.points(start, n) for stream in self.streams]
        return parts[0] if len(parts) == 1 else np.vstack(parts)


@dataclass(frozen=True)
class _Shifted:
    base: Streams
    shifts: Floats

    def points(self, start: int, n: int) -> Floats:
        points = self.base.points(start, n) + self.shifts[:, None]
        points -= points >= 1
        return points.clip(_GAP, 1 - _GAP, out=points).reshape(len(self.shifts) * n, -1)


def _shifted(base: Streams, keys: Words, d: int) -> Streams:
    return _Shifted(base, (random_words(keys, d) >> np.uint64(11)) * _GAP)


@portable_part("rebuilt engines")
@dataclass(frozen=True)
class _Rebuilt:
    """A new engine for each replicate."""

    build: Callable[[np.random.Generator], qmc.QMCEngine]

    def _engine(self, key: Words) -> qmc.QMCEngine:
        with suppressed():  # The first engine gave the warnings.
            return self.build(np.random.default_rng(key))

    def __call__(self, keys: Words, cuts: Sequence[int]) -> Streams:
        engines = map(self._engine, keys)
        return _Stacked([_stream_of(engine, cuts) for engine in engines])


@portable_part("shifted copies")
@dataclass
class _ShiftedCopies:
    """One point set, under a new shift for each replicate."""

    engine: qmc.QMCEngine
    drawn: dict[tuple[int, ...], Streams] = field(default_factory=dict, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ShiftedCopies, (self.engine,)  # Workers draw their own points.

    def __call__(self, keys: Words, cuts: Sequence[int]) -> Streams:
        base = self.drawn.get(tuple(cuts))
        if base is None:
            base = _stream_of(copy.deepcopy(self.engine), cuts)
            self.drawn = {tuple(cuts): base}
        return _shifted(base, keys, self.engine.d)


@portable_part("keyed family")
@dataclass(frozen=True)
class _Keyed:
    """One of our own families, which needs no engine for a replicate."""

    family: Family

    def __call__(self, keys: Words, cuts: Sequence[int]) -> Streams:
        return self.family.streams(keys, cuts[-1])


def _built(factory: Any, seed: int) -> qmc.QMCEngine:
    problem = "`engine` must be a QMCEngine, such as `Sobol(d)`, or a function from a Generator"
    if not callable(factory) or isinstance(factory, type):
        raise TypeError(f"{problem} to one; got {show(factory)}.")
    engine = factory(np.random.default_rng(seed))
    if not isinstance(engine, qmc.QMCEngine):
        raise TypeError(f"{problem} to one; this function returned {show(engine)}.")
    return engine


def _responds_to_seed(factory: Any) -> bool:
    """Tell whether a factory's engines differ with its Generator, and with nothing else."""
    with suppressed():
        engines = [copy.deepcopy(_built(factory, seed)) for seed in (0, 0, 1)]
    # Some engines, like orthogonal arrays, refuse to draw one point; their state must tell.
    try:
        first, again, other = (engine.random(1).tobytes() for engine in engines)
    except ValueError:
        first, again, other = (draw_key(engine.rng).tobytes() for engine in engines)
    if first != again:
        raise ValueError(
            "The function given as `engine` must seed the engine with its argument, as in "
            "`lambda rng: Sobol(d, rng=rng)`; two calls with equal Generators gave other points."
        )
    return first != other


def _gives_replicates(factory: Any, model: qmc.QMCEngine) -> bool:
    """Tell whether a factory of engines like `model` gives independent and unbiased replicates."""
    return (
        may_be_uniform(model)
        and _responds_to_seed(factory)
        and gives_uniform_points(model, factory)
    )


def _would_work(factory: Any, model: qmc.QMCEngine) -> bool:
    try:
        return _gives_replicates(factory, model)
    except Exception:  # We only guessed how to call this constructor.
        return False


def _way_out(model: qmc.QMCEngine) -> str:
    """Name a function that would give the engine's own randomization, if there is one."""
    kind: type = type(model)
    keyword = "rng" if takes(kind, "rng") else "seed"
    factories = [builder(model)] if is_rebuildable(model) else []
    factories.append(lambda rng: kind(model.d, **{keyword: rng}))
    if not any(_would_work(factory, model) for factory in factories):
        return ""
    return (
        f" To use its own randomization, pass `lambda rng: {kind.__name__}(d, {keyword}=rng)` as "
        "the engine, with any other arguments that you gave it."
    )


def _shift_note(model: qmc.QMCEngine, given: bool) -> str:
    """Say why the replicates are shifts of one point set."""
    name = type(model).__name__
    shifts = "so each replicate is an independent random shift of its points, modulo 1."
    if not given and getattr(model, "scramble", True):
        return f"A new seed does not give this {name} engine new uniform points, {shifts}"
    way_out = _way_out(model) if given else ""
    return f"This {name} engine cannot randomize itself again, {shifts}{way_out}"


def resolution(engine: qmc.QMCEngine) -> int | None:
    """Return the binary digits of a coordinate, where they are known to be limited."""
    family = family_of(engine)
    if family:
        return family.bits
    return engine.bits if isinstance(engine, qmc.Sobol) else None


@portable_part("replicator")
class Replicator:
    """The replicates of an engine. It leaves the engine as it was, and threads can share it."""

    #: The points are balanced at this number times a power of 2.
    period = 1

    def __init__(self, engine: Any, rng: Seed) -> None:
        given = isinstance(engine, qmc.QMCEngine)
        model = engine if given else _built(engine, 0)
        if not is_ours(model):
            model = copy.copy(model)  # It is kept, and its owner may go on to use it.
        self.seed = seed_for(engine, rng)
        self._key = np.array([first_word(self.seed, 0x5EED)], np.uint64)
        self.d = int(model.d)
        self.name = type(model).__name__
        #: Whether a replicate must be drawn at once.
        self.whole = not _has_random_access(model)
        self.family = family_of(model)
        self.notes: tuple[str, ...] = ()
        self._sobol = model if type(model) is qmc.Sobol else None
        self.bits = resolution(model)
        self.max_n: int = getattr(self.family, "max_n", getattr(self._sobol, "maxn", 2**62))
        if self.whole:
            self.max_n = min(self.max_n, MAX_STORED_VALUES // max(self.d, 1))
        self._randomize: Callable[[Words, Sequence[int]], Streams]
        if not given and _gives_replicates(engine, model):
            self._randomize = _Rebuilt(engine)
        elif given and is_ours(model) and self.family and self.family.scramble:
            self._randomize = _Keyed(self.family)
        elif given and type(model) in SCIPY_ENGINES and gives_uniform_points(model):
            self._randomize = _Rebuilt(builder(model))
        else:
            model = copy.deepcopy(model)
            model.reset()
            self._randomize = _ShiftedCopies(model)
            self.bits = None
            self.notes = (_shift_note(model, given),)

    def check(self, n: Any, name: str = "n") -> int:
        """Return a number of points that the engine can give."""
        n = as_int(n, name, 1)
        if self.family:
            check_capacity(self.family, n)
        if self.whole:
            remedy = "Use `qmc_ci.Sobol` or `qmc_ci.Lattice`, which are drawn in blocks."
            check_storage(n * self.d, f"A replicate of this {self.name} engine", remedy)
        return as_int(n, name, 1, self.max_n)

    def notes_for(self, n: int) -> tuple[str, ...]:
        """Return what a result should say of n points, and warn if they are unbalanced or poor."""
        if (self._sobol or (self.family and self.family.base2)) and not is_power_of_two(n):
            warn(balance_message(self.name), UserWarning)
        if self.family and not self.family.extensible and n < self.max_n:
            part = f"Only {n} of the lattice's {self.max_n} points are used, so most of its"
            return (*self.notes, f"{part} accuracy is lost.")
        flaw = self.family.flaw(n) if self.family else ""
        if flaw:
            warn(flaw)
            return (*self.notes, flaw)
        return self.notes

    def streams(self, first: int, count: int, cuts: Sequence[int]) -> Streams:
        """Return `count` replicates from number `first`, valid between the last two `cuts`.

        An engine that is not ours draws the points between two cuts in one call.
        """
        return self._randomize(random_words(self._key, count, first)[0], cuts)

    def fingerprint(self, cuts: Sequence[int]) -> str:
        """Return a digest of the first and the last points of the first replicate."""
        streams = self.streams(0, 1, cuts)
        n = min(cuts[-1] - cuts[-2], 64)
        points = np.vstack([streams.points(start, n) for start in (cuts[-2], cuts[-1] - n)])
        return hashlib.sha256(points.astype("<f8").tobytes()).hexdigest()[:16]


def as_replicate_count(n_replicates: Any) -> int:
    """Return a number of replicates from which an error can be estimated."""
    return as_int(n_replicates, "n_replicates", 2, MAX_REPLICATES)
