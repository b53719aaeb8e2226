"""Print the generating vectors for boxes of few variables, in `qmc_ci/_boxes/_sampling.py`.

Each is good at every power of 2. The search adds one bit to all the components at a time, and keeps
the vectors with the least product of the criterion P2 over the sizes so far.
"""

import itertools

import numpy as np

FIRST_BITS = 4
LAST_BITS = 20


def criterion(vector, n):
    x = np.arange(n) / n
    terms = 1 + 2 * np.pi**2 * (x * x - x + 1 / 6)
    product = np.ones(n)
    for component in vector:
        product *= terms[np.arange(n) * component % n]
    return product.mean() - 1


def search(d):
    beam = [(0.0, (1,) * d)]
    for bits in range(2, LAST_BITS + 1):
        extended = []
        for (score, vector), steps in itertools.product(
            beam, itertools.product((0, 2 ** (bits - 1)), repeat=d - 1)
        ):
            longer = (1, *(a + b for a, b in zip(vector[1:], steps, strict=True)))
            added = np.log(criterion(longer, 2**bits)) if bits >= FIRST_BITS else 0
            extended.append((score + added, longer))
        beam = sorted(extended)[: min(max(2 ** (22 - bits), 2), 2000) // (1 + 3 * (bits > 13)) + 1]
    return beam[0][1]


if __name__ == "__main__":
    print({d: search(d) for d in range(1, 6)})
