"""The pilot: learners propose candidate maps, and one contest picks among them.

The pilot only chooses. The answer comes from fresh replicates under the frozen `Plan`, so it is
unbiased whatever the pilot believed.
"""

from ._contest import (
    DEFAULT_BUDGET,
    Allowance,
    Candidate,
    Doubt,
    Evaluator,
    Learner,
    Request,
    is_unchanged,
)
from ._plan import Plan
from ._planning import MOST_IN_A_BLOCK, make_plan
from ._strategies import FOR_MEANS, LEARNERS, Strategy, for_a_distribution
