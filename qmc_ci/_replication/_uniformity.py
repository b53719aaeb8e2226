"""Whether each point of a randomized engine is uniform on the cube, as an unbiased mean needs."""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.stats import qmc

from .._base import Floats, suppressed
from ..engines import Halton, builder, is_ours, is_rebuildable

Factory = Callable[[np.random.Generator], qmc.QMCEngine]

SCIPY_ENGINES = (qmc.Sobol, qmc.Halton, Halton, qmc.LatinHypercube)
_N_SEEDS = 32
_N_POINTS = 32
_FALSE_ALARMS = 1e-9
_LEAST_BIAS = 0.01  # In standard deviations. The replicates of a good net can be far from normal.


def _looks_uniform(points: Floats) -> bool:
    """Judge independent point sets, of shape (seeds, points, d)."""
    ordered = np.sort(points.reshape(_N_SEEDS * _N_POINTS, -1), axis=0)
    # Points at the centres of their cells take the same few values under every seed.
    if ((np.diff(ordered, axis=0) == 0).mean(axis=0) > 0.5).any():
        return False
    # These polynomials have mean 0 and variance 1 for a uniform coordinate.
    linear = 3**0.5 * (2 * points - 1)
    quadratic = 5**0.5 * (linear**2 - 1) / 2
    means = np.hstack([linear.mean(axis=1), quadratic.mean(axis=1)])
    bias = np.abs(means.mean(axis=0))
    error = means.std(axis=0, ddof=1) / _N_SEEDS**0.5
    quantile = -special.stdtrit(_N_SEEDS - 1, _FALSE_ALARMS / max(2 * bias.size, 1))
    return not (bias > np.maximum(quantile * error, _LEAST_BIAS)).any()


def may_be_uniform(engine: qmc.QMCEngine) -> bool:
    """Tell whether the engine's class and options allow uniform points."""
    if isinstance(engine, qmc.PoissonDisk) or engine.optimization_method is not None:
        return False
    return bool(getattr(engine, "scramble", True))


def gives_uniform_points(engine: qmc.QMCEngine, factory: Factory | None = None) -> bool:
    """Tell whether the points are uniform over the engine's seeds, as far as is cheap to tell.

    They are not for `PoissonDisk`, with `optimization`, or without a scramble. A class that we do
    not know is tried on a few seeds, through `factory` or else as SciPy would rebuild it, which
    shows only a gross fault. The engine is left as it was.
    """
    if not may_be_uniform(engine):
        return False
    if is_ours(engine) or type(engine) in SCIPY_ENGINES:
        return True
    if factory is None and not is_rebuildable(engine):
        return True
    build = factory or builder(engine)
    try:
        with suppressed():
            engines = (build(np.random.default_rng(seed)) for seed in range(_N_SEEDS))
            points = np.array([each.random(_N_POINTS) for each in engines], np.float64)
    except Exception:  # It may take only certain sizes. A real fault shows when it is used.
        return True
    return points.shape != (_N_SEEDS, _N_POINTS, engine.d) or _looks_uniform(points)
