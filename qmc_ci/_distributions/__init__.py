"""A law from weighted values: its moments, tails, quantiles and density, each with an interval."""

from ._distribution import Distribution
from ._kept import Kept
