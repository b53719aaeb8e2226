"""The estimator: means, quantiles, the stopping rule and sliding windows."""

from .._base import publish
from .._results import Diagnosis, QuantileResult, Result
from ._blocks import Sums, Values, block_rows, probe_of, replicates_in
from ._doubling import DoublingRun
from ._estimator import ReplicatedEstimator
from ._extremes import merged, no_extremes, ranked
from ._model import Model, describe_inputs, sample_inputs
from ._outputs import (
    Labels,
    Outputs,
    as_real_outputs,
    check_same_shape,
    complex_layout,
    joined,
    names_of,
    of_block,
    of_points,
    with_parts,
    with_rows,
)
from ._recheck import AtPoints
from ._rows import (
    ROWS_CHECKED,
    check_function,
    check_model,
    check_model_at,
    check_rows,
    points_for_a_check,
)
from ._sliding import SlidingWindowResult, sliding_window
from ._stopping import PATIENCE, StoppingRule
from ._tally import Tally, early_sizes
from ._totals import means_and_deviation

__all__ = [
    "Diagnosis",
    "QuantileResult",
    "ReplicatedEstimator",
    "Result",
    "SlidingWindowResult",
    "sliding_window",
]

publish(globals())
