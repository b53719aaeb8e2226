"""The integrals from which all shares of the variance are worked out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from .._base import Floats, Function, PathLike, Seed, Value, magnitude
from .._execution import Workers, as_workers
from .._replication import Replicator, as_replicate_count, widened
from .._results import Measurement, Result, jackknife, report
from ..engines import Sobol
from ..estimation import DoublingRun, Model, Sums, block_rows, check_same_shape

_PILOT_POINTS = 16
MAX_D = 4096


@dataclass(frozen=True)
class _Terms:
    """The terms whose means give the variance, and the closed and total variance of subsets."""

    model: Model
    subsets: NDArray[np.bool_]
    centre: Value
    unit: Value

    def _values(self, points: Floats) -> Floats:
        values = self.model(points)
        check_same_shape(values.shape[1:], np.shape(self.centre))
        return (values - self.centre) / self.unit

    def __call__(self, points: Floats) -> Floats:
        a, b = np.hsplit(points, 2)
        at_a = self._values(a.copy())
        at_b = self._values(b.copy())
        changes = [self._values(np.where(subset, b, a)) - at_a for subset in self.subsets]
        with np.errstate(invalid="ignore"):  # The estimator reports the point of any inf or NaN.
            moments = [(at_a + at_b) / 2, (at_a**2 + at_b**2) / 2]
            terms = moments + [at_b * c for c in changes] + [c**2 / 2 for c in changes]
        return np.stack(terms, axis=1)


class Shares(NamedTuple):
    """The share of the variance of each subset, without and with its interactions."""

    closed: Floats
    total: Floats


def _shares(means: Floats) -> Shares:
    mean, mean_square = means[:2]
    variance = mean_square - mean**2
    if np.any(variance <= 0):
        raise ValueError(
            "`f` is constant on nearly all the points, so it has no variance to share out. If it "
            "has a rare event, use more points."
        )
    return Shares(*np.split(means[2:] / variance, 2))


def result_of(terms: Measurement, pick: Callable[[Shares], Floats]) -> Result:
    """Return the result for a function of the shares."""
    return report(jackknife(lambda means: pick(_shares(means)), terms).measured)


def measure_terms(
    engine: qmc.QMCEngine,
    f: Function,
    n: int,
    subsets: NDArray[np.bool_],
    *,
    transform: Function | None = None,
    vectorized: bool = True,
    n_replicates: int = 16,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Measurement:
    """Measure the mean, the mean square, and each subset's closed and total variance."""
    model = Model(f, transform, vectorized)
    replicator = widened(engine, 2 * engine.d, rng, "two for each input")
    n_replicates = as_replicate_count(n_replicates)
    workers = as_workers(workers)
    n = replicator.check(n)
    rows = block_rows(engine.d, model)
    # Any centre is unbiased. One near the mean keeps a large constant out of the variance.
    first_points = Sums(Replicator(Sobol(engine.d), 0), model, 2, (0, _PILOT_POINTS), rows)
    pilot, _ = DoublingRun(first_points, workers, progress=False, checkpoint=None).measure()
    unit = magnitude(np.stack([pilot.deviation, pilot.estimate * 1e-16], axis=-1))
    terms = Model(_Terms(model, subsets, pilot.estimate, unit))
    replicator.notes_for(n)
    job = Sums(replicator, terms, n_replicates, (0, n), min(rows, 1024))
    return DoublingRun(job, workers, progress, checkpoint).measure()[0]
