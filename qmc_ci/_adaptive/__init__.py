"""Learned maps, the pilot that picks one, and the three calls on top.

Maps work on normal scores z, in which plain points have the standard normal density. The *ratio*
of a map is its density over that one.
"""

from ._calls import expect, integrate, probability
from ._integrand import with_arguments
from ._spaces import Inputs
