"""The Gaussian copula that has given rank correlations."""

from typing import Any

import numpy as np

from .._base import Floats, as_floats, unknown_name
from ._normal import Normal

_ROUNDING = 1e-7


def _by_label(table: Any, names: list[Any]) -> Floats:
    """Return a labelled matrix in the order of the names; those that it lacks are independent."""
    labels = list(table.columns)
    for label in (*labels, *table.index):
        if label not in names:
            raise unknown_name(label, list(map(str, names)), "random input")
    if len(set(labels)) < len(labels) or sorted(map(names.index, table.index)) != sorted(
        map(names.index, labels)
    ):
        raise ValueError(
            "The rows and the columns of `correlation` must have the same labels, once each."
        )
    places = list(map(names.index, labels))
    matrix = np.eye(len(names))
    matrix[np.ix_(places, places)] = as_floats(table.loc[labels, labels], "correlation")
    return matrix


def _check_entries(matrix: Floats, names: list[Any]) -> None:
    faults = {
        "have 1 on its diagonal, unlike a covariance matrix": np.diag(
            abs(np.diag(matrix) - 1) > _ROUNDING
        ),
        "have entries from -1 to 1": abs(matrix) > 1 + _ROUNDING,
        "be symmetric": abs(matrix - matrix.T) > _ROUNDING,
    }
    for rule, is_wrong in faults.items():
        if is_wrong.any():
            i, j = np.argwhere(is_wrong)[0]
            raise ValueError(
                f"`correlation` must {rule}; it has {matrix[i, j]:g} for the inputs {names[i]!r} "
                f"and {names[j]!r}."
            )


def _conflict(matrix: Floats, names: list[Any]) -> str | None:
    """Name the inputs whose correlations make a matrix indefinite, if it is."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] >= -_ROUNDING:
        return None
    involved = np.sort(np.argsort(-abs(vectors[:, 0]))[: max(np.sum(abs(vectors[:, 0]) > 0.2), 3)])
    listed = ", ".join(repr(names[j]) for j in involved)
    return f"the eigenvalue {values[0]:.3g}, mainly from the inputs {listed}"


def copula_scores(correlation: Any, names: list[Any]) -> Normal:
    """Return the law of the normal scores of inputs with these names, or positions."""
    is_labelled = hasattr(correlation, "columns") and any(
        isinstance(c, str) for c in correlation.columns
    )
    if is_labelled and not isinstance(names[0], str):
        raise ValueError(
            "`correlation` has labels, but the inputs have no names to match. Give them as a dict, "
            "or pass `correlation.to_numpy()`."
        )
    matrix = _by_label(correlation, names) if is_labelled else as_floats(correlation, "correlation")
    if matrix.shape != (len(names), len(names)):
        raise ValueError(
            f"`correlation` must have a row and a column for each of the {len(names)} inputs that "
            f"are not constants; got shape {matrix.shape}."
        )
    _check_entries(matrix, names)
    conflict = _conflict(matrix, names)
    if conflict:
        raise ValueError(
            f"`correlation` is no correlation matrix, as it is not positive semi-definite: it has "
            f"{conflict}. No inputs can have all these correlations at once; weaken some."
        )
    of_scores = 2 * np.sin(np.pi / 12 * (matrix + matrix.T))
    conflict = _conflict(of_scores, names)
    if conflict:
        raise ValueError(
            "No Gaussian copula has these rank correlations: its matrix, 2 sin(pi r / 6), would "
            f"have {conflict}. Weaken their correlations a little."
        )
    values, vectors = np.linalg.eigh(of_scores)
    if values[0] < 0:
        of_scores = (vectors * values.clip(0)) @ vectors.T
    return Normal(cov=of_scores, method="cholesky")
