"""The values of a model, in stages that let a larger budget keep those of a checkpoint."""

from dataclasses import replace

import numpy as np

from .._execution import Scheduler
from ..estimation import Outputs, Values, joined


def values_of(job: Values, scheduler: Scheduler) -> Outputs:
    """Run a job over the checkpoint's ranges of points first, and then over any that are left."""
    saved = [each.get("range of points", [0, job.n])[1] for each in scheduler.saved_identities()]
    cuts = 0, *(end for end in saved if end < job.n)
    cuts += (min((end for end in saved if end >= job.n), default=job.n),)
    stages = [replace(job, cuts=cuts[: k + 1]) for k in range(1, len(cuts))]
    parts = [Outputs(**scheduler.run(each, probed=k > 0)) for k, each in enumerate(stages)]
    if cuts == job.cuts:
        return parts[0]
    whole = joined(parts)
    shape = whole.values.shape[1:]
    pieces = np.split(whole.values, job.n_replicates * np.array(cuts[1:-1]))
    values = np.hstack([each.reshape(job.n_replicates, -1, *shape) for each in pieces])
    return whole._replace(values=values[:, : job.n].reshape(-1, *shape))
