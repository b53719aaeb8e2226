"""What the readers give: vectors, matrices and direction numbers that know their origin."""

from dataclasses import dataclass

from ..._base import Ints, Words, portable_part


@dataclass(frozen=True, eq=False)
class _Table:
    source: str

    def _dimensions(self) -> int:
        raise NotImplementedError

    def check_dimension(self, needed: int) -> None:
        """Refuse to use more coordinates than there are."""
        if needed > self._dimensions():
            raise ValueError(
                f"{self.source} has {self._dimensions()} dimensions, but {needed} are needed. "
                "Lower `d`, or supply parameters for more dimensions."
            )


@portable_part("vector")
@dataclass(frozen=True, eq=False)
class Vector(_Table):
    """A lattice's generating vector, and the number of points that it was made for."""

    components: Ints
    modulus: int | None
    #: Whether its file says that it was made for that number alone.
    is_single: bool = False

    def _dimensions(self) -> int:
        return len(self.components)


@portable_part("matrices")
@dataclass(frozen=True, eq=False)
class Matrices(_Table):
    """A net's generating matrices, as fractions of shape (matrices, columns)."""

    columns: Words
    #: The factor that they were made for.
    interlacing: int = 1
    #: A sentence, if they seem to have been read in the wrong bit order.
    doubt: str = ""

    def _dimensions(self) -> int:
        return len(self.columns)


@portable_part("direction numbers")
@dataclass(frozen=True, eq=False)
class DirectionNumbers(_Table):
    """Polynomials, with both end coefficients, and initial numbers from the first coordinate."""

    polynomials: Ints
    initial: Ints
    interlacing: int = 1

    def _dimensions(self) -> int:
        return len(self.polynomials)
