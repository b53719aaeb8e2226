"""For an event and a small budget: a fit of g, refined near its boundary, as a guide.

A pilot of its own learns a map on the fit, whose values cost nothing. The true values come in a few
large batches, so that many workers help.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Value
from ..._execution import Scheduler
from ..._fits import Form, Guide, Radial, fit_of_form, fit_radial
from ..._maps import Affine, Guided, Map
from ..._problems import Event, Inputs
from ...transforms import Normal
from .._contest import Allowance, Candidate, Evaluator, Learner, Pilot, Region, Request, Survey
from ._design_points import DesignPoints
from ._search import NEGLECTED

#: Beyond this budget the values are taken to be cheap, and a map alone does about as well.
_MOST_BUDGET = 2**15
_MOST_DIMENSIONS = 64
#: More points would make the fit too slow.
_MOST_POINTS = 384
_POINTS_OF_AN_INPUT = 12
_REFINEMENTS = 3
#: The budgets of the pilots on the fit, while it is refined and at the end; the points of the run.
_ROUGH_BUDGET = 2**13
_FINAL_BUDGET = 2**16
_CHEAP_POINTS = 2**18
#: The map covers where the fit is within its error of the event, but this much of the way at most.
_MOST_SLACK = 0.1
#: A margin beyond this stands for inf or NaN.
_HUGE = 1e290
#: Where f may fail, this share of the run measures how often.
_PLAIN_SHARE = 0.3
_MOST_NEGLECTED = 4


class _Model(NamedTuple):
    """A fit of the margins, with a map for its event."""

    guided: Guided
    form: Form
    chance: float
    regions: tuple[Region, ...]


class _Study:
    """The true values so far."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._d = allowance.d
        self.z = allowance.pool.z[: _MOST_POINTS // 3]
        self.margins = allowance.pool.heights[: _MOST_POINTS // 3]

    def add(self, z: Floats) -> None:
        self.z = np.vstack([self.z, z])
        self.margins = np.append(self.margins, self._allowance.values_at(z).surface.max(axis=1))

    def sample(self, proposal: Map, n: int) -> None:
        """Add the points of a map, which also show the pilot where the mass is."""
        self._allowance.sample(proposal, n)
        self.z = np.vstack([self.z, self._allowance.pool.z[-n:]])
        self.margins = np.append(self.margins, self._allowance.pool.heights[-n:])

    def refine(self, model: _Model, size: int) -> None:
        """Add points of a fit's map, and others that test the fit."""
        drawn = max(size // 8, 1) * 2
        # Whole blocks, as padding would take the points that are kept for the trial.
        rows = self._allowance.survey.problem.block_rows(1)
        count = (size - drawn) // rows * rows
        if self._allowance.survey.request.is_in_rounds:
            z = self.next_points(model, count)
            self._allowance.in_one_batch(
                lambda: self.sample(model.guided.inner, drawn), lambda: self.add(z)
            )
        else:  # The second batch can then look around the hits of the first.
            self.sample(model.guided.inner, drawn)
            self.add(self.next_points(model, count))

    def wide(self, factor: float = 1) -> Affine:
        """Return a map that goes far enough out to meet an event at 4 or 5 deviations."""
        d = self._d
        return Affine(np.eye(d), np.zeros(d), np.full(d, factor * (1 + 3 / d**0.42)), np.zeros(d))

    @property
    def _is_omitted(self) -> Value:
        return (self.margins < -_HUGE) & self._allowance.survey.problem.omits

    def _fit_of_failures(self) -> tuple[Radial, float] | None:
        """Return a fit that is positive where g does not fail, if the inputs tell where it does."""
        signs = 1.0 - 2 * self._is_omitted
        if signs.min() > 0:
            return None
        latest = np.arange(len(signs))[::-1][: len(signs) // 2]
        fit = fit_radial(self.z, signs, latest)
        is_wrong = (signs - fit.errors) * signs < 0
        if is_wrong.mean() > 0.7 * self._is_omitted.mean():
            return None
        return fit.function, 1.25 * np.abs(fit.errors[latest]).mean()

    def _fit(self, form: Form | None) -> tuple[Radial, Form, float]:
        """Return the better fit near the boundary, of the margins or of their `arcsinh`."""
        is_finite = np.abs(self.margins) < _HUGE
        largest = np.abs(self.margins[is_finite]).max(initial=0) or 1
        kept = ~self._is_omitted
        z = self.z[kept]
        margins = self.margins[kept].clip(-largest, largest)
        # Among ties, as where g has steps, the latest points are the nearest to the boundary.
        near = np.lexsort((-np.arange(len(z)), np.abs(margins)))[: len(z) // 3]
        unit = np.median(np.abs(margins)) or largest
        fit = fit_radial(z, margins / unit, near, form)
        if len(fit.function.weights):
            tamer = fit_of_form(z, np.arcsinh(margins / unit), fit.form)
            fit = min(fit, tamer, key=lambda each: np.abs(each.errors[near]).mean())
        return fit.function, fit.form, max(1.25 * np.abs(fit.errors[near]).mean(), 1e-6)

    def model(self, last: _Model | None, budget: int) -> _Model | None:
        """Fit the margins, and learn a map on the fit; None if that has no event."""
        known = self.margins[~self._is_omitted]
        if len(known) < self._d + 4 or not np.ptp(known):
            return None
        fit, form, error = self._fit(last.form if last else None)
        slack = min(error, _MOST_SLACK * abs(fit(np.zeros((1, self._d)))[0]))
        pairs = [(fit, error), self._fit_of_failures()]
        guide = Guide(*zip(*filter(None, pairs), strict=True))
        problem = Event(guide, Inputs(Normal(np.zeros(self._d))), below=-np.inf, above=-slack)
        request = Request(budget, adapt=True, atol=0, rtol=0)
        seed = int(self._allowance.rng().integers(2**62))
        with Scheduler(1, False, None) as scheduler:
            evaluate = Evaluator(problem, scheduler, seed, request, rows=budget)
            inner = Pilot(evaluate, request, request.round_size)
            inner.run([DesignPoints()])
        best = inner.trials[inner.winner]
        terms = np.exp(best.replicates.log_sizes + best.replicates.log_weights).ravel()
        if not terms.any():
            return None
        guided = Guided(best.map, best.map.period, guide, float(terms @ (terms / terms.sum())))
        # The fit's own event lies a little further than that of its map.
        at_origin = guide(np.zeros((1, self._d)))[0]
        stretch = at_origin / (at_origin + slack) if at_origin else 1
        regions = inner.candidates[-1].regions
        regions = tuple(each._replace(distance=each.distance * stretch) for each in regions)
        return _Model(guided, form, float(np.exp(inner.pool.log_masses[0])), regions)

    def next_points(self, model: _Model, n: int) -> Floats:
        """Return points near the fit's boundary, around neglected hits, and far out."""
        rng = self._allowance.rng()
        guided = model.guided
        hits = self.z[(self.margins > 0) & (self.margins < _HUGE)]
        hits = hits[guided.inner.log_ratio(hits) < -np.log(NEGLECTED * model.chance)]
        hits = hits[np.argsort((hits**2).sum(axis=1))[:_MOST_NEGLECTED]]
        around = np.repeat(hits, n // 3 // max(len(hits), 1), axis=0)
        # As in a Markov chain that keeps the normal law, these steps lead towards the origin.
        kept = rng.uniform(0.65, 0.98, (len(around), 1))
        around = kept * around + 0.7 * np.sqrt(1 - kept**2) * rng.normal(size=around.shape)
        far = self.wide().sample(self._d, int(rng.integers(2**62)), n // 4).points
        count = n - len(around) - len(far)
        size = guided.inner.period << max((32 * count // guided.inner.period).bit_length() - 1, 0)
        cheap = guided.inner.sample(self._d, int(rng.integers(2**62)), size)
        weights = np.exp(cheap.log_weights + np.zeros(size))
        # Tempered, as a boundary that is still far off is not near the fit's.
        keys = guided.doubts(guided.guide.in_errors(cheap.scores), weights) / 2 + rng.gumbel(
            size=size
        )
        return np.vstack([around, far, cheap.scores[np.argsort(-keys)[:count]]])


def _is_a_maximum(allowance: Allowance) -> bool:
    """Tell whether one of many inputs decides g at each high point. No smooth fit follows that."""
    if allowance.d <= 2 * _MOST_NEGLECTED:
        return False
    rows = np.argsort(-allowance.pool.heights)[:_MOST_NEGLECTED]
    z = allowance.pool.z[rows]
    is_extreme = (z == z.max(axis=1, keepdims=True)) | (z == z.min(axis=1, keepdims=True))
    margins = allowance.values_at(z * is_extreme).surface[:, 0]
    return bool(np.isclose(margins, allowance.pool.heights[rows], 1e-9, 0).all())


class FittedGuide(Learner):
    """Proposes two-phase sampling with a fit of g, for one output with one limit."""

    def suits(self, survey: Survey) -> bool:
        is_small = survey.request.budget <= _MOST_BUDGET and survey.d <= _MOST_DIMENSIONS
        # Rare values are far steps in the scores, which a smooth fit blurs and a map need not.
        is_smooth = survey.has_gradients and not survey.has_rare_values
        margins = survey.pool.points.margins
        return margins is not None and margins.shape[1] == 1 and is_small and is_smooth

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        if not allowance.survey.request.is_in_rounds and _is_a_maximum(allowance):
            return
        budget = allowance.survey.request.budget
        study = _Study(allowance)
        most = _MOST_POINTS + _POINTS_OF_AN_INPUT * allowance.d
        total = min(allowance.points_left - allowance.size // 2, most)
        refinements = _REFINEMENTS - allowance.survey.request.is_in_rounds
        size = total // (refinements + 2) // 2 * 2
        if size < 6:
            return
        study.sample(study.wide(), 2 * size)
        model = None
        for refinement in range(refinements):
            model = study.model(model, _ROUGH_BUDGET)
            if model:
                study.refine(model, size)
            else:
                study.sample(study.wide(1 + (refinement + 1) / 6), size)
        model = study.model(model, _FINAL_BUDGET)
        if model is None or study.margins.max() <= 0:
            return
        period = model.guided.inner.period
        size = period << max(
            (_CHEAP_POINTS // (budget - allowance.spent) // period).bit_length() - 1, 0
        )
        plain_share = _PLAIN_SHARE * allowance.survey.problem.omits
        guided = replace(model.guided, size=size, plain_share=plain_share)
        yield Candidate(guided, regions=model.regions)
