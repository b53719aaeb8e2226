"""Fitted models of f. They serve as control variates and as guides, never as the answer."""

from ._expansion import Expansion, fit_expansion, polynomials, variables
from ._polynomial import Polynomial
from ._radial import Form, Guide, Radial, RadialFit, fit_of_form, fit_radial
from ._ridge import MOST_TERMS, PolynomialFit, fit_polynomial
from ._single_index import SCORES_OF_A_SINGLE_INDEX, SingleIndex, fit_single_index
