"""Public paths for public names, so that pickles do not depend on where the code lives."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)
_TAG = "qmc_ci part"
_PARTS: dict[str, type] = {}
_PART_NAMES: dict[type, str] = {}
_RENAMED: dict[type, dict[str, str]] = {}


def publish(namespace: dict[str, Any], *unlisted: type) -> None:
    """Give the names in a module's ``__all__`` that module's path, and hide its other names.

    `unlisted` are types that users get back but never need to name.
    """
    module = namespace["__name__"]
    for value in (*map(namespace.get, namespace["__all__"]), *unlisted):
        origin = value.__module__  # type: ignore[union-attr]
        members = vars(value) if inspect.isclass(value) else ()
        methods = [getattr(vars(value)[name], "__func__", vars(value)[name]) for name in members]
        for each in (value, *filter(inspect.isfunction, methods)):
            if each.__module__ == origin:  # type: ignore[union-attr]
                each.__module__ = module  # type: ignore[union-attr]
    namespace.setdefault("__dir__", lambda: list(namespace["__all__"]))


def portable_part(name: str, **renamed: str) -> Callable[[_Class], _Class]:
    """Let a `Portable` hold this private class. Pickles store `name` and the attributes' names.

    `renamed` gives today's name for each attribute that earlier pickles store under another.
    """

    def register(kind: _Class) -> _Class:
        _PARTS[name] = kind
        _PART_NAMES[kind] = name
        _RENAMED[kind] = renamed
        return kind

    return register


def _attributes(part: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(part):
        return {f.name: getattr(part, f.name) for f in dataclasses.fields(part) if f.init}
    return vars(part)


def _packed(value: Any) -> Any:
    if type(value) in _PART_NAMES:
        return {_TAG: _PART_NAMES[type(value)]} | _packed(_attributes(value))
    if type(value) is dict:
        return {key: _packed(item) for key, item in value.items()}
    return value


def _unpacked(value: Any) -> Any:
    if type(value) is not dict:
        return value
    attributes = {key: _unpacked(item) for key, item in value.items()}
    if _TAG not in attributes:
        return attributes
    kind = _PARTS[attributes.pop(_TAG)]
    attributes = {_RENAMED[kind].get(key, key): item for key, item in attributes.items()}
    if dataclasses.is_dataclass(kind):
        return kind(**attributes)
    part: object = object.__new__(kind)
    vars(part).update(attributes)
    return part


class Portable:
    """A public class whose pickle holds its private parts as plain data."""

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self)
        return state | {name: _packed(state[name]) for name in state if name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        parts = {name: _unpacked(state[name]) for name in state if name.startswith("_")}
        vars(self).update(state | parts)
