"""The guards on a pair of limits, for every call that takes one."""

from typing import Any

from .._base import Floats, by_label, labels_of


def matched_limits(**limits: Any) -> dict[str, Any]:
    """Return the lower and the upper limits by name, with any pandas labels in one order.

    The columns of a table are coordinates, like the index of a Series, and its rows are boxes.
    """
    (first_name, first), (name, second) = limits.items()
    owner = f"`{first_name}`"
    coordinates = getattr(first, "columns", labels_of(first))
    if not hasattr(second, "columns"):
        return limits | {name: by_label(second, name, coordinates, owner)}
    second = by_label(second, name, coordinates, owner, axis=1)
    rows = labels_of(first) if hasattr(first, "columns") else None
    return limits | {name: by_label(second, name, rows, owner, axis=0)}


def flat_side_doubts(low: Floats, high: Floats, names: tuple[str, str], call: str) -> list[str]:
    """Return a warning for vectors of limits between which there is nothing.

    `call` is how the call begins, up to its limits.
    """
    if low.ndim != 1 or not (low == high).any():
        return []
    j = int((low == high).argmax())
    doubt = (
        f"Coordinate {j} has no width, as it runs from {low[j]:g} to {high[j]:g}, so the answer "
        f"is 0. `{names[0]}` holds all the lower limits, and `{names[1]}` all the upper ones."
    )
    if len(low) == 2:
        doubt += (
            f" For the ranges ({low[0]:g}, {low[1]:g}) and ({high[0]:g}, {high[1]:g}), call "
            f"`{call}, [{low[0]:g}, {high[0]:g}], [{low[1]:g}, {high[1]:g}])`."
        )
    return [doubt]
