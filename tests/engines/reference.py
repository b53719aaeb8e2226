"""Slow and obvious versions of the kernels, on Python integers."""

from fractions import Fraction

import numpy as np

MASK = 2**64 - 1


def net_points(matrices, indices):
    """Return the points of binary matrices (d, digits, columns), in Gray-code order."""
    d, digits, columns = matrices.shape
    points = []
    for i in indices:
        bits = [((i ^ (i >> 1)) >> c) & 1 for c in range(columns)]
        points.append(
            [(matrices[j] @ bits % 2) @ 0.5 ** np.arange(1, digits + 1) for j in range(d)]
        )
    return np.array(points)


def lattice_points(vector, indices):
    inverses = [Fraction(int(f"{i:052b}"[::-1], 2), 2**52) for i in indices]
    return np.array([[float(x * int(a) % 1) for a in vector] for x in inverses])


def interlace(coordinates):
    digits = [f"{int(x * 2**52):052b}" for x in coordinates]
    return int("".join(map("".join, zip(*digits, strict=True)))[:52], 2) / 2**52


def p2(vector, n, weights):
    x = np.outer(np.arange(n), vector) % n / n
    return (
        np.prod(1 + weights[: len(vector)] * 2 * np.pi**2 * (x * x - x + 1 / 6), axis=1).mean() - 1
    )


def splitmix(key, counter):
    z = (key + counter * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def nested_scramble(x, key):
    """Flip each digit of a 64-bit fraction by a bit that depends on the digits before it alone."""

    def tail(prefix):
        return splitmix(key ^ 0xD1B54A32D192ED03, (prefix << 18 | prefix >> 46) & MASK)

    out = 0
    for place in range(64):
        before = x >> (64 - place)
        if place < 18:
            root, depth = place // 6 * 6, place % 6
            tree = splitmix(key, before >> depth | 1 << root) if root else key
            flip = tree >> (1 << depth | before % (1 << depth))
        else:
            starts = [18] + [k for k in range(19, place + 1) if x >> (64 - k) & 1]
            flip = sum(tail(x >> (64 - k) << (64 - k)) >> (63 - place + k) for k in starts)
        out |= ((x >> (63 - place) ^ flip) & 1) << (63 - place)
    return out
