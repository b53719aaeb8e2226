"""The estimator, its results, and how its work is blocked, spread and saved."""

from ._diagnose import Diagnosis
from ._estimator import ReplicatedEstimator
from ._quantile import QuantileResult
from ._result import Result
from ._sliding import SlidingWindowResult, sliding_window

__all__ = [
    "Diagnosis",
    "QuantileResult",
    "ReplicatedEstimator",
    "Result",
    "SlidingWindowResult",
    "sliding_window",
]
