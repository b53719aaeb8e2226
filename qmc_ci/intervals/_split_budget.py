"""How to split a budget of evaluations into points and replicates."""

import math
from typing import NamedTuple

from .._base import as_int, as_real
from ._registry import find_method
from ._request import as_level

_USUAL_REPLICATES = 16


class BudgetSplit(NamedTuple):
    """The points in each replicate, and the number of replicates."""

    n: int
    n_replicates: int


def split_budget(
    budget: int,
    confidence_level: float = 0.95,
    *,
    method: str = "t",
    variance: float = 0.25,
    theta: float = 2,
) -> tuple[int, int]:
    """Split a number of evaluations into points and replicates, to suit an interval method.

    Parameters
    ----------
    budget : int
        The most evaluations of the integrand to spend.
    confidence_level : float, default: 0.95
        The level of the two-sided interval.
    method : str, default: "t"
        A method of `confidence_interval`.
    variance : float, default: 0.25
        The variance of the integrand scaled to [0, 1]; the default is the largest possible. Only
        the methods that take `bounds` use it and `theta`.
    theta : float, default: 2
        The variance of a replicate is taken to be ``variance * n**-theta``: 1 for Monte Carlo,
        and up to 3 for a smooth integrand on a scrambled net.

    Returns
    -------
    n : int
        Points in each replicate, a power of 2.
    n_replicates : int
        As many replicates as the budget then allows.

    See Also
    --------
    qmc_ci.intervals.betting : The narrowest guarantee from the range alone, as a rule.

    Notes
    -----
    Most methods are best with few replicates of many points: 16, or the least that they need. The
    width of those that take `bounds` cannot fall faster than 1 / R, so they want a small n:
    ``(9 (theta - 1)**2 variance budget / (2 log(2 / delta)))**(1 / (theta + 1))``, a result of
    Jain, Hickernell, Owen and Sorokin (arXiv 2504.18677). Hoeffding's wants n = 1.

    References
    ----------
    Jain, Hickernell, Owen and Sorokin, "Empirical Bernstein and betting confidence intervals for
    randomized quasi-Monte Carlo".

    Examples
    --------
    >>> from qmc_ci import split_budget
    >>> tuple(split_budget(2**14)), tuple(split_budget(2**14, method="betting"))
    ((1024, 16), (16, 1024))
    """
    found = find_method(method)
    level = as_level(confidence_level, "two-sided")
    budget = as_int(budget, "budget", 1, 2**62)
    variance = as_real(variance, "variance", 0)
    theta = as_real(theta, "theta", 1)
    if variance > 0.25 or theta > 100:
        raise ValueError(
            "`variance` is that of the integrand scaled to [0, 1], so at most 0.25, and `theta` "
            f"is at most 100; got {variance} and {theta}."
        )
    least = found.least(level)
    if budget < least:
        raise ValueError(
            f"The {method!r} interval needs a budget of at least {least}; got {budget}."
        )
    # Catoni's width has a pole at its least R.
    best: float = budget // max(_USUAL_REPLICATES, 2 * least if method == "catoni" else least)
    if method == "hoeffding":
        best = 1
    elif "bounds" in found.options:
        base = 9 * (theta - 1) ** 2 * variance * budget / (-2 * math.log(level.tail))
        best = min(best, base ** (1 / (theta + 1)))
    n = 1 << max(int(best).bit_length() - 1, 0)
    return BudgetSplit(n, budget // n)
