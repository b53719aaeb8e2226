"""Quick quantile functions for the laws of NumPy's generator, with parameters for each value."""

from ._laws import LAWS, Law, dirichlet, multinomial
from ._uniforms import Uniforms
