"""Maps from the unit cube to a model's inputs, each a callable on points of shape (n, d)."""

from .._base import publish
from ._box import Box
from ._brownian import BrownianMotion
from ._columns import Columns, each_column, rows_of
from ._inverse_normal import central_quantiles, inverse_normal, normal_scores
from ._marginals import Marginals
from ._normal import Normal
from ._small_shapes import log_gamma_quantile
from ._student import multivariate_parameters, of_multivariate
from ._tables import is_discrete
from ._transform import FARTHEST_SCORE, LAST_SCORE, Transform
from ._variance_gamma import VarianceGamma

__all__ = ["Box", "BrownianMotion", "Marginals", "Normal", "VarianceGamma"]

publish(globals())
