"""The options that all the calls share."""

from dataclasses import dataclass, replace
from typing import Any

from .._base import PathLike, Seed, as_probability
from .._execution import Scheduler, Workers, as_workers, current_rounds
from .._learning import Request


@dataclass(frozen=True)
class Settings:
    """How a problem is to be run."""

    request: Request
    #: Whether the user gave the budget as the limit of a tolerance, which `refine` then keeps.
    has_limit: bool
    level: float
    rng: Seed
    workers: Workers
    progress: bool | None
    checkpoint: PathLike | None

    @classmethod
    def checked(
        cls,
        *,
        atol: Any = 0,
        rtol: Any = 0,
        budget: Any = None,
        adapt: Any = True,
        confidence_level: Any = 0.95,
        rng: Seed = None,
        workers: Workers = 1,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
    ) -> "Settings":
        """Return the settings for the user's arguments."""
        request = Request.checked(atol, rtol, budget, adapt)
        request = replace(request, is_in_rounds=current_rounds() is not None)
        has_limit = request.has_tolerance and budget is not None
        level = as_probability(confidence_level, "confidence_level")
        return cls(request, has_limit, level, rng, as_workers(workers), progress, checkpoint)

    def scheduler(self) -> Scheduler:
        n_points = 0 if self.request.has_tolerance else self.request.budget
        return Scheduler(self.workers, self.progress, self.checkpoint, n_points)

    def refined(self, **changes: Any) -> "Settings":
        """Return the settings for the arguments of `Result.refine`."""
        options: dict[str, Any] = {
            "atol": 0,
            "rtol": 0,
            "budget": self.request.budget if self.has_limit else None,
            "confidence_level": self.level,
            "progress": self.progress,
            "checkpoint": self.checkpoint,
        }
        unknown = changes.keys() - options.keys()
        if unknown:
            raise TypeError(
                f"`refine` does not take `{min(unknown)}` for this result; it takes `atol`, "
                "`rtol`, `budget`, `confidence_level`, `progress` and `checkpoint`."
            )
        refined = Settings.checked(workers=self.workers, **options | changes)
        if not refined.request.has_tolerance and "budget" not in changes:
            raise ValueError("Give `refine` a positive `atol` or `rtol`, or a larger `budget`.")
        kept = {"expects_failures": self.request.expects_failures, "advice": self.request.advice}
        return replace(refined, request=replace(refined.request, **kept))  # type: ignore[arg-type]
