"""Calls of a program on a block of points."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._base import Floats
from ._generator import QuasiGenerator
from ._layout import Layout
from ._sources import AllRuns, OneRun, Record, Source

#: So many rows and columns of a block seed its noise, in float32 so that rounding seldom counts.
_SEEDING = 8


class Runs(NamedTuple):
    """A generator for n runs."""

    source: Source
    rng: np.random.Generator
    n: int


def noise_for(points: Floats, purpose: str) -> np.random.Generator:
    """Return a stream that depends on a block of points, and so on its seed and its place alone."""
    rows = points[:: -(-len(points) // _SEEDING) or 1, :_SEEDING]
    digest = hashlib.sha256(f"{purpose} {len(points)}".encode() + rows.astype("<f4").tobytes())
    return np.random.default_rng(np.frombuffer(digest.digest(), "<u4"))


def together(
    layout: Layout,
    points: Floats,
    are_scores: bool,
    noise: np.random.Generator,
    records: list[Record] | None = None,
) -> Runs:
    """Return a run for each point, to be made in one call."""
    source = AllRuns(layout.sites, points, are_scores, noise, records)
    return Runs(source, QuasiGenerator(source, noise), len(points))


def one_at_a_time(
    layout: Layout,
    points: Floats,
    are_scores: bool,
    noise: np.random.Generator,
    records: list[Record] | None = None,
) -> Iterator[Runs]:
    """Yield the run of each point. Each must be made before the next is asked for."""
    source = OneRun(layout.sites, points, are_scores, noise, records)
    run = Runs(source, QuasiGenerator(source, noise), 1)
    for row in range(len(points)):
        source.begin(row)
        yield run
