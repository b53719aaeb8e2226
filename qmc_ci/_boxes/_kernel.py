"""The weight of each point: the product of the chances of its variables' intervals."""

import math

import numpy as np

from .._base import Floats, Ints, fused_kernel, inline
from ..transforms import central_quantiles

#: Beyond this, a tail's chance is near the smallest float, and logarithms take over.
_FAR = 30.0
_LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
#: A product below this is moved into its logarithm.
_SMALL = 1e-100


@inline
def _above(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2 if x < math.inf else 0.0


@inline
def _log_above(x: float) -> float:
    if x < _FAR:
        return math.log(_above(x))
    inverse = 1 / (x * x)
    series = 1.0
    for k in (9, 7, 5, 3, 1):
        series = 1 - k * inverse * series
    return -x * x / 2 - _LOG_ROOT_2_PI + math.log(series / x)


@inline
def _far_quantile(log_chance: float) -> float:
    """Return the score with a small chance above it, by Newton's method."""
    x = math.sqrt(-2 * log_chance - math.log(-4 * math.pi * log_chance))
    for _ in range(3):
        log_above = _log_above(x)
        x += (log_above - log_chance) * math.exp(log_above + x * x / 2 + _LOG_ROOT_2_PI)
    return x


@fused_kernel
def weights(
    u: Floats,
    radii: Floats,
    logs: Floats,
    lower: Floats,
    upper: Floats,
    factor: Floats,
    owners: Ints,
    tilts: Floats,
) -> Floats:
    """Return them for one box, times ``exp(logs)``. `u` has a row for each variable."""
    n = len(radii)
    rank = factor.shape[1]
    x = np.empty((rank, n))
    logs = logs.copy()
    products = np.ones(n)
    centres = np.empty(n)
    low = np.empty(n)
    high = np.empty(n)
    signs = np.empty(n)
    chances = np.empty(n)
    tails = np.empty(n, np.int64)
    for j in range(rank):
        low[:] = -np.inf
        high[:] = np.inf
        for row in range(len(owners)):
            if owners[row] != j:
                continue
            centres[:] = 0
            for k in range(j):
                for i in range(n):
                    centres[i] += factor[row, k] * x[k, i]
            inverse = 1 / factor[row, j]
            first = lower[row] if inverse > 0 else upper[row]
            second = upper[row] if inverse > 0 else lower[row]
            for i in range(n):
                low[i] = max(low[i], (first * radii[i] - centres[i]) * inverse - tilts[j])
                high[i] = min(high[i], (second * radii[i] - centres[i]) * inverse - tilts[j])
        for i in range(n):
            # Mirrored to lie mostly on the right, where chances keep their digits.
            signs[i] = 1 if low[i] + high[i] > 0 else -1
            near = low[i] if signs[i] > 0 else -high[i]
            far = max(high[i] if signs[i] > 0 else -low[i], near)
            share = 0.5 if j == rank - 1 else (1 - u[j, i] if signs[i] > 0 else u[j, i])
            if near < _FAR:
                beyond = _above(far)
                chance = (_above(near) if near > -math.inf else 1.0) - beyond
                chances[i] = min(max(beyond + share * chance, 1e-300), 1 - 2.0**-53)
                low[i] = 0
            else:
                log_near = _log_above(near)
                chance = -math.expm1(_log_above(far) - log_near)
                logs[i] += log_near
                low[i] = log_near + math.log1p(-(1 - share) * chance)
                chances[i] = 0
            products[i] *= chance
            if 0 < products[i] < _SMALL:
                logs[i] += math.log(products[i])
                products[i] = 1
        if j == rank - 1:
            break
        for t in range(central_quantiles(chances, x[j], tails)):
            i = tails[t]
            if chances[i] > 0.5:
                x[j, i] = _far_quantile(math.log1p(-chances[i]))
            else:
                x[j, i] = -_far_quantile(math.log(chances[i]) if chances[i] else low[i])
        for i in range(n):
            x[j, i] = tilts[j] - signs[i] * x[j, i]
            logs[i] += tilts[j] * (tilts[j] / 2 - x[j, i])
    for i in range(n):
        products[i] = products[i] * math.exp(logs[i]) if products[i] > 0 else 0
    return products
