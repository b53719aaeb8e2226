"""What hands the coordinates of the points to a program's draws.

A coordinate belongs to a *site*, which is a place in the program, so it means the same in every
run. No run looks at a coordinate before it takes it, and none is taken twice. So the draws are
independent whichever way the program goes.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Ints
from .._inversion import LAWS, Uniforms

#: The sets of shapes for which a site of single runs inverts a whole block at once.
_MOST_SHAPES = 8
_TILE = 128
_LIBRARIES = ("qmc_ci", "numpy", "scipy", "pandas")


class Request(NamedTuple):
    """What a draw asks for."""

    #: The number of its generator, which is 0 unless that was spawned.
    stream: int
    method: str
    #: That of its uniform numbers, and any axis along which those act together.
    shape: tuple[int, ...]
    joint_axis: int | None = None
    #: Why it must be pseudo-random, if it must.
    obstacle: str = ""


class Record(NamedTuple):
    """A draw that a trace saw, with words for where it is in the user's code."""

    site: Hashable
    request: Request
    place: str


class Slot(NamedTuple):
    """The coordinates of one draw of all the runs, and the axis that the runs lie along."""

    axis: int
    first: int
    width: int


def _place(frame: Any) -> str:
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
    return f"line {frame.f_lineno} of `{frame.f_code.co_name}`"


@dataclass
class Source(ABC):
    """The points of a block, or their scores. Beyond them, draws come from `noise`."""

    #: The coordinates of each site.
    sites: dict[Hashable, Any]
    points: Floats
    are_scores: bool
    noise: np.random.Generator
    #: If given, it gets every draw.
    records: list[Record] | None = None
    n_streams: int = field(default=1, init=False)

    @property
    def is_used(self) -> bool:
        """Whether any draw gets coordinates, or is traced."""
        return bool(self.sites) or self.records is not None

    def call(self, function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """Return what a program gives. Its sites are known by their frames below this one."""
        return function(*arguments, **options)

    def take(self, frame: FrameType, request: Request) -> Uniforms | None:
        """Return the uniform numbers of a draw; None if it is to be pseudo-random."""
        site = self._site(frame, request.stream, request.method)
        if self.records is not None:
            self.records.append(Record(site, request, _place(frame)))
        return self._uniforms(site, request) if site in self.sites else None

    def number(self, frame: FrameType, stream: int, method: str, parameters: Any) -> Any:
        """Return a draw of one number by a shorter way, if there is one."""
        return None

    @abstractmethod
    def _site(self, frame: FrameType, stream: int, method: str) -> Hashable:
        """Return a key for a place in the program, which is the same in every process."""

    @abstractmethod
    def _uniforms(self, site: Hashable, request: Request) -> Uniforms | None:
        """Return the next ones of a site."""

    def _padded(self, rows: Floats, width: int) -> Floats:
        if rows.shape[-1] == width:
            return rows
        draw = self.noise.standard_normal if self.are_scores else self.noise.random
        return np.concatenate([rows, draw((*rows.shape[:-1], width - rows.shape[-1]))], axis=-1)


@dataclass
class AllRuns(Source):
    """For a program that makes all its runs at once. A site has a slot or None for each turn."""

    _turns: Counter[Hashable] = field(default_factory=Counter, init=False)

    @functools.cached_property
    def _columns(self) -> Floats:
        """The transposed points, copied in tiles that stay in the cache."""
        columns = np.empty(self.points.shape[::-1])
        for start in range(0, len(self.points), _TILE):
            columns[:, start : start + _TILE] = self.points[start : start + _TILE].T
        return columns

    def _site(self, frame: Any, stream: int, method: str) -> Hashable:
        # One helper may draw for the runs in one call, and for something else in another.
        lines = [stream, method]
        while frame and frame.f_code is not Source.call.__code__:
            lines.append(frame.f_lineno)
            frame = frame.f_back
        return tuple(lines)

    def _uniforms(self, site: Hashable, request: Request) -> Uniforms | None:
        slots = self.sites[site]
        turn = self._turns[site]
        self._turns[site] += 1
        slot = slots[turn] if turn < len(slots) else None
        n = len(self.points)
        shape = request.shape
        if slot is None or request.obstacle or shape[slot.axis :][:1] != (n,) or 0 in shape:
            return None
        width = math.prod(shape) // n
        if width <= slot.width and slot.axis == len(shape) - 1:
            return Uniforms(self._columns[slot.first :][:width].reshape(shape), self.are_scores)
        rows = self._padded(self.points[:, slot.first : slot.first + min(width, slot.width)], width)
        values = rows.reshape(n, *shape[: slot.axis], *shape[slot.axis + 1 :])
        if slot.axis:
            values = np.moveaxis(values, 0, slot.axis)
        return Uniforms(values.copy(), self.are_scores)


@dataclass(slots=True)
class _Site:
    """The coordinates of a site of single runs, and how many of them this run has taken."""

    columns: Ints
    n_taken: int = 0
    #: The last parameters that NumPy accepted, and the values (run, column) of the law for them.
    parameters: Any = None
    values: Any = None
    values_by_shapes: dict[Any, list[list[float]]] = field(default_factory=dict)


@dataclass
class OneRun(Source):
    """For a program that makes one run in each call. A site has a list of coordinates."""

    row: int = field(default=0, init=False)

    def __post_init__(self) -> None:
        self.sites = {site: _Site(columns) for site, columns in self.sites.items()}

    def begin(self, row: int) -> None:
        """Turn to the point of a run."""
        self.row = row
        self.n_streams = 1
        for site in self.sites.values():
            site.n_taken = 0

    def _site(self, frame: FrameType, stream: int, method: str) -> Hashable:
        return stream, method, frame.f_lineno

    def _uniforms(self, site: Hashable, request: Request) -> Uniforms | None:
        own = self.sites[site]
        width = math.prod(request.shape)
        columns = own.columns[own.n_taken :][:width]
        if request.obstacle or not len(columns):
            return None
        own.n_taken += width
        values = self._padded(self.points[self.row, columns], width)
        return Uniforms(values.reshape(request.shape), self.are_scores)

    def number(self, frame: FrameType, stream: int, method: str, parameters: Any) -> Any:
        site = self.sites.get((stream, method, frame.f_lineno))
        if site is None or site.n_taken >= len(site.columns):
            return None
        for each in parameters:
            if not isinstance(each, (float, int)):
                return None
        if parameters != site.parameters and not self._prepare(site, method, parameters):
            return None
        site.n_taken += 1
        law = LAWS[method]
        return law.placed(site.values[self.row][site.n_taken - 1], *parameters[law.n_shapes :])

    def _prepare(self, site: _Site, method: str, parameters: Any) -> bool:
        """Invert a site for all the runs of the block, unless its shapes keep changing."""
        getattr(self.noise, method)(*parameters, 0)  # NumPy refuses what it would refuse.
        law = LAWS[method]
        shapes = parameters[: law.n_shapes]
        known = site.values_by_shapes
        if shapes not in known:
            if len(known) == _MOST_SHAPES:
                return False
            uniforms = Uniforms(self.points.take(site.columns, axis=1), self.are_scores)
            with np.errstate(all="ignore"):
                known[shapes] = law.standard(uniforms, *shapes).tolist()
        site.parameters = parameters
        site.values = known[shapes]
        return True
