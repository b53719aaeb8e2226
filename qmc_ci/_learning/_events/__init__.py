"""The learners for events, and the design point that a result shows."""

from ._causes import causes_of
from ._design_points import DesignPoints
from ._guide import FittedGuide
