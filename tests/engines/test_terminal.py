"""LatNet Builder's output as it is copied from a terminal, against SciPy's points and files."""

import textwrap

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from qmc_ci import DigitalNet, Lattice, Sobol
from tests.engines.test_published_formats import SOBOL, net, saved, sobol_columns

SESSION = """$ latnetbuilder -t lattice -c ordinary -s 2^6 -d 4 -e fast-CBC -w product:0.1
====================
       Input
====================
Dimension: 4
====================
Running the task...
====================
End coordinate: 1/4 - 32 lattices explored - partial merit value: 1.2e-05

====================
      Result
====================
{}Merit: 0.00217

ELAPSED CPU TIME: 0.0012 seconds
$ """
COUNTS = "6  // Number of columns\n6  // Number of rows\n64  // Number of points\n"
FOUR = COUNTS + "4  // Dimension of points\n"
INTERLACED = (
    COUNTS + "2  // Dimension of points\n2  // Interlacing factor\n4  // Number of components\n"
)
LATTICE = "Ordinary Lattice - Modulus = {} - Generating vector = [1, 19, 27, 11]\n"
DIRECTIONS = "Sobol Digital Net - Direction numbers = \n{}  0 \n  1 \n{}  1 3 \n  1 3 1 \n"
POLYNOMIALS = "\n  1\n  41\n  54\n  29\n"


def explicit():
    digits = np.array(sobol_columns(4, 6, 6))[:, None] >> np.arange(5, -1, -1)[:, None] & 1
    blocks = ["\n".join(" ".join(map(str, row)) for row in matrix) for matrix in digits]
    listed = "".join(f"Coordinate {j}\n{block}\n\n" for j, block in enumerate(blocks))
    return f"{FOUR}Explicit Digital Net - Matrix size = 6x6\n{listed}"


@pytest.mark.parametrize("modulus", ["64", "2^6", "61"])
@pytest.mark.parametrize("copy", [SESSION.format, str, lambda line: line[:58] + "\r\n" + line[58:]])
def test_a_lattice(modulus, copy):
    n = 61 if modulus == "61" else 64
    lattice = Lattice(4, generating_vector=saved(copy(LATTICE.format(modulus))), scramble=False)
    expected = np.outer(np.arange(n), [1, 19, 27, 11]) % n / n
    assert_array_equal(np.unique(lattice.random(n), axis=0), expected)


def test_a_sobol_net_with_or_without_interlacing():
    text = SESSION.format(FOUR + DIRECTIONS.format("", ""))
    assert_array_equal(Sobol(4, direction_numbers=saved(text), scramble=False).random(64), SOBOL)
    text = SESSION.format(INTERLACED + DIRECTIONS.format("Coordinate 1:\n", "Coordinate 2:\n"))
    assert_array_equal(
        Sobol(2, direction_numbers=saved(text), scramble=False).random(64),
        Sobol(2, interlacing=2, scramble=False).random(64),
    )


@pytest.mark.parametrize(
    "title",
    [
        "Polynomial Lattice - Modulus = 67 - Generating vector = ",
        FOUR + "Polynomial Digital Net - Modulus = 67 - GeneratingVector =",
    ],
)
def test_a_polynomial_rule(title):
    expected = net(saved("# plattice\n2\n4\n6\n67" + POLYNOMIALS))
    assert_array_equal(net(saved(SESSION.format(title + POLYNOMIALS))), expected)


def test_explicit_matrices():
    assert_array_equal(net(saved(textwrap.indent(SESSION.format(explicit()), "  "))), SOBOL)


@pytest.mark.parametrize(
    ("engine", "option", "text", "message"),
    [
        (Lattice, "generating_vector", LATTICE.format(64)[:-4], "line 1: .*cut short"),
        (Lattice, "generating_vector", explicit(), "Pass it as `DigitalNet"),
        (DigitalNet, "generating_matrices", explicit()[:-30], "cut short"),
        (Sobol, "direction_numbers", FOUR + DIRECTIONS.format("", "")[:-9], "cut short"),
    ],
)
def test_a_copy_that_is_cut_short_or_of_another_kind(engine, option, text, message):
    with pytest.raises(ValueError, match=message):
        engine(2, **{option: saved(text)})
