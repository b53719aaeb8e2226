"""What release 0.4.1 saved of a pilot's candidates, its doubts and the allowances of an interval.

With that release installed, `python -m tests.compatibility.contested FOLDER` writes the fixtures.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import special

from qmc_ci import distribution, probability
from tests.compatibility.calls import NORMAL, write_fixtures

#: As `calls.RUNS`.
RUNS = {
    "two-thresholds": (
        lambda g, **o: probability(g, [NORMAL] * 3, above=4, below=-4, **{"budget": 2**12} | o),
        lambda z: z.sum(axis=1) / 3**0.5,
        2 * special.ndtr(-4),
        "shifts to 2 design points",
    ),
    "regions-left-out": (
        lambda g, **o: probability(g, [NORMAL] * 70, above=4, budget=2**12, **o),
        lambda z: np.abs(z[:, ::2] + z[:, 1::2]).max(axis=1) / 2**0.5,
        70 * special.ndtr(-4),
        "",
    ),
    "diluted": (
        lambda f, **o: distribution(f, [NORMAL] * 2, upper_tail=1e-4, budget=2**11, **o).sf(5),
        lambda z: z.sum(axis=1),
        special.ndtr(-(12.5**0.5)),
        "",
    ),
}
IN_THE_PILOT = {"two-thresholds": 300}

if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]), RUNS, IN_THE_PILOT)
