"""The learners for means and integrals."""

from ._adaptive import AdaptiveMixture
from ._control import FittedControl
from ._directions import Directions
from ._lattice import PeriodizedLattice
from ._rare_values import VisitRareValues
from ._slices import Slices
