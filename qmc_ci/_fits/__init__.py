"""Fitted models of f. They serve as control variates and as guides, never as the answer."""

from ._expansion import Expansion, fit_expansion, polynomials
