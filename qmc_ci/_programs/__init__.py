"""Programs that draw their own numbers, from the coordinates of a point for each run."""

from ._layout import Layout
from ._runs import Runs, noise_for, one_at_a_time, together
from ._tracing import Mistake, Program, Traced, leaves, trace
