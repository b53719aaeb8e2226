"""Confidence intervals for the mean of i.i.d. values, such as RQMC replicates.

`confidence_interval` picks a method by name. Each method is also a function here, with an
underscore for a hyphen.
"""

from .._base import publish
from ._bootstrap import bca, bootstrap_t, percentile
from ._bounded import bennett, bernstein, betting, empirical_bernstein, hoeffding
from ._guarded import guarded_t
from ._known_sigma import catoni, chebyshev, huber, lee_valiant, median_of_means, trimmed_mean
from ._order import order_statistic
from ._registry import ConfidenceInterval, confidence_interval, describe, find_method
from ._request import as_level, equal_replicates_message
from ._split_budget import BudgetSplit, split_budget
from ._student import normal, t, t_quantile, tail_t

__all__ = [
    "ConfidenceInterval",
    "bca",
    "bennett",
    "bernstein",
    "betting",
    "bootstrap_t",
    "catoni",
    "chebyshev",
    "confidence_interval",
    "describe",
    "empirical_bernstein",
    "guarded_t",
    "hoeffding",
    "huber",
    "lee_valiant",
    "median_of_means",
    "normal",
    "order_statistic",
    "percentile",
    "split_budget",
    "t",
    "tail_t",
    "trimmed_mean",
]

publish(globals(), BudgetSplit)
