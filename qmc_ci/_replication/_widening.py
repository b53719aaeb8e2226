"""Replicates with more coordinates than the engine that the user gave."""

from typing import Any

import numpy as np
from scipy.stats import qmc

from .._base import Seed, as_int, show
from ..engines import builder, is_ours
from ._replicator import Replicator
from ._seeds import seed_for


def dimension_of(engine: Any, most: int | None = None) -> int:
    """Return the dimension of an engine that `widened` can take."""
    if not (isinstance(engine, qmc.QMCEngine) and is_ours(engine)):
        raise TypeError(
            "`engine` must be an engine of qmc_ci without `optimization`, such as "
            f"`qmc_ci.Sobol(d)` or `qmc_ci.Lattice(d)`; got {show(engine)}."
        )
    return as_int(engine.d, "engine.d", 1, most)


def widened(engine: qmc.QMCEngine, d: int, rng: Seed, purpose: str) -> Replicator:
    """Return the replicates of an engine like this one in d dimensions."""
    seed = seed_for(engine, rng)
    try:
        wide = builder(engine, d=d)(np.random.default_rng(seed))
    except ValueError as error:
        raise ValueError(f"The points need {d} coordinates, {purpose}. {error}") from None
    return Replicator(wide, seed)
