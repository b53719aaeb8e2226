"""What LatNet Builder prints to a terminal, restated as the rows of the file that it would write.

A copy may hold the whole session: the command, the log of the search, and the result.
"""

import re

from ._rows import Row

_TITLE = re.compile(
    r"(Ordinary Lattice|Polynomial Lattice|(?:Polynomial|Sobol|Explicit) Digital Net) - (.*)"
)
_MODULUS = re.compile(r"Modulus = (\d{1,20})(?:\^(\d{1,2}))? ")
_VECTOR = re.compile(r"Generating vector = \[([\d,\s]*)\]")
_NUMBERS = re.compile(r"\s*\d{1,20}(\s+\d{1,20})*\s*")
_COUNT = re.compile(r"\s*(\d{1,20})\s+// (Dimension of points|Interlacing factor)")
_INTERLACING = re.compile(r"Interlacing factor: (\d{1,3})", re.IGNORECASE)
_HEADER_LINES = 6


class _Result:
    """The lines of a result, from its title on."""

    def __init__(self, source: str, lines: list[str], start: int) -> None:
        self._source = source
        self._lines = lines
        self._start = start
        self.title = lines[start]
        above = (_COUNT.match(line) for line in lines[max(start - _HEADER_LINES, 0) : start])
        self._counts = {found[2]: int(found[1]) for found in above if found}

    def row(self, *values: int) -> Row:
        return Row(self._source, f"line {self._start + 1}", list(values))

    def modulus(self) -> int:
        found = _MODULUS.search(self.title)
        if not found:
            raise self.row().error("expected `Modulus =` and a whole number.")
        return int(found[1]) ** int(found[2] or 1)

    def vector(self) -> list[Row]:
        # A terminal wraps a long line anywhere, within a number too.
        found = _VECTOR.search("".join(self._lines[self._start :]))
        if not found:
            raise self.row().error("the generating vector is cut short: it has no closing `]`.")
        return [self.row(int(each)) for each in re.findall(r"\d{1,20}", found[1])]

    def blocks(self) -> list[list[Row]]:
        """Return the rows of numbers below the title; each `Coordinate` begins a new block."""
        blocks: list[list[Row]] = [[]]
        for number, line in enumerate(self._lines[self._start + 1 :], self._start + 2):
            if line.strip().startswith("Coordinate"):
                blocks.append([])
            elif _NUMBERS.fullmatch(line):
                blocks[-1].append(Row(self._source, f"line {number}", list(map(int, line.split()))))
            elif line.strip():
                break
        blocks = [block for block in blocks if block]
        if not blocks:
            raise self.row().error("no numbers follow this line; the copy is cut short.")
        return blocks

    def dimension(self, n_components: int) -> list[Row]:
        """Return the header's rows for the dimension, with any interlacing factor."""
        stated = _INTERLACING.search("\n".join(self._lines[: self._start]))
        factor = self._counts.get("Interlacing factor", int(stated[1]) if stated else 1) or 1
        dimension = self._counts.get("Dimension of points", n_components // factor)
        numbers = [dimension] if factor == 1 else [dimension, factor, dimension * factor]
        return list(map(self.row, numbers))


def _matrix_row(digits: list[Row]) -> Row:
    """Return the columns of a matrix of 0s and 1s as numbers; the first row is the highest bit."""
    for row in digits:
        if max(row.values) > 1 or len(row.values) != len(digits[0].values):
            raise row.error(f"expected {len(digits[0].values)} digits, each 0 or 1.")
    columns = zip(*(row.values for row in digits), strict=True)
    return Row(digits[0].source, digits[0].place, [int("".join(map(str, c)), 2) for c in columns])


def read_terminal(source: str, lines: list[str]) -> tuple[str, list[Row], str] | None:
    """Return the kind, the rows and the heading of the last result; None if there is none."""
    titles = (k for k in reversed(range(len(lines))) if _TITLE.match(lines[k].strip()[:200]))
    start = next(titles, None)
    if start is None:
        return None
    result = _Result(source, lines, start)
    if "Ordinary" in result.title:
        vector = result.vector()
        heading = "" if "^" in result.title else "non-embedded"
        return "lattice", [result.row(len(vector)), result.row(result.modulus()), *vector], heading
    blocks = result.blocks()
    rows = [row for block in blocks for row in block]
    if "Sobol" in result.title:  # The first coordinate needs no numbers.
        return "sobol", [*result.dimension(len(rows)), *rows[1:]], ""
    if "Polynomial" in result.title:
        if "^" in result.title:
            raise result.row().error("an embedded rule is read from its file, `output.txt`.")
        sizes = result.row(result.modulus().bit_length() - 1), result.row(result.modulus())
        return "plattice", [*result.dimension(len(rows)), *sizes, *rows], ""
    if len({len(block) for block in blocks}) > 1:
        raise rows[-1].error("the matrices differ in their numbers of rows; the copy is cut short.")
    sizes = result.row(len(rows[0].values)), result.row(len(blocks[0]))
    return "dnet", [*result.dimension(len(blocks)), *sizes, *map(_matrix_row, blocks)], ""
