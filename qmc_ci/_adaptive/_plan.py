"""The plan of a run: its frozen sampler and its sizes, as the pilot and the budget set them."""

import math
import textwrap
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base import Floats
from .._execution import State
from .._replication import child_seed
from .._results import MOST_EDGE_TESTS, POINTS_OF_AN_EDGE_TEST, for_each_output, short_point
from ..estimation import Labels, Outputs, names_of
from ._evaluator import Evaluator
from ._failures import POINTS_OF_A_SEARCH, Loss, Seen
from ._pilot import LEAST_ROUND, MOST_LEARNED, Pilot, RareRound, Trial
from ._rare import RareValues, Shortfall
from ._samplers import Draw, Plain, Sampler, restored

DEFAULT_BUDGET = 2**17
LEAST_BUDGET = 128
_LEAST_BUDGET_FOR_A_PILOT = 2**11
_MOST_ROUND = 2**14
_MOST_ROUNDS = 24
_REPLICATES = 16
_LEAST_REPLICATES = 10
_FIRST_N = 256
_MOST_SEARCHES = 32
#: A block of the run has at most so many values, which bounds the memory for many outputs.
_MOST_IN_A_BLOCK = 2**21


@dataclass(frozen=True)
class Request:
    """What the user asked of a run, as far as it bears on the plan."""

    budget: int
    adapt: bool
    #: As the user gave them, as a Series is matched to the outputs by name.
    atol: Any
    rtol: Any

    @property
    def has_tolerance(self) -> bool:
        return bool(np.any(self.atol) or np.any(self.rtol))

    @property
    def scale(self) -> int:
        """The points that a pilot plans for; a tolerance run seldom needs its whole budget."""
        return min(self.budget, DEFAULT_BUDGET) if self.has_tolerance else self.budget

    @property
    def round_size(self) -> int:
        """The points in a round of a pilot."""
        return min(max(1 << round(math.log2(self.scale / 32)), LEAST_ROUND), _MOST_ROUND)

    @property
    def most_edge_tests(self) -> int:
        """How many jumps near the edge of a cell the run may look into."""
        return min(1 + self.budget // 2048, MOST_EDGE_TESTS)

    @property
    def most_searches(self) -> int:
        """How many points at which f fails it may look into."""
        return min(self.budget // 1024, _MOST_SEARCHES)

    @property
    def usable_budget(self) -> int:
        """The budget without the points that are kept for those two."""
        tests = self.most_edge_tests * POINTS_OF_AN_EDGE_TEST
        return self.budget - tests - self.most_searches * POINTS_OF_A_SEARCH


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
    # Checkpoints of version 2 lack the rest.
    #: The most points in a block.
    most_rows: int
    #: What the pilot's finite values showed: see `Seen`.
    log_sizes: Floats
    centre: Floats
    #: What may lie where f failed in the pilot, and at rare values of the inputs.
    loss: Loss | None
    shortfall: Shortfall | None

    @property
    def seen(self) -> Seen:
        return Seen(self.log_sizes, self.centre, self.log_unit.shape, self.labels)

    @property
    def like(self) -> Outputs:
        """Outputs of no point, with the shape and the labels of the function's."""
        return Outputs(np.empty((0, *self.log_unit.shape)), labels=self.labels)

    def state(self) -> State:
        """Return the plan for a checkpoint."""
        state = {f.name: getattr(self, f.name) for f in fields(self)} | self.sampler.state()
        for name in _PARTS:
            part = state[name]
            state[name] = part is not None
            state |= {
                f"{name} {key}": each for key, each in (part._asdict() if part else {}).items()
            }
        return state

    @classmethod
    def restored(cls, state: State, d: int) -> "Plan":
        """Return the plan that gave a state."""
        added = {
            "most_rows": _MOST_IN_A_BLOCK,
            "log_sizes": np.full(state["log_unit"].size, -np.inf),
            "centre": np.zeros(d),
        } | dict.fromkeys(_PARTS, False)
        saved: State = (added if added.keys().isdisjoint(state) else {}) | state
        saved["sampler"] = restored(state)
        for name, kind in _PARTS.items():
            keys = [f"{name} {key}" for key in kind._fields]
            saved[name] = kind(*map(state.__getitem__, keys)) if saved[name] else None
        return cls(*(saved[field.name] for field in fields(cls)))


_PARTS: dict[str, Any] = {"loss": Loss, "shortfall": Shortfall}


def _sizes(request: Request, spent: int, period: int) -> tuple[int, int]:
    """Return the replicates, and their points in the first stage."""
    left = request.usable_budget - spent
    if request.has_tolerance and left >= 2 * _REPLICATES * period:
        periods = max(min(_FIRST_N, left // _REPLICATES // 2) // period, 1)
        return _REPLICATES, period << (periods.bit_length() - 1)
    # More points help more than more replicates, so n stays as large as the budget allows.
    n = period << ((left // _LEAST_REPLICATES // period).bit_length() - 1)
    return left // n, n


def _first_points(sampler: Sampler, d: int, seed: int, n: int) -> Draw:
    return sampler.draw(sampler.replicator(d, seed).streams(0, 1, (0, n)).points(0, n))


def _check_without_a_pilot(
    evaluate: Evaluator, request: Request, seed: int, rare: RareValues | None
) -> RareRound | None:
    """Check the function on a few points, and on more for the unit of logarithms or rare values."""
    d = evaluate.integrand.space.d
    n = max(min(request.budget // 64, 1024), 16)
    draw = _first_points(Plain(), d, child_seed(seed, "check"), n if evaluate.integrand.log else 16)
    evaluate.check_rows(draw, evaluate(draw))
    if rare is None:
        return None
    draw = _first_points(rare.sampler, d, child_seed(seed, "rare"), n)
    return RareRound(rare, evaluate, draw, evaluate(draw))


def make_plan(evaluate: Evaluator, request: Request, seed: int, size: int) -> Plan:
    """Run the pilot, if there is to be one, in rounds of `size` points."""
    integrand = evaluate.integrand

    def is_cheap_enough(plain: Trial) -> bool:
        if not request.has_tolerance:
            return False
        means = plain.residuals.mean(axis=1)
        atol, rtol = (
            for_each_output(each, name, evaluate.shape, names_of(evaluate.labels)).ravel()
            for name, each in (("atol", request.atol), ("rtol", request.rtol))
        )
        with np.errstate(all="ignore"):
            absolute = atol[pilot.followed] * (1 if integrand.log else np.exp(-plain.log_unit))
            tolerance = np.maximum(absolute, rtol[pilot.followed] * np.abs(means.mean(axis=0)))
        # Even at the Monte Carlo rate, eight times the points of the trial would then do.
        return bool((3 * means.std(axis=0, ddof=1) / 8 <= tolerance).all())

    sampler: Sampler = Plain()
    coefficients = np.empty(0)
    if integrand.controls and request.budget < _LEAST_BUDGET_FOR_A_PILOT:
        raise ValueError(
            f"To fit `controls` takes a `budget` of at least {_LEAST_BUDGET_FOR_A_PILOT:,}."
        )
    first_stage = min(request.budget, _REPLICATES * _FIRST_N if request.has_tolerance else np.inf)
    rare = RareValues.of(integrand.space, min(integrand.space.d, MOST_LEARNED), int(first_stage))
    if (request.adapt or integrand.controls) and request.budget >= _LEAST_BUDGET_FOR_A_PILOT:
        most = min(request.budget // 2, _MOST_ROUNDS * size)
        pilot = Pilot(evaluate, seed, size, most, request.scale - 8 * size)
        choice = pilot.choose(rare, is_cheap_enough) if request.adapt else pilot.fit_controls(rare)
        sampler = choice.trial.sampler
        coefficients = choice.trial.coefficients
        reason = choice.reason
        rare_round = pilot.rare_round
        log_sizes = pilot.log_masses()
        log_at_limit = np.full(log_sizes.shape, -np.inf)
        is_at_limit = integrand.space.is_at_limit(pilot.pool.z)
        log_at_limit[pilot.followed] = pilot.pool.log_mass_in(is_at_limit)
        opening = f"A pilot of {evaluate.spent:,} points chose {sampler.describe()}."
    else:
        rare_round = _check_without_a_pilot(evaluate, request, seed, rare)
        log_sizes = evaluate.seen().log_sizes
        log_at_limit = np.full(log_sizes.shape, -np.inf)
        reason = (
            f"A pilot takes a budget of {_LEAST_BUDGET_FOR_A_PILOT:,}." if request.adapt else ""
        )
        opening = "Plain Sobol' points, without a pilot."
    log_unit = np.where(integrand.log & (log_sizes > -np.inf), log_sizes, 0)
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
    at_limit = np.exp(np.minimum(log_at_limit - log_unit, 700))
    return Plan(
        sampler,
        n_replicates,
        n,
        evaluate.spent,
        text,
        log_unit.reshape(evaluate.shape),
        at_limit.reshape(evaluate.shape),
        evaluate.is_noisy,
        evaluate.labels,
        coefficients,
        evaluate.control_labels,
        max(_MOST_IN_A_BLOCK >> (log_unit.size - 1).bit_length(), 16),
        log_sizes,
        evaluate.seen().centre,
        evaluate.loss,
        rare_round.shortfall(sampler, log_unit) if rare_round else None,
    )
