"""Coverage studies: how often the intervals hold, on any integrand.

`pools` draws many replicates, `coverage` takes small samples from them and counts the intervals
that hold the true mean, and `rates` fits how the error falls with n. Tables are lists of dicts,
which ``pandas.DataFrame`` takes as they are.
"""

from .._base import publish
from ._coverage import coverage
from ._pools import Pool, Problem, pools
from ._rates import error_curves, rates

__all__ = ["Pool", "Problem", "coverage", "pools", "rates"]

publish(globals())
