"""Saved rules: a NumPy archive with a header in JSON."""

from dataclasses import fields
from typing import Any

import numpy as np

from .._base import MALFORMED, PathLike, read_archive, write_archive
from ..transforms import Columns
from ._nodes import Drawing, DrawnStack, KeptStack, Nodes, Single
from ._outline import Outline

_FORMAT = "qmc_ci rule"
_VERSION = 1
_KINDS: dict[str, Any] = {"single": Single, "drawing": Drawing, "stack": KeptStack}


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    """Return a tree for JSON, and put its arrays into a dict."""
    if isinstance(value, dict) or hasattr(value, "columns"):
        kind = "dict" if isinstance(value, dict) else "table"
        return {kind: [[key, _packed(value[key], arrays)] for key in value]}
    if isinstance(value, tuple):
        return {"tuple": [_packed(each, arrays) for each in value]}
    if not np.ndim(value):
        return {"value": value.item() if isinstance(value, np.generic) else value}
    array = np.asarray(value)
    if array.dtype == object and all(isinstance(each, str) for each in array.flat):
        array = array.astype(str)
    if array.dtype == object:
        raise TypeError("A saved rule holds numbers and text, and these inputs are other objects.")
    key = f"array {len(arrays)}"
    arrays[key] = array
    return {"array": key}


def _unpacked(tree: Any, arrays: dict[str, Any]) -> Any:
    ((kind, content),) = tree.items()
    if kind == "value":
        return content
    if kind == "array":
        return arrays[content]
    if kind == "tuple":
        return tuple(_unpacked(each, arrays) for each in content)
    columns = Columns({key: _unpacked(each, arrays) for key, each in content})
    if kind == "dict":
        return columns
    import pandas as pd

    return pd.DataFrame(dict(columns))


def packed(outline: Outline, nodes: Nodes) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a header for JSON, and the arrays that it names."""
    kind = KeptStack if isinstance(nodes, DrawnStack) else type(nodes)
    names = [field.name for field in fields(kind) if field.name != "layouts"]  # type: ignore[arg-type]
    arrays = outline.state()
    header = {"outline": arrays.pop("tagged")}
    header["kind"] = next(name for name in _KINDS if _KINDS[name] is kind)
    header["nodes"] = {name: _packed(getattr(nodes, name), arrays) for name in names}
    return header, arrays


def unpacked(header: dict[str, Any], arrays: dict[str, Any]) -> tuple[Outline, Nodes]:
    """Undo `packed`."""
    parts = {name: _unpacked(tree, arrays) for name, tree in header["nodes"].items()}
    return Outline.restored(arrays | {"tagged": header["outline"]}), _KINDS[header["kind"]](**parts)


def write(path: PathLike, outline: Outline, nodes: Nodes) -> None:
    header, arrays = packed(outline, nodes)
    write_archive(path, {"format": _FORMAT, "version": _VERSION} | header, arrays)


def read(path: PathLike) -> tuple[Outline, Nodes]:
    header, arrays = read_archive(path, _FORMAT, _VERSION)
    try:
        return unpacked(header, arrays)
    except MALFORMED as error:
        raise ValueError(f"{path} is damaged: its header is incomplete.") from error
