"""What a run hands back: the estimate, its notes and diagnosis, its tables, and the saved file."""

from ._accuracy import accuracy_problems, unseen_error
from ._diagnosis import Diagnosis
from ._display import rounded
from ._jackknife import jackknife
from ._measurement import Measurement
from ._quantile import QuantileResult, as_levels
from ._result import Result, report
