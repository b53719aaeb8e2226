"""Sobol' indices of a model that runs here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats, PathLike, Seed
from .._execution import Scheduler, Workers, as_workers
from .._problems import with_arguments
from .._replication import as_seed
from ..estimation import (
    ROWS_CHECKED,
    Model,
    Outputs,
    Values,
    block_rows,
    check_model,
    describe_inputs,
    sample_inputs,
)
from ._analysis import analyze
from ._factors import Factors, read_factors
from ._indices import SobolIndices
from ._scheme import Scheme
from ._terms import noise_problems


@dataclass(frozen=True, kw_only=True)
class _OfPairs(Model):
    """The values at all the rows of each pair."""

    scheme: Scheme
    factors: Factors

    def sample_inputs(self, d: int) -> Floats:
        return sample_inputs(self.factors, d // 2)

    def __call__(self, points: Floats) -> Outputs:
        rows = self.scheme.rows(points)
        outputs = Model(self.f, self.factors, self.vectorized)(rows.copy())
        if not np.isfinite(outputs.values).all():
            where = tuple(np.argwhere(~np.isfinite(outputs.values))[0])
            inputs = describe_inputs(
                self.factors.space.from_cube(rows[where[0]][None]), exactly=True
            )
            raise ValueError(
                f"`f` returned {outputs.values[where]} at {inputs}. It must be finite, with no NaN "
                "or inf, wherever the inputs can lie."
            )
        shape = len(points), self.scheme.rows_per_pair, *outputs.values.shape[1:]
        return outputs._replace(values=outputs.values.reshape(shape))


def sensitivity(
    f: Any,
    inputs: Any,
    *,
    budget: int = 2**16,
    groups: Any = None,
    second_order: bool = False,
    args: Any = (),
    vectorized: bool = True,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> SobolIndices:
    """Estimate the share of a model's variance that each input makes, with intervals.

    A polynomial expansion, fitted to the same values, serves as a control variate. So the estimates
    gain where it fits, and stay right where it does not.

    Parameters
    ----------
    f : callable
        Maps inputs of shape (n, d) to values of shape (n,) or (n, ...), or to a dict of outputs.
        With a dict of distributions it gets a dict of columns, and with a SALib problem a matrix.
    inputs : list or dict of distributions, transform, or SALib problem
        SciPy distributions, with plain numbers for constants; or a transform from the unit cube
        that has a dimension ``d``, such as `qmc_ci.transforms.Marginals`; or a dict with SALib's
        keys ``names``, ``bounds`` and perhaps ``groups`` and ``dists``. Inputs that are correlated
        must be in one group.
    budget : int, default: 2**16
        The most values of the model; at least ``64 (k + 2)`` for k inputs or groups, or
        ``64 (2 k + 2)`` with `second_order`.
    groups : dict, optional
        From a name to a list of inputs, by name or position, that count as one. An input that is
        in no group counts alone.
    second_order : bool, default: False
        Whether to estimate the interaction of each pair too.
    args : tuple, default: ()
        Further arguments of f, after the inputs.
    vectorized : bool, default: True
        If False, f takes one point at a time.
    rng : int or Generator, optional
        The seed. By default an existing checkpoint supplies it.
    workers : int, Executor or distributed.Client, default: 1
        A number of threads (-1 for all cores), a `concurrent.futures.Executor`, or a Dask client.
    progress : bool, optional
        Whether to show a progress bar. By default one appears after two seconds.
    checkpoint : str or path-like, optional
        A file in which to keep the work. The same call again goes on from there.

    Returns
    -------
    SobolIndices
        Their default interval is ``"guarded-t"``, cut to [0, 1].

    Warns
    -----
    AccuracyWarning
        If f has noise of its own or a heavy tail.

    See Also
    --------
    design : The same for a model that runs elsewhere.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import anova
    >>> laws = {"length": stats.uniform(1, 2), "width": stats.uniform(1, 1)}
    >>> indices = anova.sensitivity(lambda x: x["length"] * x["width"], laws, budget=2**12, rng=1)
    >>> print(f"{indices.total['length']:.3f}")
    0.700
    """
    f = with_arguments(f, args)
    factors = read_factors(inputs, groups)
    with Scheduler(as_workers(workers), progress, checkpoint) as scheduler:
        seed = as_seed(scheduler.saved_identity().get("seed") if rng is None else rng)
        scheme = Scheme.within(budget, factors, second_order, seed)
        # A checkpoint of 0.2.0 may have filled the budget to the last row.
        is_full = scheme.n_rows + ROWS_CHECKED > budget
        if is_full and scheduler.saved_identity().get("n_replicates") != scheme.n_replicates:
            scheme = replace(scheme, n_replicates=scheme.n_replicates - 1)
        model = _OfPairs(f, vectorized=vectorized, scheme=scheme, factors=factors)
        pairs_in_a_block = max(block_rows(len(scheme.owners), model) // scheme.rows_per_pair, 1)
        job = Values(
            scheme.replicator(), model, scheme.n_replicates, (0, scheme.n), pairs_in_a_block
        )
        outputs = Outputs(**scheduler.run(job))
        outputs = outputs._replace(values=outputs.values.reshape(-1, *outputs.values.shape[2:]))
        check = check_model(scheduler, Model(f, factors, vectorized), scheme.rows_at, outputs)
    return analyze(scheme, outputs, noise_problems(check.noise), check.n_evaluations)
