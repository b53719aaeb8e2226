"""The public calls. Each checks its arguments, builds a problem, and runs it."""

from ._box_probability import box_probability
from ._distribution import distribution
from ._expect import expect
from ._integrate import integrate
from ._probability import probability
