"""The Asian call on PCA paths, and the geometric one whose price is known."""

import numpy as np
from scipy import special

from qmc_ci import integrands, transforms

TIMES = np.arange(1, 13) / 12
PATHS = transforms.BrownianMotion(TIMES)
PRICE = integrands.AsianCall().mean
_TREND = np.log(100) - 0.075 * TIMES
_SPREAD = 0.5 * np.minimum.outer(TIMES, TIMES).mean() ** 0.5
_MONEYNESS = (_TREND.mean() - np.log(100)) / _SPREAD
GEOMETRIC_PRICE = np.exp(-0.05) * (
    np.exp(_TREND.mean() + _SPREAD**2 / 2) * special.ndtr(_MONEYNESS + _SPREAD)
    - 100 * special.ndtr(_MONEYNESS)
)


def arithmetic(w):
    return np.exp(-0.05) * np.maximum(np.exp(_TREND + 0.5 * w).mean(axis=-1) - 100, 0)


def geometric(w):
    return np.exp(-0.05) * np.maximum(np.exp((_TREND + 0.5 * w).mean(axis=-1)) - 100, 0)
