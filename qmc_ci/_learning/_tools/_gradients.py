"""Gradients by forward differences, in batches that keep the workers busy."""

import numpy as np

from ..._base import Floats
from .._contest import Allowance

#: In normal scores. A shorter step would drown in the tolerance of a solver within f.
_STEP = 1e-3
_MOST_COORDINATES = 2**21  # In a batch, to bound its memory.


def unit_gradients(allowance: Allowance, z: Floats) -> Floats:
    """Return the directions (point, output, coordinate) in which `Round.surface` rises.

    They are 0 where it is flat, or not finite.
    """
    count, d = z.shape
    step = max(_STEP, allowance.survey.eps ** (1 / 3))
    batch = max(_MOST_COORDINATES // d, 4)
    parts = []
    for first in range(0, count * (d + 1), batch):
        rows, columns = np.divmod(np.arange(first, min(first + batch, count * (d + 1))), d + 1)
        points = z[rows]
        moved = np.flatnonzero(columns < d)
        points[moved, columns[moved]] += step
        parts.append(allowance.values_at(points).surface)
    values = np.concatenate(parts).reshape(count, d + 1, -1)
    with np.errstate(invalid="ignore"):
        differences = np.moveaxis(values[:, :d] - values[:, d:], 1, 2)
    return unit(np.where(np.isfinite(differences).all(axis=2, keepdims=True), differences, 0))


def unit(vectors: Floats) -> Floats:
    """Return vectors along the last axis with length 1, or 0 as they are."""
    scaled = vectors / np.abs(vectors).max(axis=-1, keepdims=True).clip(1e-300)
    return scaled / np.linalg.norm(scaled, axis=-1, keepdims=True).clip(1)
