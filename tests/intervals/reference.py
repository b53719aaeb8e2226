"""The robust means of one sample, written straight from their definitions."""

import math

import numpy as np
from scipy import optimize


def _root(function, low, high):
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500)


def _median_of_blocks(y, count):
    return np.median([block.mean() for block in np.array_split(y, count)])


def median_of_means(y, delta, n_blocks=None):
    return _median_of_blocks(y, n_blocks or math.ceil(8 * math.log(1 / delta)))


def catoni(y, delta, sigma):
    log = math.log(2 / delta)
    a = math.sqrt(2 * log / (len(y) * (1 + 2 * log / (len(y) - 2 * log)))) / sigma

    def total(m):
        z = a * (y - m)
        return np.sum(np.sign(z) * np.log1p(abs(z) + z**2 / 2))

    return _root(total, y.min(), y.max())


def huber(y, delta, sigma):
    a = math.sqrt(2 * math.log(4 / delta) / len(y)) / sigma
    return _root(lambda m: np.clip(a * (y - m), -1, 1).sum(), y.min(), y.max())


def lee_valiant(y, delta, n_blocks=None):
    log = math.log(1 / delta)
    m = _median_of_blocks(y, n_blocks or math.ceil(log))

    def weights(a):
        return np.minimum(a * (y - m) ** 2, 1)

    a = _root(lambda a: weights(a).sum() - log / 3, 0, 1e30)
    return m + np.mean((y - m) * (1 - weights(a)))


def trimmed_mean(y, delta):
    eps = 32 * math.log(8 / delta) / (3 * len(y))
    first, second = np.split(y, [len(y) // 2])
    low = np.quantile(first, eps, method="inverted_cdf")
    high = -np.quantile(-first, eps, method="inverted_cdf")
    return np.clip(second, low, high).mean()


def minsker_ndaoud(y, delta, n_blocks=None, p=1):
    blocks = np.array_split(y, n_blocks or math.ceil(math.log(3 / delta)))
    means = [block.mean() for block in blocks]
    return np.average(means, weights=[block.std() ** -p for block in blocks])
