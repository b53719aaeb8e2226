"""Maps from the unit cube to a model's inputs, each a callable from (n, d) to (n, d)."""

from .._base import publish
from ._brownian import BrownianMotion
from ._inverse_normal import inverse_normal
from ._marginals import Box, Marginals
from ._normal import Normal
from ._transform import FARTHEST_SCORE, LAST_SCORE, Transform

__all__ = ["Box", "BrownianMotion", "Marginals", "Normal"]

publish(globals())
