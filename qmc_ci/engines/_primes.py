"""The little number theory that the constructions need."""

import itertools
import math

import numpy as np


def prime_factors(n: int) -> set[int]:
    """Return the primes that divide n."""
    factors = set()
    for divisor in itertools.count(2):
        if divisor * divisor > n:
            break
        while n % divisor == 0:
            factors.add(divisor)
            n //= divisor
    return factors | {n} if n > 1 else factors


def is_prime(n: int) -> bool:
    """Tell whether n is prime."""
    return prime_factors(n) == {n}


def primitive_root(prime: int) -> int:
    """Return the least generator of the multiplicative group modulo an odd prime."""
    exponents = [(prime - 1) // factor for factor in prime_factors(prime - 1)]
    return next(g for g in range(2, prime) if all(pow(g, e, prime) != 1 for e in exponents))


def first_primes(count: int) -> list[int]:
    """Return the first `count` primes."""
    limit = 16 + int(2 * count * math.log(count + 1))
    sieve = np.ones(limit, bool)
    for divisor in range(2, math.isqrt(limit) + 1):
        sieve[divisor * divisor :: divisor] = False
    return np.flatnonzero(sieve)[2 : count + 2].tolist()
