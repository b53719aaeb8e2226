"""What a run hands back: the estimate, its notes and diagnosis, its tables, and the saved file."""

from ._accuracy import accuracy_problems, rounding_dominates, unseen_error
from ._allowances import CAUSES
from ._complex import as_complex, level_of_a_part
from ._diagnosis import Diagnosis
from ._display import Summary, aligned, rounded, short_point
from ._evidence import HIGH, LOW, NOTABLE, OUT_OF_REACH, UNBOUNDED, Evidence
from ._interpretation import Interpretation
from ._jackknife import jackknife
from ._measurement import Measurement
from ._names import (
    Names,
    by_name,
    element_names,
    for_each_output,
    for_outputs,
    parts_of,
    selected,
    with_names,
)
from ._quantile import QuantileResult, as_levels
from ._result import Result, is_unbounded, made_rule, report, result_as_json, result_from_json
