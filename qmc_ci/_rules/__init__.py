"""Points and weights that are kept, for many functions or for one with a parameter."""

from ._making import learned, learned_for_a_stack, of_weighted_points
from ._rule import Rule, as_rule
