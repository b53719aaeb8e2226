"""Running any job: its units, workers, progress and checkpoint. It knows nothing of means."""

from ._job import Job, SavableJob, Stage, State
from ._scheduler import Scheduler
from ._workers import Workers, as_workers
