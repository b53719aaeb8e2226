"""The seeds of runs, as integers that can be written down."""

import copy
import zlib
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base import Seed, as_generator, as_int
from ..engines import draw_key


def as_seed(rng: Any) -> int:
    """Return an integer that stands for `rng`, and that can be written down to repeat a run."""
    if isinstance(rng, int | np.integer):
        return as_int(rng, "rng")
    return int(draw_key(as_generator(rng))[0])


def _copied(rng: Any) -> Any:
    """Return a generator in the same state; for the usual kind, much faster than a deep copy."""
    if not isinstance(getattr(rng, "bit_generator", None), np.random.PCG64):
        return copy.deepcopy(rng)
    bits = np.random.PCG64(rng.bit_generator.seed_seq)
    bits.state = rng.bit_generator.state
    return np.random.Generator(bits)


def seed_for(engine: Any, rng: Seed) -> int:
    """Return the seed of an engine's replicates: `rng`, or by default the engine's own."""
    if rng is None and isinstance(engine, qmc.QMCEngine):
        return as_seed(_copied(engine.rng_seed))
    return as_seed(rng)


def first_word(*entropy: int) -> int:
    """Return what `as_seed` gives for ``default_rng(entropy)``, in half the time."""
    return int(np.random.PCG64(entropy).random_raw())


def child_seed(seed: int, *labels: object) -> int:
    """Return a seed that depends on these labels, but not on which other children there are."""
    return first_word(seed, *(zlib.crc32(str(x).encode()) for x in labels))
