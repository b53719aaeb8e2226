"""What a pilot learns about a problem, besides its maps."""

from dataclasses import dataclass, field
from typing import NamedTuple

from .._base import Floats
from .._maps import Affine


class Region(NamedTuple):
    """A part of an event, as the half-space that touches it nearest to the origin."""

    #: Its position among the followed outputs.
    output: int
    #: The unit normal that points into the event.
    direction: Floats
    #: That of the plane from the origin; negative if the origin is in the event.
    distance: float


@dataclass
class Findings:
    """Learners add to these as they go."""

    #: Sentences for `Result.plan`, and for a warning.
    remarks: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    #: Unit vectors along gradients of the function, near its mass.
    gradients: list[Floats] = field(default_factory=list)
    #: Those of notable mass. All that may lie on one curved ridge count as one.
    n_peaks: int = 0
    #: Laplace's fit at each of them and at lesser ones, the largest first.
    peaks: list[Affine] = field(default_factory=list)
    #: Whether the mass lies along a ridge or a funnel that has a map of its own.
    is_curved: bool = False
    #: The share of the mass that may lie where even that map does not fit.
    missed_share: float = 0
    regions: list[Region] = field(default_factory=list)
    #: Those of a fit of g, for the result alone.
    guessed_regions: list[Region] = field(default_factory=list)
    #: Scores in the event that are known from elsewhere.
    hits: Floats | None = None
