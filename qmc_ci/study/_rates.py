"""How the error of pools falls with their number of points."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ._pools import Pool, Row, as_pools


def error_curves(pools: Iterable[Pool]) -> dict[tuple[str, str, int], list[tuple[int, float]]]:
    """Return the pairs (n, root mean square error) of each integrand, engine and dimension."""
    curves = defaultdict(list)
    for pool in as_pools(pools):
        curves[pool.integrand, pool.engine, pool.d].append((pool.n, pool.summary()["rmse"]))
    return curves


def _rate(curve: list[tuple[int, float]]) -> float:
    usable = [(n, rmse) for n, rmse in curve if rmse > 0]
    if len({n for n, _ in usable}) < 2:
        return np.nan
    log_n, log_error = np.log(usable).T
    return float(-np.polyfit(log_n, log_error, 1)[0])


def rates(pools: Iterable[Pool]) -> list[Row]:
    """Fit ``rmse = c * n**-rate`` for each integrand, engine and dimension.

    Parameters
    ----------
    pools : iterable of Pool
        From `pools`, with at least two sizes.

    Returns
    -------
    list of dict
        Rows with the keys ``integrand``, ``engine``, ``d`` and ``rate``. Monte Carlo has rate 1/2.
        The rate is NaN if fewer than two sizes have any error.

    Examples
    --------
    >>> from qmc_ci import integrands, study
    >>> found = study.pools([integrands.SumUeU(2)], [2**6, 2**10], n_replicates=500, rng=1)
    >>> {row["engine"]: round(row["rate"], 1) for row in study.rates(found)}
    {'Lat-RS': 1.0, 'Lat-RSB': 2.0, 'Sob-DS': 1.0, 'Sob-LMS': 1.4, 'Sob-NUS': 1.5}
    """
    rows = []
    for (integrand, engine, d), curve in error_curves(pools).items():
        if len({n for n, _ in curve}) < 2:
            raise ValueError(f"A rate needs pools of two sizes; {integrand} on {engine} has one.")
        rows.append({"integrand": integrand, "engine": engine, "d": d, "rate": _rate(curve)})
    return rows
