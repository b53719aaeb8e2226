"""The machinery of the pilot: its values, what a learner gets, the trials and the selector."""

from ._allowance import Allowance
from ._evaluator import Evaluator
from ._learner import Candidate, Doubt, Learner, Region
from ._loss import LawLoss, Loss
from ._pilot import Pilot
from ._pool import LARGEST_LOG, Pool, effective_size, finite, tempered
from ._rare import RareRound, RareValues, Shortfall
from ._request import DEFAULT_BUDGET, Request
from ._survey import Survey
from ._trial import N_REPLICATES
from ._witness import Witness, is_unchanged
