"""Sobol' indices of a model that runs here."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats, PathLike, Seed, names_its_keywords
from .._execution import Scheduler, Workers, as_workers, takes_external_models
from .._problems import OMIT_ADVICE, is_omitting, with_arguments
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
from ._stages import values_of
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
        is_failed = np.isinf(outputs.values) if self.omits else ~np.isfinite(outputs.values)
        if is_failed.any():
            where = tuple(np.argwhere(is_failed)[0])
            inputs = describe_inputs(
                self.factors.space.from_cube(rows[where[0]][None]), exactly=True
            )
            raise ValueError(
                f"`f` returned {outputs.values[where]} at {inputs}. It must be finite, with no NaN "
                "or inf, wherever the inputs can lie."
                + OMIT_ADVICE
                * bool(np.isnan(outputs.values[where]))
            )
        shape = len(points), self.scheme.rows_per_pair, *outputs.values.shape[1:]
        return outputs._replace(values=outputs.values.reshape(shape))


def _scheme(
    budget: Any, factors: Factors, second_order: Any, seed: int, saved: dict[str, Any]
) -> Scheme:
    """Return the scheme that leaves room for the check of the rows, or that of a checkpoint."""
    of_pairs = Scheme.within(budget, factors, second_order, seed, may_fit=False)
    sizes = saved.get("n_replicates"), saved.get("range of points")
    if sizes == (of_pairs.n_replicates, [0, of_pairs.n]) and not of_pairs.is_fitted:
        return of_pairs  # Release 0.2.0 knew no fit, and filled the budget to the last row.
    scheme = Scheme.within(budget, factors, second_order, seed)
    if scheme.is_fitted:
        # No block is a lone point, which some functions do not take.
        return replace(scheme, n=scheme.n - 1 - (scheme.n % 4 == 2))
    if scheme.n_rows + ROWS_CHECKED > budget:
        return replace(scheme, n_replicates=scheme.n_replicates - 1)
    return scheme


@names_its_keywords
@takes_external_models
def sensitivity(
    f: Any,
    inputs: Any,
    *,
    budget: int = 2**16,
    groups: Any = None,
    second_order: bool = False,
    args: Any = (),
    nan_policy: str = "raise",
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
        keys ``names``, ``bounds`` and perhaps ``groups`` and ``dists``. An entry of a dict may be a
        vector, which counts as one input, or a law given earlier inputs, as in `qmc_ci.expect`.
        Inputs that depend on each other must be in one group.
    budget : int, default: 2**16
        The most values of the model; at least 8 for each input. With few, the indices are those of
        a fit, and their intervals allow for its measured error.
    groups : dict, optional
        From a name to a list of inputs, by name or position, that count as one. An input that is
        in no group counts alone.
    second_order : bool, default: False
        Whether to estimate the interaction of each pair too.
    args : tuple, default: ()
        Further arguments of f, after the inputs.
    nan_policy : {"raise", "omit"}, default: "raise"
        With ``"omit"``, a value of NaN is a run that failed, and a fit to the others fills it in.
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

    References
    ----------
    Saltelli et al., "Variance based sensitivity analysis of model output. Design and estimator for
    the total sensitivity index".

    Blatman and Sudret, "Adaptive sparse polynomial chaos expansion based on least angle
    regression".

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
    omits = is_omitting(nan_policy)
    with Scheduler(as_workers(workers), progress, checkpoint) as scheduler:
        saved = scheduler.saved_identity()
        seed = as_seed(saved.get("seed") if rng is None else rng)
        scheme = _scheme(budget, factors, second_order, seed, saved)
        model = _OfPairs(f, vectorized=vectorized, scheme=scheme, factors=factors, omits=omits)
        pairs_in_a_block = max(block_rows(len(scheme.owners), model) // scheme.rows_per_pair, 1)
        if scheme.is_fitted:  # A small budget means a slow model, which needs many workers.
            pairs_in_a_block = 4 if vectorized else 1
        job = Values(
            scheme.replicator(), model, scheme.n_replicates, (0, scheme.n), pairs_in_a_block
        )
        outputs = values_of(job, scheduler)
        outputs = outputs._replace(values=outputs.values.reshape(-1, *outputs.values.shape[2:]))
        check = check_model(scheduler, Model(f, factors, vectorized), scheme.rows_at, outputs)
    return analyze(scheme, outputs, noise_problems(check.noise), check.n_evaluations)
