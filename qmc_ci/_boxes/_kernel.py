"""The weight of each point: the product of the chances of its variables' intervals.

The loops over the points have no branches, so that they compile to vector instructions. The few
points that lie far out are then mended one by one.
"""

import math

import numpy as np

from .._base import Floats, Ints, fused_kernel, reordering_kernel
from ..transforms import central_quantiles
from ._normal_tail import FAR, above, far_quantile, log_above

#: A product below this is moved into its logarithm.
_SMALL = 1e-100


@fused_kernel
def _combine(row: Floats, x: Floats, centres: Floats) -> None:
    """Fill `centres` with ``row @ x``, four terms at a time to save passes over them."""
    centres[:] = 0
    rest = len(row) % 4
    for k in range(rest):
        factor = row[k]
        own = x[k]
        for i in range(len(centres)):
            centres[i] += factor * own[i]
    for k in range(rest, len(row), 4):
        a, b, c, d = row[k : k + 4]
        four = x[k : k + 4]
        for i in range(len(centres)):
            centres[i] += (a * four[0, i] + b * four[1, i]) + (c * four[2, i] + d * four[3, i])


@fused_kernel
def _mirror(near: Floats, far: Floats, u: Floats, signs: Floats, shares: Floats) -> None:
    """Move intervals to lie mostly on the right, where chances keep their digits."""
    for i in range(len(u)):
        low = near[i]
        high = far[i]
        share = u[i]
        is_right = low + high > 0
        signs[i] = 1 if is_right else -1
        shares[i] = 1 - share if is_right else share
        nearer = low if is_right else -high
        near[i] = nearer
        far[i] = max(nearer, high if is_right else -low)


@fused_kernel
def _fill_above(scores: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = above(scores[i])


@reordering_kernel
def _add_exits(chances: Floats, beyond: Floats, signs: Floats, exits: Floats) -> None:
    """Add up the chances below and above the intervals, and their squares."""
    below = over = squares_below = squares_over = 0.0
    for i in range(len(signs)):
        low = 1 - chances[i] if signs[i] > 0 else beyond[i]
        high = beyond[i] if signs[i] > 0 else 1 - chances[i]
        below += low
        over += high
        squares_below += low * low
        squares_over += high * high
    exits[0, 0] += below
    exits[0, 1] += over
    exits[1, 0] += squares_below
    exits[1, 1] += squares_over


@fused_kernel
def _draw(
    near: Floats,
    far: Floats,
    shares: Floats,
    signs: Floats,
    products: Floats,
    logs: Floats,
    x: Floats,
    exits: Floats,
) -> None:
    """Multiply the weights by the chances of intervals, and fill x with minus a draw from each."""
    n = len(near)
    chances = np.empty(n)
    beyond = np.zeros(n)
    _fill_above(near, chances)
    n_bounded = 0
    for i in range(n):
        n_bounded += far[i] < math.inf
    if n_bounded:
        _fill_above(far, beyond)
    _add_exits(chances, beyond, signs, exits)
    n_extreme = 0
    for i in range(n):
        chance = max(chances[i] - beyond[i], 0.0)
        chances[i] = min(max(beyond[i] + shares[i] * chance, 1e-300), 1 - 2.0**-53)
        product = products[i] * (chance if near[i] < FAR else 1.0)
        products[i] = product
        n_extreme += (near[i] >= FAR) | (product < _SMALL)
    for i in range(n if n_extreme else 0):
        if near[i] >= FAR:
            log_near = log_above(near[i])
            chance = -math.expm1(log_above(far[i]) - log_near)
            logs[i] += log_near
            products[i] *= chance
            chances[i] = 0
            beyond[i] = log_near + math.log1p(-(1 - shares[i]) * chance)
        if 0 < products[i] < _SMALL:
            logs[i] += math.log(products[i])
            products[i] = 1
    if not len(x):
        return
    tails = np.empty(n, np.int64)
    for i in tails[: central_quantiles(chances, x, tails)]:
        if chances[i] > 0.5:
            x[i] = far_quantile(math.log1p(-chances[i]))
        else:
            x[i] = -far_quantile(math.log(chances[i]) if chances[i] else beyond[i])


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
    exits: Floats,
) -> Floats:
    """Return them for one box, times ``exp(logs)``. `u` has a row for each variable.

    `exits` (variable, power, side) gets the sums of the chances of leaving the box.
    """
    n = len(radii)
    last = factor.shape[1] - 1
    x = np.empty((last + 1, n))
    logs = logs.copy()
    products = np.ones(n)
    centres = np.empty(n)
    signs = np.empty(n)
    shares = np.empty(n)
    low = np.empty(n)
    high = np.empty(n)
    for j in range(last + 1):
        tilt = tilts[j]
        low[:] = -np.inf
        high[:] = np.inf
        for row in range(len(owners)):
            if owners[row] != j:
                continue
            _combine(factor[row, :j], x, centres)
            inverse = 1 / factor[row, j]
            first = lower[row] if inverse > 0 else upper[row]
            second = upper[row] if inverse > 0 else lower[row]
            for i in range(n):
                low[i] = max(low[i], (first * radii[i] - centres[i]) * inverse - tilt)
                high[i] = min(high[i], (second * radii[i] - centres[i]) * inverse - tilt)
        # The last variable is not drawn, so any shares do.
        _mirror(low, high, u[j] if j < last else np.zeros(n), signs, shares)
        drawn = x[j, : n if j < last else 0]
        _draw(low, high, shares, signs, products, logs, drawn, exits[j])
        for i in range(len(drawn)):
            drawn[i] = tilt - signs[i] * drawn[i]
            logs[i] += tilt * (tilt / 2 - drawn[i])
    for i in range(n):
        products[i] = products[i] * math.exp(logs[i]) if products[i] > 0 else 0
    return products
