"""Numerical tools that several learners use."""

from ._adaptive_mixture import adapted_maps
from ._affine_fit import fit_affine, one_step_out, with_tails
from ._gradients import unit, unit_gradients
from ._mixtures import fit_in_inputs, mixture_of, refitted, thinned
from ._newton import Climb, points_of_a_step, take_a_step
from ._principal import MOST_DIRECTIONS, principal_directions, regression
from ._subspace import Subspace
from ._triangular_fit import Fit, fit_triangular, order_by_influence, with_roots_refitted
