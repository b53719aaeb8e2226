"""What is asked: the user's function with its limits or inputs, and what its values mean."""

from ._complex import TurnedComplex, of_complex_block
from ._controls import ControlledMean, Controls, fit_coefficients
from ._drawn import has_parameter, takes
from ._event import Event, limits_of
from ._failures import OMIT_ADVICE, POINTS_OF_A_SEARCH, FailureRule, Failures, Loss, Seen
from ._function import as_arguments, is_omitting, with_arguments
from ._inputs import Inputs
from ._limits import flat_side_doubts, matched_limits
from ._means import LogLikelihood, LogMean, Mean
from ._nested import NestedRegion, has_functions
from ._problem import Problem
from ._region import Region, farthest_scores, log_slopes, placed
from ._space import Cube, Space
from ._structured import Structured
from ._traced import DRAWS, space_of, traced
from ._with_draws import WithDraws
