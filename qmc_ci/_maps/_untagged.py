"""The maps in checkpoints of version 2, which have no tags: their arrays' names tell the kind."""

from .._execution import State
from ._affine import Affine
from ._map import Map
from ._mixture import Mixture
from ._of_inputs import AffineInInputs
from ._periodized import Periodized
from ._plain import Plain
from ._separable import Separable


def _component(state: State, k: int) -> Map:
    if f"knots {k}" in state:
        return Separable(state[f"knots {k}"], state[f"logs {k}"])
    affine = Affine(*(state[f"{name} {k}"] for name in ("axes", "centre", "scales", "bends")))
    if f"units {k}" in state:
        return AffineInInputs(affine, state[f"origins {k}"], state[f"units {k}"])
    return affine


def untagged_map(state: State) -> Map:
    """Return the map of a plan that release 0.2.0 saved."""
    if state["sampler"] != "Mixture":
        return Plain() if state["sampler"] == "Plain" else Periodized()
    maps = tuple(_component(state, k) for k in range(len(state["shares"])))
    return Mixture(maps, tuple(state["shares"]), state["width"])
