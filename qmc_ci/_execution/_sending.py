"""That the inputs which reach another process are the caller's."""

import copyreg
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._base import Floats
from ._job import Job, State

_OTHER_MACHINE = 1e-6  # Its rounding, as a share of the largest input.


def _reduce_normal(law: Any) -> tuple[Any, ...]:
    return object.__new__, (type(law),), vars(law)


# A pickle or a copy calls `Normal.__new__` without parameters, for which SciPy makes a
# `StandardNormal`. The law may sit deep within a transform or a function, so this is global.
copyreg.pickle(stats.Normal, _reduce_normal)


@dataclass(frozen=True)
class InputsOf(Job):
    """The sample inputs of another job, as a worker finds them."""

    job: Job

    @property
    def n_units(self) -> int:
        return 1

    @property
    def n_points(self) -> int:
        return 0

    def compute(self, first: int, count: int) -> State:
        return {"values": self.job.sample_inputs()}


def _agree(one: Floats, other: Floats) -> bool:
    slack = _OTHER_MACHINE * np.abs(np.nan_to_num(one)).max(axis=0)
    return one.shape == other.shape and np.allclose(one, other, 0, slack, equal_nan=True)


def check_same_inputs(job: Job, here: Floats, there: Floats) -> None:
    """Refuse a worker whose inputs differ from the caller's, unless they are random anyway."""
    if _agree(here, there) or not _agree(here, job.sample_inputs()):
        return
    raise ValueError(
        "A worker gets other inputs than this process does, so the result would be wrong: "
        f"{there[0][:4]} in place of {here[0][:4]}. A distribution or a transform changes when it "
        "is pickled, or reads something that only this process has set. Use threads "
        "(`workers=-1`), or another form of that input."
    )
