"""Running any job: its units, workers, progress and checkpoint. It knows nothing of means."""

from ._checkpoint import Checkpoint
from ._job import Job, SavableJob, Stage, State
from ._rounds import (
    Pending,
    RunsNeeded,
    current_rounds,
    in_one_round,
    table_for,
    takes_external_models,
)
from ._scheduler import Scheduler
from ._workers import Workers, as_workers
