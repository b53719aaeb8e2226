"""From the unit cube to points and their weights. A map knows nothing of f.

Maps work on normal scores z, in which plain points have the standard normal density. The *ratio* of
a map is its density over that one, and a point's weight is the inverse of the ratio.
"""

from ._affine import LIGHT_TAILS, Affine
from ._controlled import Controlled
from ._guided import Guided
from ._half_spaces import HalfSpaces
from ._hierarchical import HERMITE_OF_A_SKEW, Conditionals, Hierarchical, Terms
from ._map import Draw, Map
from ._members import Placement, WeightedElsewhere, stretched
from ._mixture import Mixture, log_sum
from ._of_inputs import AffineInInputs, onto_line, standardized_inputs
from ._periodized import Periodized
from ._plain import Plain
from ._rotated import Rotated
from ._separable import Separable
from ._shift import Shift
from ._stepwise import Stepwise, chance_between, score_between
from ._triangular import N_SPLINES, Basis, Regression, Term, Triangular
from ._truncated import Truncated, flattened, unflattened
from ._untagged import untagged_map
