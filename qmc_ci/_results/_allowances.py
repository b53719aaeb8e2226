"""Every cause for which the default interval reaches further than Student's t."""

from typing import NamedTuple


class Cause(NamedTuple):
    """Words for a table, and what makes the allowance smaller."""

    name: str
    advice: str


_MORE = "Raise `budget`."
_SEARCH = "Raise `budget`, which pays for a longer search."
#: By the keys of `Evidence.parts`. Saved results have those keys.
CAUSES = {
    "values": Cause("tails and jumps of the values", "Use more points."),
    "rounding": Cause("rounding", "Subtract any large constant from the function."),
    "cells": Cause("values of the map that no replicate drew", _MORE),
    "equal": Cause("a region that no point reached", _MORE),
    "beyond": Cause("mass that the pilot saw and the run may miss", _MORE),
    "clipped": Cause("an estimate outside the range of a chance", _MORE),
    "regions": Cause("regions of the event that were not found", _SEARCH),
    "limits": Cause("a limit that no point passed", "Give each limit a call of its own."),
    "peaks": Cause("peaks that were not found", _SEARCH),
    "symmetry": Cause(
        "more peaks than a map can hold",
        "If they are copies by a symmetry, integrate over one of them.",
    ),
    "neck": Cause(
        "mass where the map does not fit",
        "In a hierarchical model, use the non-centred parameterization.",
    ),
    "limit": Cause("mass beyond the reach of floats", "Move any singularity to 0."),
    "rare": Cause("rare values of the inputs", "Use `adapt=True`, or a run of their own."),
    "failed": Cause("points where the function fails", "Make it return a number there."),
    "omitted": Cause("failed runs that no point met", _MORE),
    "members": Cause("members of a stack that rest on a few points", _MORE),
    "bias": Cause("the bias of a function of many means", _MORE),
    "control": Cause("a wrong mean of a control", "Correct it, or leave out `controls`."),
}
