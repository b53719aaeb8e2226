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


def _mix(x, factor, shift):
    x = x * factor % 2**32
    return x ^ x >> shift


def nested_scramble(x, key):
    """Flip each digit of a 64-bit fraction by a bit that depends on the digits before it alone."""
    b, a = divmod(splitmix(key, 1), 2**32)

    def path(length):
        return x >> (64 - length) | 1 << length

    def hashed(length):
        first = _mix(path(length) ^ a, 0xED5AD4BB, 11)
        return _mix(_mix(first + b, 0xAC4C1B51, 15), 0x31848BAB, 14)

    def flip(place):
        if place < 16:
            root = max(level for level in (0, 6, 11) if level <= place)
            node = 1 << (place - root) | path(place) % (1 << (place - root))
            return (hashed(root) if root else key) >> node
        zeros = hashed(16) << 16 | _mix(hashed(16) ^ a, 0xED5AD4BB, 11) >> 16
        ones = [k for k in range(17, place + 1) if path(k) & 1]
        deep = sum(splitmix(splitmix(key, 2), path(k)) >> (63 - place + k) for k in ones)
        return (zeros >> (63 - place)) + deep

    return x ^ sum((flip(place) & 1) << (63 - place) for place in range(64))
