"""The base class: it owns the position and the checks, and a construction supplies a family."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.stats import qmc

from .._base import (
    Floats,
    Portable,
    Seed,
    as_generator,
    as_int,
    check_storage,
    is_power_of_two,
    show,
    show_count,
    warn,
)
from . import _scipy_private, _threads
from ._family import Family, Streams

_MAX_SPAWN = 10**6
_AHEAD_COORDINATES = 2**14


def scramble_kind(scramble: Any, engine: str, kinds: Sequence[str]) -> str | None:
    """Return the name of a randomization; True stands for the first of `kinds`."""
    if isinstance(scramble, str):
        if scramble.lower() in kinds:
            return scramble.lower()
    elif scramble is None or (
        isinstance(scramble, int | np.integer | np.bool_) and scramble in (0, 1)
    ):
        return kinds[0] if scramble else None
    raise ValueError(
        f"{engine} takes `scramble` = {', '.join(map(repr, kinds))}, True (for {kinds[0]!r}) or "
        f"False; got {show(scramble)}."
    )


def balance_message(name: str) -> str:
    """Return SciPy's wording, so that filters written for its warning still match."""
    name = "Sobol'" if name == "Sobol" else name
    return f"The balance properties of {name} points require n to be a power of 2."


def check_capacity(family: Family, total: int) -> None:
    """Refuse to go past the last point."""
    if total > family.max_n:
        raise ValueError(
            f"At most {show_count(family.max_n)} distinct points can be generated, and this "
            f"request needs {show_count(total)}. {family.remedy}"
        )


def _resolve_seed(rng: Seed, seed: Seed) -> np.random.Generator | np.random.RandomState | int:
    if rng is not None and seed is not None:
        raise TypeError("Got both `rng` and `seed`; specify one of them.")
    given = rng if seed is None else seed
    if isinstance(given, np.random.RandomState):
        return given
    # SciPy seeds directly from an integer `seed`, but spawns a child from any `rng`.
    if isinstance(seed, int | np.integer) and seed >= 0:
        return int(seed)
    generator = as_generator(given, "rng" if seed is None else "seed")
    if generator.bit_generator.seed_seq is None:  # Legacy state, which cannot spawn.
        return np.random.default_rng(generator.integers(2**32, size=4))
    return generator


