"""Write the default generating vector of `Lattice`; this takes under an hour.

A seed must keep giving the same points, so a released vector may gain components but never
change one.
"""

from pathlib import Path

from qmc_ci.engines import cbc_vector, save_lattice

TARGET = Path(__file__).parents[1] / "qmc_ci" / "engines" / "default_lattice.txt"

if __name__ == "__main__":
    save_lattice(
        TARGET,
        cbc_vector(4096, 2**24, min_n=2**6),
        2**24,
        comment="For 2**6 to 2**24 points; made by tools/make_default_lattice.py.",
    )
