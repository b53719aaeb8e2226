"""The estimates of `qmc_quad`, from the engines that SciPy would use."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import qmc

from .._base import (
    Floats,
    Value,
)
from .._replication import Replicator, resolution
from .._results import Measurement, short_point
from .._watch import N_FIRST_VALUES, EdgeSearch, examined
from ..engines import HaltonStream, family_of, is_rebuildable, quad_engines
from ..estimation import Outputs, Tally, early_sizes, means_and_deviation
from ._columns import ColumnModel


def _samples(qrng: qmc.QMCEngine | None, d: int, n_estimates: int, n: int) -> Iterator[Floats]:
    if qrng is None:  # Without a seed there are no numbers of SciPy's to match.
        for key in np.random.default_rng().bit_generator.random_raw((n_estimates, 1)):
            yield HaltonStream.of_key(d, key).columns(0, n)
    elif is_rebuildable(qrng):
        for engine in quad_engines(qrng, n_estimates):
            yield engine.random(n)
    else:
        replicator = Replicator(qrng, None)
        for replicate in range(n_estimates):
            yield replicator.streams(replicate, 1, (0, n)).points(0, n)


def _exp(log_values: Floats, log_unit: Floats) -> Floats:
    return np.exp(log_values - np.where(log_unit > -np.inf, log_unit, 0))


def measure(
    model: ColumnModel, qrng: qmc.QMCEngine | None, d: int, n_estimates: int, n: int
) -> tuple[Measurement, Value]:
    """Return the means over the unit cube, and the logarithm of the unit that they are in."""
    family = family_of(qrng)
    sizes = early_sizes(0, n - 1 if family is None or family.extensible else 0)
    tally = None
    log_unit = None
    # The points cannot be drawn again, so those that a warning might name are kept.
    extreme_points: dict[int, Floats] = {}
    for replicate, points in enumerate(_samples(qrng, d, n_estimates, n)):
        outputs = model(points)
        values = outputs.values
        if replicate == 0:
            first_points = points[:N_FIRST_VALUES].copy()
            first_values = values[:N_FIRST_VALUES].copy()
        if model.log:
            earlier = values.max(axis=0) if log_unit is None else log_unit
            log_unit = np.maximum(earlier, values.max(axis=0))
            values = _exp(values, log_unit)
            if tally and np.any(log_unit > earlier):
                tally = tally.scaled(_exp(earlier, log_unit))
        tally = tally or Tally.empty(n_estimates, len(sizes), values.shape[1:])
        tally.record(Outputs(values[None], outputs.eps), replicate, sizes=sizes)
        watched = values.reshape(n, -1)[:, : len(tally.heaps)]
        for row in {*watched.argmin(axis=0).tolist(), *watched.argmax(axis=0).tolist()}:
            extreme_points[replicate * n + row] = points[row].copy()

    def point_at(place: int) -> str:
        assert model.transform is not None
        point = extreme_points.get(place)
        return "" if point is None else f"x = {short_point(model.transform(point))}"

    def as_summed(values: Floats) -> Floats:
        return (values if log_unit is None else _exp(values, log_unit)).reshape(len(values), -1)

    assert tally is not None
    means, deviation = means_and_deviation(tally.totals)
    measured = Measurement(means, n, deviation, d, resolution(qrng), eps=tally.eps)
    if n_estimates > 1:
        subject = "`exp(func)`, over its largest," if model.log else "`func`"
        edges = EdgeSearch(
            as_summed(first_values),
            lambda: first_points,
            lambda points: as_summed(model(points).values),
            n=n,
            d=d,
            eps=tally.eps,
        )
        measured = examined(measured, tally.watch(sizes, point_at, subject=subject, edges=edges))
    return measured, log_unit
