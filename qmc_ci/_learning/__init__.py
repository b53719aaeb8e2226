"""The pilot: learners turn its points into candidate maps, and it tries them and picks one.

The pilot only chooses. The answer comes from fresh replicates under the frozen `Plan`, so it is
unbiased whatever the pilot believed.
"""

from ._evaluator import Evaluator
from ._learner import Learner
from ._learners import LEARNERS, for_a_distribution
from ._plan import Plan
from ._planning import make_plan
from ._request import DEFAULT_BUDGET, Request
from ._witness import is_unchanged
