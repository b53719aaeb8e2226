"""The inputs of a problem, and independent variables of known law that are made from them."""

from typing import NamedTuple

import numpy as np

from .laws import NORMAL, UNIFORM, Law, continuous, discrete
from .program import between, log_between, pick, short


class Variable(NamedTuple):
    """Its name in the program, and its law. With a count it has so many independent columns."""

    name: str
    law: Law
    count: int = 0


class Block(NamedTuple):
    """Neighbouring inputs of one law, in their own units."""

    law: Law
    count: int
    loc: float
    scale: float
    name: str


class Inputs:
    """Hands out new variables, and writes the lines that work them out from `x`."""

    def __init__(self, rng, *, for_an_integral=False):
        self._rng = rng
        self._for_an_integral = for_an_integral
        self.has_odd_units = rng.random() < 0.3
        #: The most inputs behind one variable.
        self._widest = pick(rng, [1, 1, 1, 4, 4, 12, 12, 40, 160])
        self.blocks = []
        self.lines = []

    @property
    def d(self):
        return sum(block.count for block in self.blocks)

    def _named(self, expression):
        name = f"v{len(self.lines)}"
        self.lines.append(f"{name} = {expression}")
        return name

    def _law(self):
        rng = self._rng
        if self._for_an_integral:  # An infinite side of an integral carries a density.
            has_room = self.d < 4 and self._widest <= 4
            return continuous(rng) if has_room and rng.random() < 0.4 else UNIFORM
        return discrete(rng) if rng.random() < 0.2 else continuous(rng)

    def _width(self):
        return max(min(round(log_between(self._rng, 2, 2 * self._widest + 1)), 480 - self.d), 2)

    def _columns(self, law, count):
        """Add inputs, and return the name of their values in standard units."""
        rng = self._rng
        loc = 0
        scale = 1
        if self.has_odd_units and not law.is_discrete:
            # The volume of an integral has to stay within the range of a float.
            scale = log_between(rng, 1e-6, 1e6) if count <= 8 else between(rng, 0.8, 1.25)
            # A singularity at the end of the range needs the digits that floats have near 0.
            loc = 0 if law.support[0] == 0 else short(scale * rng.uniform(-100, 100))
        expression = f"x[:, {self.d}:{self.d + count}]"
        if (loc, scale) != (0, 1):
            expression = f"({expression} - {loc!r}) / {scale!r}"
        self.blocks.append(Block(law, count, loc, scale, self._named(expression)))
        return self.blocks[-1].name

    def add_unused(self):
        if self._rng.random() < 0.25 and self.d < 480:
            law = UNIFORM if self._for_an_integral else self._law()
            self._columns(law, int(self._rng.integers(1, min(3 * self._widest, 20) + 1)))

    def single(self, law=None):
        law = law or self._law()
        return Variable(self._named(f"{self._columns(law, 1)}[:, 0]"), law)

    def several(self):
        """Return a variable with many columns, if this problem may be that wide."""
        if self._widest == 1:
            return self.single()
        law = self._law()
        count = self._width()
        return Variable(self._columns(law, count), law, count)

    def rotated(self, most):
        """Return at most so many normal variables, along orthogonal directions."""
        count = self._width()
        if self._for_an_integral and (count > 8 or self.d > 8):
            normals = f"special.ndtri({self._columns(UNIFORM, count)}.clip(1e-300, 1 - 1e-16))"
        else:
            normals = self._columns(NORMAL, count)
        k = min(most, count)
        matrix = f"np.random.default_rng({self._rng.integers(1000)}).normal(size=({count}, {k}))"
        name = self._named(f"{normals} @ np.linalg.qr({matrix}).Q")
        return [Variable(f"{name}[:, {j}]", NORMAL) for j in range(k)]

    def _combined(self):
        """Return the largest of some inputs, or their sum where its law is known."""
        law = self._law()
        count = self._width()
        columns = self._columns(law, count)
        if law.family in ("expon", "gamma", "poisson") and self._rng.random() < 0.7:
            family = "poisson" if law.is_discrete else "gamma"
            total = Law(family, count * (law.shapes or (1,))[0])
            return Variable(self._named(f"{columns}.sum(axis=1)"), total)
        return Variable(self._named(f"{columns}.max(axis=1)"), law.largest(count))

    def variables(self, count):
        """Return independent variables of one column each, with unused inputs among theirs."""
        found = []
        while len(found) < count:
            self.add_unused()
            choice = self._rng.random() if self._widest > 1 and self.d < 470 else 0
            if choice < 0.4:
                found.append(self.single())
            elif choice < 0.7:
                found += self.rotated(count - len(found))
            else:
                found.append(self._combined())
        return found

    def source(self):
        """Return the line that defines `inputs`."""
        parts = [f"[{b.law.source(b.loc, b.scale)}] * {b.count}" for b in self.blocks]
        return f"inputs = {' + '.join(parts)}"

    def limits(self):
        """Return the lines that define `a` and `b`, the limits of an integral."""
        lines = []
        for side, name in enumerate("ab"):
            ends = [b.loc + b.scale * b.law.support[side] for b in self.blocks]
            parts = [f"[{end!r}] * {b.count}" for end, b in zip(ends, self.blocks, strict=True)]
            lines.append(f"{name} = {' + '.join(parts)}".replace("inf", "np.inf"))
        return lines

    def density(self):
        """Return the expression for the density of the standard inputs, and the units' volume."""
        factors = [
            f"{b.law.source()}.pdf({b.name}).prod(axis=1)"
            for b in self.blocks
            if b.law is not UNIFORM
        ]
        return " * ".join(factors), float(np.prod([b.scale**b.count for b in self.blocks]))
