"""Complex results. Their measurement is real, with the two parts along its last axis."""

from dataclasses import replace

import numpy as np

from .._base import Floats, Value
from ._measurement import Measurement
from ._names import Names


def joined(parts: Value) -> Value:
    """Return the complex numbers with these parts, which may be infinite."""
    return np.ascontiguousarray(parts, np.float64).view(np.complex128)[..., 0][()]


def split(values: Value) -> Floats:
    """Undo `joined`."""
    return np.stack([np.real(values), np.imag(values)], axis=-1)


def as_complex(measured: Measurement, shape: tuple[int, ...], names: Names) -> Measurement:
    """Return the measurement of complex outputs, from that of their parts in turn."""
    positions = np.arange(np.size(measured.estimate)).reshape(*shape, 2)
    both = measured.subset(positions, (*names, None) if names else ())
    return both.changed(interpretation=replace(both.interpretation, is_complex=True))


def part(measured: Measurement, which: int) -> Measurement:
    """Return the measurement of the real parts, or with 1 that of the imaginary ones."""
    positions = np.arange(np.size(measured.estimate)).reshape(np.shape(measured.estimate))
    one = measured.subset(positions[..., which], measured.names[:-1])
    return one.changed(interpretation=replace(one.interpretation, is_complex=False))


def level_of_a_part(level: float) -> float:
    """Return the level at which the two intervals make a rectangle of another, by Bonferroni."""
    return (1 + level) / 2
