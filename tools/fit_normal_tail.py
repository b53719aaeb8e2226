"""Print the polynomial in qmc_ci/_boxes/_normal_tail.py.

It approximates ndtr(-x) exp(x^2 / 2) (x + MIDDLE) in t = (x - MIDDLE) / (x + MIDDLE), where x runs
from 0 to LAST.
"""

import mpmath

MIDDLE = 5
LAST = 37
TERMS = 22


def scaled_tail(t):
    x = MIDDLE * (1 + t) / (1 - t)
    return mpmath.ncdf(-x) * mpmath.exp(x**2 / 2) * (x + MIDDLE)


if __name__ == "__main__":
    mpmath.mp.dps = 50
    ends = [-1, (LAST - MIDDLE) / (LAST + MIDDLE)]
    coefficients, error = mpmath.chebyfit(scaled_tail, ends, TERMS, error=True)
    print(f"# Largest error of the fit: {float(error):.0e}.")
    for coefficient in coefficients:
        print(f"    {float(coefficient)!r},")
