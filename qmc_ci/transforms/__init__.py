"""Maps from the unit cube to a model's inputs, each a callable from (n, d) to (n, d)."""

from .._base import publish
from ._brownian import BrownianMotion
from ._marginals import Box, Marginals
from ._normal import Normal

__all__ = ["Box", "BrownianMotion", "Marginals", "Normal"]

publish(globals())
