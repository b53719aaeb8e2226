"""The integrals from which all shares of the variance are worked out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from .._base import (
    Floats,
    Function,
    PathLike,
    Seed,
    Value,
    magnitude,
    names_its_keywords,
    suppressed,
    warn_of,
)
from .._execution import Scheduler, Workers, as_workers
from .._replication import Replicator, as_replicate_count, widened
from .._results import NOTABLE, Measurement, Names, Result, for_outputs, jackknife, report
from ..engines import Sobol
from ..estimation import (
    DoublingRun,
    Labels,
    Model,
    Sums,
    block_rows,
    check_model_at,
    check_same_shape,
)
from ..transforms import BrownianMotion

_PILOT_POINTS = 16
_HARMLESS_NOISE = 1e-4
_MEAN = 0  # Its place among the terms.
# Products have longer tails than f, and many of them enter a share. So a doubt that rests on them
# alone must reach this many standard errors before there is a warning.
_NOTABLE_FOR_PRODUCTS = 4
MAX_D = 4096
TAMER = "Analyze a tamer function of the output, such as its logarithm."


def closed_terms(at_b: Floats, changes: Floats) -> Floats:
    """Return terms for the closed variance of a subset, given how f(a) changes when it is b's."""
    return at_b * changes


def total_terms(changes: Floats) -> Floats:
    """Return the same for its total variance."""
    return changes**2 / 2


def noise_problems(noise: float) -> tuple[str, ...]:
    """Return the warning for a model with this share of noise in its variance, if it has any."""
    if not noise:
        return ()
    return (
        "`f` has noise of its own: it gives other values when it is called again at the same "
        f"points. The noise makes roughly {noise:.1g} of the variance, and is counted in the total "
        "index of every input. Make its randomness an input, such as a seed drawn from "
        "`stats.randint`.",
    )


@dataclass(frozen=True)
class _Terms:
    """The terms whose means give the variance, and the closed and total variance of subsets."""

    model: Model
    subsets: NDArray[np.bool_]
    centre: Value
    unit: Value
    labels: Labels

    def _values(self, points: Floats) -> Floats:
        values = self.model(points).in_order(self.labels).values
        check_same_shape(values.shape[1:], np.shape(self.centre))
        return (values - self.centre) / self.unit

    def __call__(self, points: Floats) -> Floats:
        a, b = np.hsplit(points, 2)
        at_a = self._values(a.copy())
        at_b = self._values(b.copy())
        changes = [self._values(np.where(subset, b, a)) - at_a for subset in self.subsets]
        with np.errstate(invalid="ignore"):  # The estimator reports the point of any inf or NaN.
            moments = [(at_a + at_b) / 2, (at_a**2 + at_b**2) / 2]
            terms = (
                moments + [closed_terms(at_b, c) for c in changes] + list(map(total_terms, changes))
            )
        return np.stack(terms, axis=1)


class Shares(NamedTuple):
    """The share of the variance of each subset, without and with its interactions."""

    closed: Floats
    total: Floats
    #: Those of the interactions of pairs, flat; empty unless they were measured.
    pairwise: Floats


def _shares(means: Floats, count: int) -> Shares:
    mean, mean_square = means[:2]
    variance = mean_square - mean**2
    return Shares(
        *np.split(means[2:] / np.where(variance > 0, variance, np.nan), [count, 2 * count])
    )


def _of_shares(pick: Callable[[Shares], Floats], count: int, means: Floats) -> Floats:
    return pick(_shares(means, count))


