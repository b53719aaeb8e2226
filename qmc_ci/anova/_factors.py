"""The factors of an analysis: inputs, or groups of them, and the coordinates that each owns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, as_int, as_list, show, unknown_name
from .._problems import Inputs, Structured
from .._results import with_names
from ..transforms import Transform
from ._salib import is_problem, read_problem

_OWN_GROUP = "Sobol' indices share out the variance among independent factors"


@dataclass(frozen=True)
class Factors:
    """The inputs of a model, and how their coordinates are grouped."""

    space: Inputs
    #: Those of the columns of a table of inputs, in which a vector has several.
    input_names: tuple[str, ...] | None
    names: tuple[str, ...] | None
    #: For each coordinate, the number of its factor. A constant is a factor that has none.
    owners: tuple[int, ...]
    count: int
    is_unbounded: tuple[bool, ...]
    #: Whether the function takes a matrix although the inputs have names, as in SALib.
    as_matrix: bool

    def __call__(self, u: Floats) -> Any:
        """Return what the function gets for points of the unit cube."""
        inputs = self.space.from_cube(u)
        return (
            with_names(np.asarray(inputs), (None, self.input_names)) if self.as_matrix else inputs
        )


def _places(space: Inputs) -> tuple[list[int], Any]:
    """Return the input of each coordinate, and the pairs of inputs that depend on each other.

    This gives the space a transform whose coordinates are in the order of the inputs.
    """
    transform = space.transform
    if space.is_noisy and isinstance(transform, Structured):
        raise ValueError(
            f"{_OWN_GROUP}, and one of these laws cannot be drawn by inversion. Give the "
            "independent quantities behind it as `inputs`."
        )
    if isinstance(transform, Structured):
        return transform._owners, transform.dependent_pairs()
    constants = getattr(transform, "_constants", {})
    places = [place for place in range(space.d + len(constants)) if place not in constants]
    if not isinstance(transform, Transform):
        return places, []
    ordered = transform._in_order()
    if ordered is None:
        raise ValueError(
            f"{_OWN_GROUP}, and these inputs depend on each other: their coordinates are the "
            f"{transform._mixing}. Give the independent quantities behind them as `inputs`."
        )
    space.transform, acts_on = ordered
    return places, [] if acts_on is None else np.take(places, np.argwhere(acts_on))


def _members(groups: Any, keys: list[Any]) -> dict[Any, list[int]]:
    """Return the inputs of each factor; one that is in no group is a factor of its own."""
    if not (isinstance(groups, Mapping) and all(isinstance(name, str) for name in groups)):
        raise TypeError(f"`groups` must map a name to a list of inputs; got {show(groups)}.")
    members: dict[Any, list[int]] = {}
    taken: dict[int, str] = {}
    for name, listed in groups.items():
        members[name] = []
        for key in as_list(listed, f"groups[{name!r}]"):
            if isinstance(key, str) and key not in keys:
                raise unknown_name(key, [each for each in keys if isinstance(each, str)], "input")
            place = (
                keys.index(key) if isinstance(key, str) else as_int(key, "groups", 0, len(keys) - 1)
            )
            if taken.setdefault(place, name) != name:
                raise ValueError(
                    f"The input {key!r} is in two groups, {taken[place]!r} and {name!r}; keep one."
                )
            members[name].append(place)
    for place, key in enumerate(keys):
        if place not in taken:
            if str(key) in members:
                raise ValueError(
                    f"A group and an input outside it are both named {key!r}; rename one."
                )
            members[str(key) if groups else key] = [place]
    return members


def read_factors(inputs: Any, groups: Any) -> Factors:
    """Return the factors for the user's arguments."""
    as_matrix = is_problem(inputs)
    if as_matrix:
        inputs, own_groups = read_problem(inputs)
        groups = own_groups if groups is None else groups
    space = Inputs(inputs)
    places, dependent_pairs = _places(space)
    constants = getattr(space.transform, "_constants", {})
    keys: list[Any] = list(space.names or range(space.d + len(constants)))
    members = _members({} if groups is None else groups, keys)
    owner_of = {place: k for k, own in enumerate(members.values()) for place in own}
    owners = tuple(owner_of[place] for place in places)
    for i, j in dependent_pairs:
        if owner_of[i] != owner_of[j]:
            pair = [keys[i], keys[j]]
            relation = (
                "depend on each other"
                if isinstance(space.transform, Structured)
                else "are correlated"
            )
            raise ValueError(
                f"{_OWN_GROUP}, but the inputs {pair[0]!r} and {pair[1]!r} {relation}. Put them in "
                f"one group, as in `groups={{'both': {pair}}}`."
            )
    is_unbounded = np.broadcast_to(getattr(space.transform, "_is_unbounded", False), space.d)
    names = tuple(members) if groups or space.names else None
    return Factors(
        space,
        space.column_names,
        names,
        owners,
        len(members),
        tuple(is_unbounded.tolist()),
        as_matrix,
    )
