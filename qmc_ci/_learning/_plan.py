"""The plan of a run: all that is frozen before its replicates."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._base import Floats, Tagged, Value, is_tagged
from .._execution import State
from .._maps import Map, untagged_map
from .._problems import Loss, Problem, Seen
from ..estimation import Labels, Outputs
from ._contest import Doubt, Shortfall, Witness


@dataclass(frozen=True, eq=False)
class Plan(Tagged, tag="plan"):
    """All that the replicates depend on, besides the function and the seed."""

    map: Map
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
    #: What the pilot's finite values showed: see `Seen`.
    log_sizes: Floats
    centre: Floats
    #: The points in a block; 0 for the estimator's default.
    rows: int = 0
    #: What may lie where f failed in the pilot, and at rare values of the inputs.
    loss: Loss | None = None
    shortfall: Shortfall | None = None
    #: The pilot's warnings.
    doubts: tuple[str, ...] = ()
    #: The pilot's points with a value that was left out.
    n_omitted: int = 0
    #: Only in plans of release 0.3, for `Doubt.of_a_neck`.
    missed_share: float = 0
    #: For an event, as `Interpretation.causes`.
    causes: dict[str, Any] | None = None
    #: Like `mass_at_limit`, for the zone just before that.
    mass_before_limit: Value = 0
    #: Whether a mean's values were all 0 or 1, and not all 0.
    has_indicators: bool = False
    #: Advice, if something other than the budget kept the pilot from an event.
    obstacle: str = ""
    witness: Witness | None = None
    #: The mass that the map may leave out: by its learner's account, and by the pilot's points.
    left_out: tuple[Doubt, ...] = ()
    beyond: Shortfall | None = None
    #: As `Interpretation.candidates`.
    candidates: list[dict[str, Any]] | None = None

    @classmethod
    def for_sizes(
        cls, chosen: Map, sizes: tuple[int, int], text: str, problem: Problem, log_sizes: Floats
    ) -> "Plan":
        """Return that of some replicates and their points, which knows only the outputs' sizes."""
        return cls(
            chosen,
            *sizes,
            spent=0,
            text=text,
            log_unit=np.asarray(problem.log_unit(log_sizes)),
            mass_at_limit=np.zeros(log_sizes.shape),
            is_noisy=False,
            labels=None,
            coefficients=np.empty(0),
            control_labels=None,
            log_sizes=log_sizes.ravel(),
            centre=np.empty(0),
        )

    @property
    def seen(self) -> Seen:
        return Seen(self.log_sizes, self.centre, self.log_unit.shape, self.labels)

    @property
    def masses(self) -> Floats:
        """The pilot's integral of each output's absolute value, in its unit."""
        return np.exp((self.log_sizes.reshape(self.log_unit.shape) - self.log_unit).clip(max=700))

    @property
    def like(self) -> Outputs:
        """Outputs of no point, with the shape and the labels of the function's."""
        return Outputs(np.empty((0, *self.log_unit.shape)), labels=self.labels)

    @classmethod
    def of_any_version(cls, state: State, d: int) -> "Plan":
        """Return the plan in a checkpoint, for a problem of d dimensions."""
        if is_tagged(state):
            return cls.restored(state)
        kept = {field.name: state[field.name] for field in fields(cls) if field.name in state}
        unknown = np.full(state["log_unit"].size, -np.inf)
        return cls(untagged_map(state), log_sizes=unknown, centre=np.zeros(d), **kept)
