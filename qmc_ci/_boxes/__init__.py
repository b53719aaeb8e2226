"""The chance of a box under a normal or a t law, as an integral over the unit cube."""

from ._chances import Chances, box_chances
from ._points import points_inside
from ._sampling import Goal
