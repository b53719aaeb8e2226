"""Doubling the points of each box, until it meets its tolerance or the budget ends."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import Floats, Ints, Value
from .._execution import Scheduler
from .._replication import Replicator
from ..engines import Lattice, Sobol
from ..intervals import t_quantile
from ._integrand import UNSEEN_POINTS, Integrand
from ._job import BoxSums

N_REPLICATES = 16
_FIRST_N = 16
_MOST_DIMENSIONS_OF_A_LATTICE = 4096
#: Twice the points seldom shrink an error by more than this, so a narrower interval is luck.
_CREDIBLE_GAIN = 3
#: For periodized weights, by their dimension; from tools/make_box_vectors.py.
_VECTORS = {
    1: (1,),
    2: (1, 444567),
    3: (1, 292777, 605755),
    4: (1, 267801, 587211, 424055),
    5: (1, 734215, 574369, 443057, 39389),
}
#: The powers of n with which errors fall at best, by the kind of lattice.
_BEST_RATES = {None: 1.5, "baker": 2, "shift": 4}
_LEAST_LEAP = 2
#: A box of a singular law in which so many points had no weight is taken to be empty.
_PATIENCE = 2**16


class Goal(NamedTuple):
    """What is asked of a stack of boxes. Without any tolerance, each gets the whole budget."""

    #: One for each box.
    atol: Floats
    rtol: Floats
    #: If not 0, the error must also be within this share of the chance outside the box.
    rtol_outside: float
    budget: int
    level: float
    seed: int
    #: If not, nothing is chosen by the limits or the law, and so a chance is smooth in those.
    adapts: bool = True

    @property
    def has_no_tolerance(self) -> bool:
        return not (self.atol.any() or self.rtol.any())

    def of_boxes(self, boxes: Ints) -> "Goal":
        return self._replace(atol=self.atol[boxes], rtol=self.rtol[boxes])


class Means(NamedTuple):
    """The mean weights of some boxes, in their units."""

    #: Of shape (replicate, box).
    replicates: Floats
    #: How much further than t's each interval must reach.
    allowance: Floats
    #: The points in a replicate, and whether they met the tolerance.
    sizes: Ints
    is_met: Value


@functools.lru_cache(maxsize=16)
def _engine(dimension: int, lattice: str | None) -> Lattice | Sobol:
    """Return one to make replicates from; to build it takes as long as a small box does."""
    if lattice == "shift":
        return Lattice(dimension, generating_vector=_VECTORS[dimension], rng=0)
    if lattice and dimension <= _MOST_DIMENSIONS_OF_A_LATTICE:
        return Lattice(dimension, scramble=lattice, rng=0)
    return Sobol(dimension, rng=0)


def _leap(errors: Floats, tolerances: Floats, lattice: str | None, room: int) -> int:
    """Return the doublings that every box surely needs, if those are many; and else 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        halvings = np.log2(errors / tolerances)
    fewest = np.where(np.isfinite(halvings), halvings, 0).min()
    doublings = min(int(fewest / _BEST_RATES[lattice]), room.bit_length() - 1)
    return doublings if doublings >= _LEAST_LEAP else 1


def sampled(
    integrand: Integrand,
    goal: Goal,
    tolerances: Callable[[Ints, Floats], Floats],
    scheduler: Scheduler,
) -> Means:
    """Return the means. `tolerances` gives those of some boxes, from their means so far."""
    count = len(integrand.log_units)
    is_constant = not integrand.dimension
    replicator = Replicator(_engine(max(integrand.dimension, 1), integrand.lattice), goal.seed)
    most = min(goal.budget // N_REPLICATES, replicator.max_n)
    quantile = t_quantile(N_REPLICATES, (1 - goal.level) / 2)
    sums = np.zeros((N_REPLICATES, count))
    others = None
    allowance = np.zeros(count)
    sizes = np.zeros(count, np.int64)
    errors = np.full(count, np.inf)
    is_met = np.full(count, is_constant)
    chosen = np.arange(count)
    n = 1 << (most.bit_length() - 1)
    if is_constant or not goal.has_no_tolerance:
        n = min(n, max(_FIRST_N, integrand.least_points // N_REPLICATES))
    while len(chosen) and n <= most:
        if n > 2 * sizes.max():  # After a leap, the few earlier points are cheaper to do again.
            sums[:, chosen] = 0
            others = None
        cuts = 0 if others is None else n // 2, n
        state = scheduler.run(BoxSums(integrand, chosen, replicator, N_REPLICATES, cuts))
        sums[:, chosen] += state["sums"].T
        sizes[chosen] = n
        if is_constant:
            break
        others = state["others"] if others is None else others + state["others"]
        means = sums[:, chosen] / n
        estimates = means.mean(axis=0)
        unseen = integrand.unseen(chosen, estimates, others, n * N_REPLICATES)
        allowance[chosen] = np.where(estimates > 0, unseen, UNSEEN_POINTS / n / N_REPLICATES)
        error = quantile * means.std(axis=0, ddof=1) / N_REPLICATES**0.5
        reach = np.maximum(error, errors[chosen] / _CREDIBLE_GAIN) + allowance[chosen]
        tolerance = tolerances(chosen, estimates)
        is_met[chosen] = (reach <= tolerance) & (tolerance > 0) & (estimates > 0)
        errors[chosen] = error
        is_empty = (estimates == 0) & (n * N_REPLICATES >= _PATIENCE)
        goes_on = ~(is_met[chosen] | is_empty)
        chosen = chosen[goes_on]
        others = others[goes_on]
        if len(chosen):
            leap = _leap(error[goes_on], tolerance[goes_on], integrand.lattice, most // n)
            errors /= _CREDIBLE_GAIN ** (leap - 1)
            n <<= leap
    return Means(sums / sizes, allowance, sizes, is_met)