@dataclass(frozen=True)
class MeasuredTerms:
    """The means of the terms, with what is known of the values of f."""

    means: Measurement
    n_subsets: int
    #: The relative rounding of the values of f, over their deviation.
    noise: Value
    notes: tuple[str, ...]
    #: What the coordinates are, where they are not the model's inputs.
    mixing: str | None = None
    #: Nobody takes the coordinates of a path for its values, so that needs no warning.
    is_path: bool = False
    problems: tuple[str, ...] = ()
    #: Those of the subsets, and of the outputs of f.
    subset_names: tuple[str, ...] | None = None
    output_names: Names = ()
    #: For shares from a fit, the share of each output's variance that it misses.
    missed: Value = None

    def _labelled(self, measured: Measurement) -> Measurement:
        """Give shares their names; the axes of the subsets come first, and those of f last."""
        n_leading = np.ndim(measured.estimate) - np.ndim(self.noise)
        names = (self.subset_names,) * n_leading + (
            self.output_names or (None,) * np.ndim(self.noise)
        )
        interpretation = (
            self.means.interpretation
            if n_leading
            else replace(self.means.interpretation, limits=None)
        )
        if self.missed is not None:
            # The mean dimension is a sum of shares, which the same part may enter for every input.
            missed = self.missed * (1 if n_leading else self.n_subsets)
            bias = np.broadcast_to(missed, np.shape(measured.estimate)).tolist()
            interpretation = replace(interpretation, bias=bias)
        return measured.changed(names=names if any(names) else (), interpretation=interpretation)

    def results(self, *picks: Callable[[Shares], Floats], of_inputs: bool = True) -> list[Result]:
        """Return a result for each function of the shares, after one warning of any problems.

        `of_inputs` says that the user asked about the model's inputs, not about the coordinates.
        """
        evidence = self.means.evidence
        is_f_in_doubt = evidence is not None and evidence.allowance[:, _MEAN].any()
        notable = NOTABLE if is_f_in_doubt else _NOTABLE_FOR_PRODUCTS
        found = [
            jackknife(
                functools.partial(_of_shares, pick, self.n_subsets),
                self.means,
                allow_nan=True,
                notable=notable,
            )
            for pick in picks
        ]
        errors = np.reshape(found[0].measured.standard_error, (-1, *np.shape(self.noise)))
        is_constant = np.isnan(errors).any(axis=0)
        if np.all(is_constant):
            raise ValueError(
                "`f` is constant on nearly all the points, so it has no variance to share out. If "
                "it has a rare event, use more points."
            )
        notes = list(self.notes)
        if np.any(is_constant):
            notes.append(
                "`f` is constant on nearly all the "
                f"points{for_outputs(is_constant, self.output_names)}, which has no variance to "
                "share out; its shares are NaN."
            )
        problems = list(self.problems)
        if self.mixing:
            (problems if of_inputs and not self.is_path else notes).append(
                f"These shares are those of the {self.mixing}, not of the inputs that `f` gets. "
                "For the inputs' own, use `anova.sensitivity` with the correlated ones in a group."
            )
        is_rounded = (self.noise**2 > errors.max(axis=0) / 10) & (self.noise > _HARMLESS_NOISE)
        if np.any(is_rounded):
            problems.append(
                f"The rounding of `f`{for_outputs(is_rounded, self.output_names)} is not small "
                "beside its variation, and the intervals do not cover that. Subtract any large "
                "constant from `f`, and compute it in float64."
            )
        if any(each.is_bent for each in found):
            problems.append(
                "The variance of `f` is too uncertain for the intervals of its shares to hold. Use "
                "more points."
            )
        with suppressed():
            results = [report(self._labelled(each.measured), notes, problems) for each in found]
        for each in found:
            problems += each.measured.evidence.findings.values() if each.measured.evidence else ()
        warn_of(problems)
        return results


@names_its_keywords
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
) -> MeasuredTerms:
    """Measure the mean, the mean square, and each subset's closed and total variance."""
    model = Model(f, transform, vectorized)
    replicator = widened(engine, 2 * engine.d, rng, "two for each input")
    n_replicates = as_replicate_count(n_replicates)
    workers = as_workers(workers)
    n = replicator.check(n)
    rows = block_rows(engine.d, model)
    # Any centre is unbiased. One near the mean keeps a large constant out of the variance.
    first_points = Sums(Replicator(Sobol(engine.d), 0), model, 2, (0, _PILOT_POINTS), rows)
    pilot, run = DoublingRun(first_points, workers, progress=False, checkpoint=None).measure()
    with Scheduler(workers, progress=False, checkpoint=None) as scheduler:
        check = check_model_at(scheduler, model, first_points.first_points(_PILOT_POINTS))
    unit = magnitude(np.stack([pilot.deviation, pilot.estimate * 1e-16], axis=-1))
    terms = Model(_Terms(model, subsets, pilot.estimate, unit, run.done[0]["labels"]))
    notes = replicator.notes_for(n)
    job = Sums(replicator, terms, n_replicates, (0, n), min(rows, 1024))
    watching = {"subject": "the squares and products of `f`", "by_output": False, "remedy": TAMER}
    means, _ = DoublingRun(job, workers, progress, checkpoint, watching=watching).measure()
    with np.errstate(divide="ignore", invalid="ignore"):
        deviation = unit * np.sqrt(means.estimate[1] - means.estimate[0] ** 2)
        noise = pilot.eps * np.abs(pilot.estimate) / deviation
    n_evaluations = 2 * _PILOT_POINTS + check.n_evaluations + n_replicates * n * (len(subsets) + 2)
    return MeasuredTerms(
        means.changed(n_evaluations=n_evaluations),
        len(subsets),
        noise,
        notes,
        getattr(transform, "_mixing", None),
        isinstance(transform, BrownianMotion),
        noise_problems(check.noise),
        output_names=pilot.names,
    )
