"""For an event and a small budget: a fit of g, refined near its boundary, as a guide.

A pilot of its own learns a map on the fit, whose values cost nothing. The true values come in a few
large batches, so that many workers help.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from .._base import Floats, Value
from .._execution import Scheduler
from .._fits import Form, Guide, Radial, fit_of_form, fit_radial
from .._maps import Affine, Guided, Map
from .._problems import Event, Inputs
from ..transforms import Normal
from ._causes import regions_of
from ._choice import choose
from ._evaluator import Evaluator
from ._findings import Region
from ._learner import Learner
from ._pilot import Pilot
from ._request import Request
from ._trial import Forecast

#: Beyond this budget the values are taken to be cheap, and a map alone does about as well.
_MOST_BUDGET = 2**15
_MOST_DIMENSIONS = 64
#: The fit takes about this share of the budget, and more points would make it too slow.
_SHARE = 0.42
_MOST_POINTS = 384
_POINTS_OF_AN_INPUT = 12
_REFINEMENTS = 3
#: The budgets of the pilots on the fit, while it is refined and at the end; the points of the run.
_ROUGH_BUDGET = 2**13
_FINAL_BUDGET = 2**16
_CHEAP_POINTS = 2**17
_ROUGH_SPREAD = 20
#: The map covers where the fit is within its error of the event, but this much of the way at most.
_MOST_SLACK = 0.1
#: A margin beyond this stands for inf or NaN.
_HUGE = 1e290
#: Where f may fail, this share of the run measures how often.
_PLAIN_SHARE = 0.3
#: A point in the event is neglected if its weight is this many times the event's chance.
_NEGLECTED = 30
_MOST_NEGLECTED = 4


@dataclass
class _Model:
    """A fit of the margins, with a map for its event."""

    guided: Guided
    form: Form
    chance: float
    pilot: Pilot
    slack: float


class _Study:
    """The true values so far."""

    def __init__(self, pilot: Pilot, learners: list[Learner]) -> None:
        self._pilot = pilot
        self._learners = learners
        self._d = pilot.width
        self.z = pilot.pool.z[: _MOST_POINTS // 3]
        self.margins = pilot.pool.heights[: _MOST_POINTS // 3]

    def add(self, z: Floats) -> None:
        self.z = np.vstack([self.z, z])
        self.margins = np.append(self.margins, self._pilot.values_at(z).surface[:, 0])

    def wide(self, n: int, factor: float = 1) -> Floats:
        """Return points far enough out to meet an event at 4 or 5 deviations now and then."""
        deviation = factor * (1 + 3 / self._d**0.42)
        ball = Affine(
            np.eye(self._d), np.zeros(self._d), np.full(self._d, deviation), np.zeros(self._d)
        )
        seed = int(self._pilot.rng().integers(2**62))
        return ball.sample(self._d, seed, n).points

    @property
    def _is_omitted(self) -> Value:
        return (self.margins < -_HUGE) & self._pilot.problem.omits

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
        seed = int(self._pilot.rng().integers(2**62))
        with Scheduler(1, False, None) as scheduler:
            inner = Pilot(
                Evaluator(problem, scheduler, seed, request, rows=budget),
                request,
                request.round_size,
            )
            inner.findings.hits = self.z[self.margins > 0]
            # A rough map need not be the best one.
            best = choose(
                inner, self._learners, good_spread=_ROUGH_SPREAD * (budget < _FINAL_BUDGET)
            )
            inner.findings.regions = regions_of(inner, 0)
        terms = best.values.ravel() * np.exp(best.log_unit)
        if not terms.any():
            return None
        usual_weight = float(terms @ (terms / terms.sum()))
        guided = Guided(best.map, best.map.period, guide, usual_weight)
        return _Model(guided, form, float(np.exp(inner.pool.log_masses[0])), inner, slack)

    def next_points(self, model: _Model, n: int) -> Floats:
        """Return points near the fit's boundary, around neglected hits, and far out."""
        rng = self._pilot.rng()
        guided = model.guided
        hits = self.z[(self.margins > 0) & (self.margins < _HUGE)]
        hits = hits[guided.inner.log_ratio(hits) < -np.log(_NEGLECTED * model.chance)]
        hits = hits[np.argsort((hits**2).sum(axis=1))[:_MOST_NEGLECTED]]
        around = np.repeat(hits, n // 3 // max(len(hits), 1), axis=0)
        # As in a Markov chain that keeps the normal law, these steps lead towards the origin.
        kept = rng.uniform(0.65, 0.98, (len(around), 1))
        around = kept * around + 0.7 * np.sqrt(1 - kept**2) * rng.normal(size=around.shape)
        far = self.wide(n // 5)
        count = n - len(around) - len(far)
        size = guided.inner.period << max((32 * count // guided.inner.period).bit_length() - 1, 0)
        cheap = guided.inner.sample(self._d, int(rng.integers(2**62)), size)
        weights = np.exp(cheap.log_weights + np.zeros(size))
        # Tempered, as a boundary that is still far off is not near the fit's.
        keys = guided.doubts(guided.guide.in_errors(cheap.scores), weights) / 2 + rng.gumbel(
            size=size
        )
        return np.vstack([around, far, cheap.scores[np.argsort(-keys)[:count]]])


class FittedGuide(Learner):
    """Proposes two-phase sampling with a fit of g. `learners` learn the map on the fit."""

    def __init__(self, learners: list[Learner]) -> None:
        self._learners = learners

    def suits(self, pilot: Pilot) -> bool:
        is_one_event = pilot.problem.is_indicator and len(pilot.log_masses()) == 1
        is_small = pilot.request.budget <= _MOST_BUDGET and pilot.width <= _MOST_DIMENSIONS
        # Rare values are far steps in the scores, which a smooth fit blurs and a map need not.
        rare = pilot.rare_round
        has_rare_values = rare is not None and (rare.matters or not pilot.is_short_of_rounds)
        return is_one_event and is_small and not (has_rare_values or pilot.evaluate.is_noisy)

    def propose(self, pilot: Pilot) -> Iterator[Map]:
        study = _Study(pilot, self._learners)
        most = _MOST_POINTS + _POINTS_OF_AN_INPUT * pilot.width
        total = min(int(_SHARE * pilot.request.budget) - pilot.evaluate.spent, most)
        size = min(total, pilot.points_left) // (_REFINEMENTS + 2) // 4 * 4
        if size < 4:
            return
        study.add(study.wide(2 * size))
        model = None
        for refinement in range(_REFINEMENTS):
            model = study.model(model, _ROUGH_BUDGET)
            further = 1 + (refinement + 1) / 6
            study.add(study.next_points(model, size) if model else study.wide(size, further))
        model = study.model(model, _FINAL_BUDGET)
        if model:
            pilot.trials.append(_forecast(pilot, model))
            pilot.findings.guessed_regions = _regions(model)
        yield from ()


def _regions(model: _Model) -> list[Region]:
    """Return those of the fit's own event, which lies a little further than that of its map."""
    at_origin = model.guided.guide(np.zeros((1, model.pilot.width)))[0]
    stretch = at_origin / (at_origin + model.slack) if at_origin else 1
    return [
        each._replace(distance=each.distance * stretch) for each in model.pilot.findings.regions
    ]


def _forecast(pilot: Pilot, model: _Model) -> Forecast:
    """Return the map for the run, with the error that the errors of the fit predict."""
    n = pilot.request.budget - pilot.evaluate.spent
    period = model.guided.inner.period
    size = period << max((_CHEAP_POINTS // n // period).bit_length() - 1, 0)
    guided = replace(model.guided, size=size, plain_share=_PLAIN_SHARE * pilot.problem.omits)
    pool = model.pilot.pool
    rows = np.flatnonzero(pool.log_weights > -np.inf)[-2048:]
    wrong = 2 * special.expit(-1.7 * np.abs(guided.guide.in_errors(pool.z[rows])))
    share = special.softmax(pool.log_weights[rows]) @ wrong
    # The picks gather where the fit is wrong, so the variance falls with the square of that share.
    spread = guided.usual_weight / model.chance * share * min(3 * share, 1)
    cheap_error = model.pilot.error(model.pilot.best) * (model.pilot.n_points / n / size) ** 0.5
    return Forecast.of(guided, float(np.hypot(np.sqrt(spread / n), cheap_error)), spread)
