"""Random problems with exact answers; `generate(seed)` makes one

A problem is a short program, so what is scored is also what can be pasted. It is built from
independent *variables*: functions of some inputs whose laws are known, such as a maximum or a
rotation. Each goes through a *piece*, a function of one variable. So every answer is a sum or a
product of one-dimensional integrals, and none of them comes from `qmc_ci`.
"""

import numpy as np

from .boxes import box
from .distributions import law_of_outputs
from .events import event
from .means import integral, mean
from .pieces import KINDS
from .posteriors import posterior
from .program import Problem

POSES = {
    "integral": integral,
    "mean": mean,
    "event": event,
    "distribution": law_of_outputs,
    "posterior": posterior,
    "box": box,
}


def generate(seed):
    """Return the problem of a seed. Consecutive seeds take turns among the poses."""
    rng = np.random.default_rng(seed)
    pose = list(POSES)[seed % len(POSES)]
    return Problem(seed, pose, *POSES[pose](rng, str(rng.choice(KINDS))))
