"""Problems with a parameter, and stacks of them, with their exact answers."""

import numpy as np
from scipy import special, stats


def truncated_moments(d, correlation, lower):
    """Return the chance, a mean, a variance and a covariance above a limit, by quadrature.

    With equal correlations, the variables are independent given their common factor.
    """
    factor = np.linspace(-15, 15, 30_001)
    deviation = (1 - correlation) ** 0.5
    centres = correlation**0.5 * factor
    starts = (lower - centres) / deviation
    hazards = np.exp(stats.norm.logpdf(starts) - special.log_ndtr(-starts))
    means = centres + deviation * hazards
    variances = deviation**2 * (1 + starts * hazards - hazards**2)
    weights = np.exp(stats.norm.logpdf(factor) + d * special.log_ndtr(-starts)) / 1000
    mean = np.average(means, weights=weights)
    covariance = np.average((means - mean) ** 2, weights=weights)
    return weights.sum(), mean, covariance + np.average(variances, weights=weights), covariance


def bump(x, parameter):
    """A normal peak in 4 variables, which moves and widens as the parameter goes from 0 to 1."""
    gaps = (x - 0.48 - 0.04 * parameter) / (0.05 + 0.01 * parameter)
    return np.exp(-np.einsum("nd,nd->n", gaps, gaps) / 2)


def bump_integral(parameter):
    law = stats.norm(0.48 + 0.04 * parameter, 0.05 + 0.01 * parameter)
    return ((law.cdf(1) - law.cdf(0)) * law.std() * (2 * np.pi) ** 0.5) ** 4


def resonances(x, parameter):
    """Two of Breit and Wigner's peaks in 3 variables, whose width and shares change."""
    width = 0.02 + 0.01 * parameter
    first, second = (1 / (((x - mass) / width) ** 2 + 1).prod(axis=1) for mass in (0.3, 0.7))
    return first + (0.5 + parameter) * second


def resonances_integral(parameter):
    width = 0.02 + 0.01 * parameter
    return (1.5 + parameter) * (width * (np.arctan(0.7 / width) + np.arctan(0.3 / width))) ** 3


#: The function on the unit cube, its dimension, and its integral.
SCANS = {"a peak": (bump, 4, bump_integral), "two resonances": (resonances, 3, resonances_integral)}


class MixedLogit:
    """Each person makes 10 choices among 3 alternatives, with 4 coefficients that are N(0.5, 1)."""

    def __init__(self, count, seed):
        rng = np.random.default_rng(seed)
        attributes = rng.normal(size=(count, 10, 3, 4))
        utilities = (attributes @ rng.normal(0.5, 1, (count, 1, 4, 1)))[..., 0]
        order = np.argsort(-utilities - rng.gumbel(size=utilities.shape))
        attributes = np.take_along_axis(attributes, order[..., None], axis=2)
        #: Those of the two other alternatives over the chosen one, of shape (2, person, 4, choice).
        self.gaps = (attributes[:, :, 1:] - attributes[:, :, :1]).transpose(2, 0, 3, 1).copy()

    def log_likelihoods(self, z, parameters):
        """Return them (person, point); the parameters are the means and then the deviations."""
        first, second = np.exp((parameters[:4] + parameters[4:] * z) @ self.gaps)
        return -np.log1p(first + second) @ np.ones(10)


def _by_quadrature(log_f, count):
    """Return the logarithm of each member's mean over one standard normal input."""
    z = np.linspace(-9, 9, 6001)
    logs = log_f(np.broadcast_to(z, (count, len(z)))) + stats.norm.logpdf(z)
    return special.logsumexp(logs, axis=1) + np.log(z[1] - z[0])


def stacks(count, seed):
    """Return by name the arguments of a call on a stack, with the logarithms of its answers.

    The arguments are the function and its inputs, or the function and two limits.
    """
    rng = np.random.default_rng(seed)
    effects = rng.normal(size=(count, 1))
    counts = rng.poisson(3 * np.exp(1.5 * effects))
    hits = rng.binomial(8, special.expit(3 * effects))
    centres = rng.normal(size=(count, 1, 3))
    places = 10 * effects
    normal = stats.norm()

    def of_counts(z):
        return counts * 1.5 * z - 3 * np.exp(1.5 * z)

    def of_hits(z):
        return hits * special.log_expit(3 * z) + (8 - hits) * special.log_expit(-3 * z)

    def two_modes(z):
        return -(((z**2 - effects**2) / 0.3) ** 2) / 2

    def outliers(z):
        return -2 * np.log1p(((z - effects) / 0.1) ** 2)

    def summed(f, d):
        return lambda z: sum(f(z[..., j]) for j in range(d)), [normal] * d

    return {
        "counts": (summed(of_counts, 2), 2 * _by_quadrature(of_counts, count)),
        "binary data": (summed(of_hits, 3), 3 * _by_quadrature(of_hits, count)),
        "two modes": ((two_modes, normal), _by_quadrature(two_modes, count)),
        "a peak with tails": (summed(outliers, 2), 2 * _by_quadrature(outliers, count)),
        "narrow normal peaks": (
            (lambda z: normal.logpdf((z - centres) / 0.01).sum(axis=-1), [normal] * 3),
            (stats.norm.logpdf(centres[:, 0], 0, 1.0001**0.5) + np.log(0.01)).sum(axis=1),
        ),
        "a limit": (
            (lambda z: np.where(z.sum(axis=-1) > 0.8 * effects, 0, -np.inf), [normal] * 2),
            special.log_ndtr(-0.8 * effects[:, 0] / 2**0.5),
        ),
        "a peak on the line": (
            (lambda x: normal.logpdf(x - places), -np.inf, np.inf),
            np.zeros(count),
        ),
        "a smooth function on a cube": (
            (lambda x: effects * x.sum(axis=-1), [0] * 4, 1),
            4 * np.log(np.expm1(effects) / effects)[:, 0],
        ),
    }
