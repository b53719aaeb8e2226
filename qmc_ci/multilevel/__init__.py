"""Multilevel RQMC: the limit of finer and finer grids, with an interval that includes the bias.

See Giles and Waterhouse, "Multilevel quasi-Monte Carlo path simulation".
"""

from .._base import publish
from ._estimate import estimate

__all__ = ["estimate"]

publish(globals())
