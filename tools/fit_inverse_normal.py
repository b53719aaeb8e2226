"""Print the polynomial in qmc_ci/transforms/_inverse_normal.py.

It approximates ndtri(u) / (u - 1/2) in t = w - WIDTH / 2, where w = -log(4 u (1 - u)) runs from
0 to WIDTH.
"""

import mpmath

WIDTH = 6.25
TERMS = 24


def quotient(t):
    x = mpmath.sqrt(-mpmath.expm1(-t - WIDTH / 2))
    return 2 * mpmath.sqrt(2) * mpmath.erfinv(x) / x


if __name__ == "__main__":
    mpmath.mp.dps = 50
    ends = [-WIDTH / 2 + mpmath.mpf("1e-30"), WIDTH / 2]
    coefficients, error = mpmath.chebyfit(quotient, ends, TERMS, error=True)
    print(f"# Largest error of the fit: {float(error):.0e}.")
    for coefficient in coefficients:
        print(f"    {float(coefficient)!r},")
