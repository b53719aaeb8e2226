"""Private groundwork for every layer; it imports nothing else from the package."""

from ._checks import (
    MAX_STORED_VALUES,
    NotAnInteger,
    as_choice,
    as_flag,
    as_floats,
    as_generator,
    as_int,
    as_list,
    as_position,
    as_probability,
    as_real,
    as_samples,
    by_label,
    check_callable,
    check_storage,
    check_type,
    is_power_of_two,
    labels_of,
    per_sample,
    show,
    show_count,
    unknown_name,
)
from ._files import (
    MALFORMED,
    as_path,
    check_header,
    read_archive,
    remove_partial_writes,
    write_archive,
    write_atomically,
)
from ._imports import loaded_numba, needed
from ._jit import (
    compiling_late,
    fused_kernel,
    inline,
    interpretable_kernel,
    kernel,
    reordering_kernel,
)
from ._keywords import names_its_keywords
from ._moments import EPS, Moments, magnitude, skewness_and_kurtosis, standardize
from ._pickling import Portable, portable_part, publish
from ._points import as_points, check_in_cube, put_rows
from ._tagged import Tagged, is_tagged
from ._text import decoded
from ._types import Floats, Function, Ints, PathLike, Seed, Value, Words
from ._vector_math import vector_exp, vector_log, vector_log1p, vector_polynomial
from ._warn import AccuracyWarning, suppressed, warn, warn_of
