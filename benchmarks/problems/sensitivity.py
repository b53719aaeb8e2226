"""Models with known Sobol' indices. Each is (bounds, f of shape (n, d), first order, total)."""

import functools

import numpy as np


def ishigami():
    main = [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0]
    mixed = 0.01 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = sum(main) + mixed

    def f(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    return (
        [[-np.pi, np.pi]] * 3,
        f,
        np.divide(main, variance),
        np.add(main, [mixed, 0, mixed]) / variance,
    )


def _product(factors, variances):
    """Return the model of a product of functions with mean 1 and these variances."""
    whole = np.prod(1 + variances)
    total = variances / (1 + variances) * whole
    return (
        [[0, 1]] * len(variances),
        lambda x: factors(x).prod(axis=1),
        variances / (whole - 1),
        total / (whole - 1),
    )


def g_function(a):
    a = np.array(a, float)
    return _product(lambda x: (abs(4 * x - 2) + a) / (1 + a), 1 / (3 * (1 + a) ** 2))


def steps():
    edges = np.array([0.3, 0.62, 0.45, 0.81, 0.17])
    heights = np.array([1.5, 1, 0.7, 0.4, 0.1])
    return _product(lambda x: 1 + heights * ((x < edges) - edges), heights**2 * edges * (1 - edges))


def slanted_jump():
    """Return that of ``(x0 + x1 > 1) + x2 + x3 / 2``."""
    main = np.array([1, 1, 1, 1 / 4]) / 12
    variance = main.sum() + 1 / 12

    def f(x):
        return (x[:, 0] + x[:, 1] > 1) + x[:, 2] + x[:, 3] / 2

    return [[0, 1]] * 4, f, main / variance, (main + np.array([1, 1, 0, 0]) / 12) / variance


def _flow(well, reach, upper, upper_head, lower, lower_head, length, conductivity):
    log = np.log(reach / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


def borehole():
    """Return the borehole model, with indices from a product of Gauss rules."""
    bounds = [
        [0.05, 0.15],
        [100, 50000],
        [63070, 115600],
        [990, 1110],
        [63.1, 116],
        [700, 820],
        [1120, 1680],
        [9855, 12045],
    ]
    nodes, weights = [], []
    for j, ((low, high), count) in enumerate(zip(bounds, (10, 16, 5, 2, 7, 2, 7, 4), strict=True)):
        t, w = np.polynomial.legendre.leggauss(count)
        x = low * (high / low) ** ((t + 1) / 2) if j == 1 else low + (high - low) * (t + 1) / 2
        w = w * x if j == 1 else w  # The flow is smooth in the logarithm of the reach.
        nodes.append(x)
        weights.append(w / w.sum())
    values = _flow(*np.ix_(*nodes))
    grid = functools.reduce(np.multiply, np.ix_(*weights))
    values -= (grid * values).sum()
    variance = (grid * values**2).sum()
    first, total = [], []
    for j, w in enumerate(np.ix_(*weights)):
        others = tuple(k for k in range(8) if k != j)
        first.append(((grid * values).sum(others) ** 2 / w.ravel()).sum())
        total.append((grid * (values - (w * values).sum(j, keepdims=True)) ** 2).sum())
    return (
        bounds,
        lambda x: _flow(*np.asarray(x).T),
        np.array(first) / variance,
        np.array(total) / variance,
    )


MODELS = {
    "Ishigami": ishigami,
    "g-8": lambda: g_function([0, 1, 4.5, 9, 99, 99, 99, 99]),
    "g-20": lambda: g_function(np.arange(20) / 2),
    "borehole": borehole,
    "steps-5": steps,
    "slanted-jump-4": slanted_jump,
}
