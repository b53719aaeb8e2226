"""The factors of an analysis: inputs, or groups of them, and the coordinates that each owns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, as_int, as_list, show, unknown_name
from .._problems import Inputs
from .._results import with_names
from ..transforms import Transform
from ._salib import is_problem, read_problem

_OWN_GROUP = "Sobol' indices share out the variance among independent factors"


@dataclass(frozen=True)
class Factors:
    """The inputs of a model, and how their coordinates are grouped."""

    space: Inputs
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


def _independent(inputs: Any) -> tuple[Inputs, Any]:
    """Return the inputs with coordinates in their own order, and which act on which."""
    space = Inputs(inputs)
    if not isinstance(space.transform, Transform):
        return space, None
    ordered = space.transform._in_order()
    if ordered is None:
        raise ValueError(
            f"{_OWN_GROUP}, and these inputs depend on each other: their coordinates are the "
            f"{space.transform._mixing}. Give the independent quantities behind them as `inputs`."
        )
    space.transform = ordered[0]
    return space, ordered[1]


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
    space, acts_on = _independent(inputs)
    constants = getattr(space.transform, "_constants", {})
    keys: list[Any] = list(space.names or range(space.d + len(constants)))
    members = _members({} if groups is None else groups, keys)
    owner_of = {place: k for k, places in enumerate(members.values()) for place in places}
    random = [place for place in range(len(keys)) if place not in constants]
    owners = tuple(owner_of[place] for place in random)
    for i, j in np.argwhere(acts_on) if acts_on is not None else ():
        if owners[i] != owners[j]:
            pair = [keys[random[i]], keys[random[j]]]
            raise ValueError(
                f"{_OWN_GROUP}, but the inputs {pair[0]!r} and {pair[1]!r} are correlated. Put "
                f"them in one group, as in `groups={{'both': {pair}}}`."
            )
    is_unbounded = np.broadcast_to(getattr(space.transform, "_is_unbounded", False), space.d)
    names = tuple(members) if groups or space.names else None
    return Factors(
        space, space.names, names, owners, len(members), tuple(is_unbounded.tolist()), as_matrix
    )
