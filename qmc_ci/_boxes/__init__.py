"""The chance of a box under a normal or a t law, as a smooth integral over the unit cube."""

from ._job import BoxSums
from ._separation import Boxes, separated
