"""What the values of a run say about its interval: allowances, notes and advice."""

from ._doubts import with_doubt, with_losses
from ._judge import Judge, judge_of
from ._omission import note_on, with_omitted_weights
