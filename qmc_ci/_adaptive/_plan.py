"""The plan of a run: its frozen sampler and its sizes, as the pilot and the budget set them."""

import math
import textwrap
from dataclasses import dataclass, fields

import numpy as np

from .._base import Floats, Value
from .._execution import State
from .._replication import child_seed
from .._results import short_point
from ..estimation import Labels
from ._evaluator import Evaluator
from ._pilot import Pilot, Trial
from ._samplers import Plain, Sampler, restored

DEFAULT_BUDGET = 2**17
LEAST_BUDGET = 128
_LEAST_BUDGET_FOR_A_PILOT = 2**11
_LEAST_ROUND = 128
_MOST_ROUND = 2**14
_MOST_ROUNDS = 24
_REPLICATES = 16
_LEAST_REPLICATES = 10
_FIRST_N = 256


@dataclass(frozen=True)
class Request:
    """What the user asked of a run, as far as it bears on the plan."""

    budget: int
    adapt: bool
    atol: Floats
    rtol: Floats

    @property
    def has_tolerance(self) -> bool:
        return bool(self.atol.any() or self.rtol.any())


@dataclass(frozen=True)
class Plan:
    """All that the replicates depend on, besides the function and the seed."""

    sampler: Sampler
    n_replicates: int
    #: The points of a replicate in the first stage.
    n: int
    #: The points spent before the replicates.
    spent: int
    text: str
    #: For each output, the logarithm of its unit; and the mass, in that unit, that lies as far out
    #: as floats reach.
    log_unit: Floats
    mass_at_limit: Floats
    is_noisy: bool
    labels: Labels
    #: Of shape (control, output).
    coefficients: Floats
    control_labels: Labels

    def state(self) -> State:
        """Return the plan for a checkpoint."""
        return {f.name: getattr(self, f.name) for f in fields(self)} | self.sampler.state()

    @classmethod
    def restored(cls, state: State) -> "Plan":
        """Return the plan that gave a state."""
        saved: State = state | {"sampler": restored(state)}
        return cls(*(saved[field.name] for field in fields(cls)))


def _sizes(request: Request, spent: int, period: int) -> tuple[int, int]:
    """Return the replicates, and their points in the first stage."""
    left = request.budget - spent
    if request.has_tolerance and left >= 2 * _REPLICATES * period:
        periods = max(min(_FIRST_N, left // _REPLICATES // 2) // period, 1)
        return _REPLICATES, period << (periods.bit_length() - 1)
    # More points help more than more replicates, so n stays as large as the budget allows.
    n = period << ((left // _LEAST_REPLICATES // period).bit_length() - 1)
    return left // n, n


def _unpiloted(evaluate: Evaluator, request: Request, seed: int) -> Floats:
    """Check the function on a few points; with logarithms, return a unit from some more."""
    integrand = evaluate.integrand
    n = max(min(request.budget // 64, 1024) if integrand.log else 0, 16)
    replicator = Plain().replicator(integrand.space.d, child_seed(seed, "check"))
    draw = Plain().draw(replicator.streams(0, 1, (0, n)).points(0, n))
    values = evaluate(draw)
    evaluate.check_rows(draw, values)
    return (integrand.log_sizes(values) + integrand.log_weights(draw, values.ndim)).max(axis=0)


def make_plan(evaluate: Evaluator, request: Request, seed: int) -> Plan:
    """Run the pilot, if there is to be one."""
    integrand = evaluate.integrand
    scale = min(request.budget, DEFAULT_BUDGET) if request.has_tolerance else request.budget
    size = min(max(1 << round(math.log2(scale / 32)), _LEAST_ROUND), _MOST_ROUND)

    def is_cheap_enough(plain: Trial, log_masses: Value) -> bool:
        means = plain.residuals.mean(axis=1).reshape(-1, *evaluate.shape)
        with np.errstate(all="ignore"):
            absolute = request.atol * (
                1 if integrand.log else np.exp(-log_masses).reshape(evaluate.shape)
            )
            tolerance = np.maximum(absolute, request.rtol * np.abs(means.mean(axis=0)))
        # Even at the Monte Carlo rate, eight times the points of the trial would then do.
        return request.has_tolerance and bool(
            (3 * means.std(axis=0, ddof=1) / 8 <= tolerance).all()
        )

    sampler: Sampler = Plain()
    log_at_limit: Value = -np.inf
    coefficients = np.empty(0)
    if integrand.controls and request.budget < _LEAST_BUDGET_FOR_A_PILOT:
        raise ValueError(
            f"To fit `controls` takes a `budget` of at least {_LEAST_BUDGET_FOR_A_PILOT:,}."
        )
    if (request.adapt or integrand.controls) and request.budget >= _LEAST_BUDGET_FOR_A_PILOT:
        most = min(request.budget // 2, _MOST_ROUNDS * size)
        pilot = Pilot(evaluate, seed, size, most, scale - 8 * size)
        choice = pilot.choose(is_cheap_enough) if request.adapt else pilot.fit_controls()
        sampler = choice.trial.sampler
        coefficients = choice.trial.coefficients
        reason = choice.reason
        log_unit = choice.pool.log_masses.reshape(evaluate.shape)
        log_at_limit = choice.pool.log_mass_in(integrand.space.is_at_limit(choice.pool.z)).reshape(
            evaluate.shape
        )
        opening = f"A pilot of {evaluate.spent:,} points chose {sampler.describe()}."
    else:
        log_unit = _unpiloted(evaluate, request, seed)
        reason = (
            f"A pilot takes a budget of {_LEAST_BUDGET_FOR_A_PILOT:,}." if request.adapt else ""
        )
        opening = "Plain Sobol' points, without a pilot."
    log_unit = np.where(integrand.log & (log_unit > -np.inf), log_unit, 0)
    if sampler.period > 1:
        opening += f" One point in {sampler.period} stays plain, to guard what the map misses."
    if integrand.controls:
        shown = short_point(coefficients.ravel())
        reason += (
            f" The controls get the coefficients {shown}."
            if coefficients.any()
            else " The controls did not help."
        )
    text = "\n".join(textwrap.fill(line, 88) for line in (opening, reason) if line)
    n_replicates, n = _sizes(request, evaluate.spent, sampler.period)
    at_limit = np.array(np.exp(np.minimum(log_at_limit - log_unit, 700)))
    return Plan(
        sampler,
        n_replicates,
        n,
        evaluate.spent,
        text,
        log_unit,
        at_limit,
        evaluate.is_noisy,
        evaluate.labels,
        coefficients,
        evaluate.control_labels,
    )
