"""Which inputs make the variance of a function, with error bars.

`sensitivity` and `design` are for a model with given input distributions, and `approximate` fits
a quick stand-in for one.

The other functions take an engine, and show why RQMC helps or does not. It gains most when the
variance comes from single inputs (a mean dimension near 1) or from the first few (a small
truncation dimension). The inputs are the coordinates of the unit cube, as RQMC sees them; under
`transforms.Marginals` or `transforms.Box` they are the model's own.

Each estimate compares f at two points a and b with f at mixtures of their coordinates. Intervals
come from the jackknife over independent replicates.
"""

from .._base import publish
from ._approximate import Approximation, approximate
from ._design import Design, design
from ._indices import SobolIndices, sobol_indices, variance_share
from ._sensitivity import sensitivity
from ._truncation import TruncationDimension, truncation_dimension

__all__ = [
    "Design",
    "SobolIndices",
    "TruncationDimension",
    "approximate",
    "design",
    "sensitivity",
    "sobol_indices",
    "truncation_dimension",
    "variance_share",
]

publish(globals(), Approximation)
