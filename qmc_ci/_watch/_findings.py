"""What the watch says: a doubt, its size, and one thing to do."""

from typing import NamedTuple

from .._results import HIGH
from ._tails import Tail

_USE_TAIL_T = "Use the 'tail-t' interval, which allows for that."
_USE_A_CALL = "Use `integrate`, `expect` or `probability`, which put the points where the mass is."
#: For each kind of finding, the note of a run whose default interval allows for it.
ALLOWED_FOR = {
    "tail": "The values have a heavy tail.",
    "handful": "A few of the values stand far above the rest.",
    "jump": "The function jumps near the edge of a cell.",
}


class TailFinding(NamedTuple):
    """A heavy tail, a handful of points or both, on one side of one output."""

    kinds: list[str]
    side: int
    tail: Tail
    #: The most extreme value, with its point if that is known.
    extreme: str
    #: How far the mean may be off, in words.
    amount: str

    def text(self, subject: str, remedy: str | None) -> str:
        """Return the warning; without a `remedy` of the caller's, that for the t interval."""
        if remedy is None:
            remedy = _USE_A_CALL if self.tail.is_unresolved else _USE_TAIL_T
        error = f"The estimate may be too {'low' if self.side == HIGH else 'high'} by {self.amount}"
        handful = f"A handful of points, about {self.tail.effective_size:.0f}, carry the sum of"
        if "tail" not in self.kinds:
            return (
                f"{handful} {subject}; the most extreme value is {self.extreme}. {error}. {remedy}"
            )
        opening = f"The values of {subject}"
        if "handful" in self.kinds:
            opening = f"{handful} {subject}, whose values"
        return (
            f"{opening} have a heavy {'upper' if self.side == HIGH else 'lower'} tail, of Pareto "
            f"shape {self.tail.shape:.2f}, that reaches {self.extreme}. {error}"
            f"{', and the mean may diverge' if self.tail.is_unresolved else ''}. {remedy}"
        )


class JumpFinding(NamedTuple):
    """A jump that the replicates do not show."""

    size: float
    allowance: float

    def text(self, subject: str, remedy: str | None) -> str:
        return (
            f"The spread of the replicates has collapsed, as it does when a jump of {subject}, "
            f"here of size {self.size:.2g}, lies near the edge of a cell. The error may then be "
            f"{self.allowance:.1g}, far above the standard error. {_USE_TAIL_T}"
        )
