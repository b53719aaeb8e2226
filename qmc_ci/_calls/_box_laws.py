"""The laws of a stack of boxes: one for all, or one for each."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Ints, show
from .._boxes import Chances, Goal, box_chances, points_inside
from .._execution import Scheduler
from ..transforms import multivariate_parameters


class _Law(NamedTuple):
    location: Floats
    matrix: Floats
    df: float


def _read(law: Any) -> _Law:
    parameters = multivariate_parameters(law)
    if parameters is None:
        raise TypeError(
            "`law` must be a frozen `scipy.stats.multivariate_normal(mean, cov)` or "
            f"`multivariate_t(loc, shape, df)`, or a list of them; got {show(law)}."
        )
    return _Law(*parameters)


@dataclass(frozen=True)
class BoxLaws:
    """Boxes whose laws differ only in their locations are worked out together."""

    #: The distinct laws; and for each one that was given, its number there and its location.
    laws: list[_Law]
    numbers: Ints
    locations: Floats

    @classmethod
    def of(cls, law: Any) -> "BoxLaws":
        if not (isinstance(law, list | tuple) and law):
            only = _read(law)
            return cls([only], np.zeros((), np.int64), only.location)
        by_identity = {id(each): each for each in law}
        read = {key: _read(each) for key, each in by_identity.items()}
        given = [read[id(each)] for each in law]
        if len({len(each.location) for each in given}) > 1:
            raise ValueError("The laws of a stack of boxes must have the same dimension.")
        keys = [(each.matrix.tobytes(), each.df) for each in given]
        distinct = dict(zip(keys, given, strict=True))
        places = {key: place for place, key in enumerate(distinct)}
        numbers = np.array([places[key] for key in keys])
        return cls(list(distinct.values()), numbers, np.array([each.location for each in given]))

    @property
    def d(self) -> int:
        return self.locations.shape[-1]

    def with_limits(self, limits: Floats) -> tuple["BoxLaws", Floats]:
        """Return the laws of the flat boxes, and the limits (side, ..., coordinate) of each."""
        try:
            shape = np.broadcast_shapes(limits.shape[1:], self.locations.shape)
        except ValueError:
            raise ValueError(
                f"There are {len(self.numbers)} laws for a stack of shape {limits.shape[1:-1]}. "
                "Give one law, or one for each box."
            ) from None
        numbers = np.broadcast_to(self.numbers, shape[:-1]).ravel()
        locations = np.broadcast_to(self.locations, shape).reshape(-1, self.d)
        both = np.array([np.broadcast_to(side, shape) for side in limits])
        return BoxLaws(self.laws, numbers, locations), both

    def _groups(self) -> list[tuple[Ints, _Law]]:
        order = np.argsort(self.numbers, kind="stable")
        groups = np.split(order, np.bincount(self.numbers).cumsum()[:-1])
        return [
            (boxes, law._replace(location=self.locations[boxes]))
            for boxes, law in zip(groups, self.laws, strict=True)
        ]

    def chances(self, limits: Floats, goal: Goal, scheduler: Scheduler) -> Chances:
        """Return those of limits (side, box, coordinate)."""
        groups = self._groups()
        parts = [
            box_chances(*law, limits[:, boxes], goal.of_boxes(boxes), scheduler)
            for boxes, law in groups
        ]
        places = np.concatenate([boxes for boxes, _ in groups]).argsort()
        return Chances(
            *(np.concatenate(each, -1)[..., places] for each in zip(*parts, strict=True))
        )

    def points(self, limits: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Return what `points_inside` does."""
        points = np.empty((len(self.numbers), len(u), self.d))
        logs = np.empty(points.shape[:2])
        for boxes, law in self._groups():
            points[boxes], logs[boxes] = points_inside(*law, limits[:, boxes], u)
        return points, logs