class Engine(Portable, qmc.QMCEngine):
    """A QMC engine whose point i depends on the seed and i alone."""

    d: int
    num_generated: int

    def __init__(
        self,
        family: Family,
        scramble: bool | str,
        optimization: str | None,
        rng: Seed,
        seed: Seed,
        **options: Any,
    ) -> None:
        if not isinstance(optimization, str | None):
            raise TypeError(
                f"`optimization` must be None, 'random-cd' or 'lloyd'; got {show(optimization)}."
            )
        _scipy_private.initialize(self, family.d, optimization, _resolve_seed(rng, seed))
        self.scramble = scramble
        self.maxn = family.max_n
        self._family = family
        self._stream = family.seeded(self.rng)
        self._ahead: tuple[int, Floats] = 0, np.empty((0, self.d))
        _scipy_private.record_options(self, {"optimization": optimization, **options})

    def __repr__(self) -> str:
        return f"{type(self).__name__}(d={self.d}, scramble={self._family.scramble or False!r})"

    def _random(self, n: int = 1, *, workers: int = 1) -> Floats:
        start = self.num_generated
        first, ahead = self._ahead
        offset = start - first
        if start and 0 <= offset <= len(ahead) - n:
            return ahead[offset : offset + n].copy()
        if start + n > self.maxn:
            check_capacity(self._family, start + n)
        if n > 1:
            check_storage(n * self.d, "This draw", "Draw the points in several calls.")
            if start == 0 and self._family.base2 and not is_power_of_two(n):
                warn(balance_message(type(self).__name__), UserWarning)
            flaw = self._family.flaw(n) if start == 0 else ""
            if flaw:
                warn(flaw)
        # A call of the kernel costs as much as many points, so small draws in a row share one.
        rows = min(_AHEAD_COORDINATES // max(self.d, 16), self.maxn - start, 4 * start)
        if 0 < 4 * n <= rows:
            ahead = self._stream.points(start, rows)
            self._ahead = start, ahead
            return ahead[:n].copy()
        return _threads.draw(self._stream, start, n, self.d, workers)

    def random(self, n: int = 1, *, workers: int = 1) -> Floats:
        """Draw the next `n` points.

        Parameters
        ----------
        n : int, default: 1
            Number of points.
        workers : int, default: 1
            Threads for a large draw, or -1 for all cores. The points are the same.

        Returns
        -------
        ndarray of shape (n, d)
            A new array.

        Examples
        --------
        >>> from qmc_ci import Sobol
        >>> Sobol(2, scramble=False).random(2)
        array([[0. , 0. ],
               [0.5, 0.5]])
        """
        if type(n) is not int or n < 0:
            n = as_int(n, "n")
        sample = self._random(n, workers=workers)
        if self.optimization_method is not None:
            sample = self.optimization_method(sample)
        self.num_generated += n
        return sample

    def random_base2(self, m: int) -> Floats:
        """Draw the next ``2**m`` points, refusing a total that would not be balanced.

        Parameters
        ----------
        m : int
            Base-2 logarithm of the number of points.

        Returns
        -------
        ndarray of shape (2**m, d)
            A new array.

        Examples
        --------
        >>> from qmc_ci import Lattice
        >>> Lattice(3, rng=1).random_base2(4).shape
        (16, 3)
        """
        n = 2 ** as_int(m, "m", 0, 64)
        if self._family.base2 and not is_power_of_two(self.num_generated + n):
            raise ValueError(
                f"{balance_message(type(self).__name__)} With the {self.num_generated} points "
                f"drawn so far, the total would be {self.num_generated + n}. Call `reset` first, "
                "or use `random`."
            )
        return self.random(n)

    def fast_forward(self, n: int) -> Self:
        """Skip `n` points without generating them.

        Parameters
        ----------
        n : int
            Number of points to skip.

        Returns
        -------
        engine
            This engine.

        Examples
        --------
        >>> from qmc_ci import Sobol
        >>> Sobol(2, scramble=False).fast_forward(2).random()
        array([[0.75, 0.25]])
        """
        total = self.num_generated + as_int(n, "n")
        check_capacity(self._family, total)
        self.num_generated = total
        return self

    def spawn(self, k: int) -> list[Self]:
        """Return `k` independent randomizations of this point set, each at its first point.

        Each call gives new ones, as `numpy.random.Generator.spawn` does. The children of an
        engine with ``scramble=False`` get its default randomization.

        Parameters
        ----------
        k : int
            Number of engines, at most a million.

        Returns
        -------
        list of engines
            Of the same class and options.

        Examples
        --------
        >>> from qmc_ci import Sobol
        >>> Sobol(2, scramble="nus", rng=1).spawn(2)
        [Sobol(d=2, scramble='nus'), Sobol(d=2, scramble='nus')]
        """
        k = as_int(k, "k", 0, _MAX_SPAWN)
        return list(map(_scipy_private.builder(self), as_generator(self.rng).spawn(k)))


def family_of(engine: qmc.QMCEngine) -> Family | None:
    """Return the family of one of our engines, or of a subclass."""
    return engine._family if isinstance(engine, Engine) else None


def is_ours(engine: qmc.QMCEngine) -> bool:
    """Tell whether the points are those of the engine's family; a subclass may alter them."""
    package = type(engine).__module__.partition(".")[0]
    return isinstance(engine, Engine) and package == "qmc_ci" and engine.optimization_method is None


def own_stream(engine: Any) -> Streams:
    """Return the randomization that the engine draws from."""
    return engine._stream
