"""Dataclasses that save themselves under a type tag, as float arrays and values for JSON."""

import dataclasses
from typing import Any, ClassVar, Self

import numpy as np

_TREE = "tagged"


class Tagged:
    """A dataclass with a tag, as in ``class Affine(Map, tag="affine")``.

    Its fields hold arrays, values for JSON, other tagged objects, or tuples of those. The tag and
    the names of the fields are part of the format of checkpoints, so a new field needs a default.
    """

    #: Every class that has a tag.
    kinds: ClassVar[dict[str, type]] = {}
    tag: ClassVar[str]

    def __init_subclass__(cls, tag: str = "") -> None:
        if tag:
            cls.tag = tag
            Tagged.kinds[tag] = cls

    def state(self) -> dict[str, Any]:
        """Return what `restored` needs."""
        arrays: dict[str, Any] = {}
        return {_TREE: _packed(self, arrays)} | arrays

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Self:
        """Return the object that gave a state."""
        restored = _unpacked(state[_TREE], state)
        if not isinstance(restored, cls):
            raise TypeError(f"This is not the state of a {cls.__name__}.")
        return restored


def is_tagged(state: dict[str, Any]) -> bool:
    """Tell whether a state is that of a tagged object."""
    return _TREE in state


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, Tagged):
        names = [field.name for field in dataclasses.fields(value)]  # type: ignore[arg-type]
        fields = {name: _packed(getattr(value, name), arrays) for name in names}
        return {"tag": value.tag, "fields": fields}
    if isinstance(value, np.ndarray):
        key = f"array {len(arrays)}"
        arrays[key] = value.astype(np.float64)
        return {"array": key, "dtype": value.dtype.name}
    if isinstance(value, tuple):
        return {"tuple": [_packed(each, arrays) for each in value]}
    return {"value": value.item() if isinstance(value, np.generic) else value}


def _unpacked(tree: dict[str, Any], arrays: dict[str, Any]) -> Any:
    if "tag" in tree:
        fields = {name: _unpacked(each, arrays) for name, each in tree["fields"].items()}
        return Tagged.kinds[tree["tag"]](**fields)
    if "array" in tree:
        return arrays[tree["array"]].astype(tree["dtype"])
    if "tuple" in tree:
        return tuple(_unpacked(each, arrays) for each in tree["tuple"])
    return tree["value"]
