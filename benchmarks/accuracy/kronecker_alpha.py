"""The dimensions in which Roberts's vector is poor, by the exact variance under a random shift.

The integrand is exp(z / 2), where the standard normal z depends on all coordinates alike. It is a
product, so the covariance of two points is a product of one-dimensional autocorrelations.
"""

import sys

import numpy as np
from scipy import special

from qmc_ci import Kronecker

LEAST_N = 2**8
MOST_N = 2**14
CELLS = 2**16


def variance_reductions(d, alpha):
    """Return the variance of Monte Carlo over that of the sequence, for n from 1 to MOST_N."""
    edges = special.ndtri(np.linspace(0, 1, CELLS + 1))
    factor = CELLS * np.diff(special.ndtr(edges - 0.5 / np.sqrt(d)))  # Its mean in each cell.
    logs = np.log(np.fft.irfft(np.abs(np.fft.rfft(factor)) ** 2) / CELLS)
    engine = Kronecker(d, alpha=alpha, scramble=False)
    lags = (engine.random(256) for _ in range(MOST_N // 256))
    cells = (np.rint(lag * CELLS).astype(int) % CELLS for lag in lags)
    covariances = np.expm1(np.concatenate([logs[cell].sum(axis=1) for cell in cells]))
    variances_of_sums = np.cumsum(2 * np.cumsum(covariances) - covariances[0])
    return covariances[0] * np.arange(1, MOST_N + 1) / variances_of_sums


def least_reduction(d, alpha):
    return variance_reductions(d, alpha)[LEAST_N - 1 :].min()


if __name__ == "__main__":
    print("d roberts richtmyer")
    for d in map(int, sys.argv[1:] or range(1, 257)):
        print(d, *(f"{least_reduction(d, alpha):.3f}" for alpha in ("roberts", "richtmyer")))
