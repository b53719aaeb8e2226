"""Array-RQMC: many copies of a Markov chain, advanced together by RQMC points.

Before each step the copies are sorted by state and matched with a sorted point set, so their
spread follows the law of the chain more closely than independent copies would. See L'Ecuyer,
"A practical view of randomized quasi-Monte Carlo".
"""

import inspect
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.stats import qmc

from ._base.checks import as_choice, as_floats, as_int, check_callable, check_storage
from ._base.moments import standardize
from ._base.types import Floats, Ints, PathLike, Seed
from ._base.warn import warn
from ._state_sorts import MAX_HILBERT_DIMENSION, batch_order, hilbert_order
from .engines import Kronecker
from .engines._replicates import Source, dimension_of, widened
from .estimation import Result
from .estimation._blocks import fingerprint
from .estimation._diagnose import accuracy_problems
from .estimation._estimator import MAX_REPLICATES
from .estimation._job import Job, SavableJob
from .estimation._runner import Runner
from .estimation._workers import Workers, as_workers

__all__ = ["estimate"]

_Array: TypeAlias = NDArray[Any]
_MAX_STEPS = 2**32
_PROBE_SIZE = 8


class _Callback:
    """One of the user's functions, with its result checked."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        check_callable(function, name)
        self._function, self._name = function, name
        try:
            self._takes_time = "t" in inspect.signature(function).parameters
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            self._takes_time = False

    def __call__(self, t: int, shape: tuple[int, ...] | None, states: _Array, *rest: Any) -> _Array:
        """Return the result at step t; without a `shape`, it needs only a row for each state."""
        result = np.asarray(self._function(states, *rest, **({"t": t} if self._takes_time else {})))
        problem = f"At step {t}, `{self._name}` returned"
        if result.dtype.kind not in "biuf":
            raise TypeError(f"{problem} values of type {result.dtype}; they must be real numbers.")
        if result.shape != (shape or (len(states), *result.shape[1:])):
            hint = f" The uniforms have shape {rest[0].shape}, so use `u[:, 0]`." if rest else ""
            raise ValueError(
                f"{problem} shape {result.shape} for states of shape {states.shape}; it must be "
                f"{shape or f'({len(states)}, ...)'}.{hint}"
            )
        if result.dtype.kind == "f" and not (finite := np.isfinite(result)).all():
            raise ValueError(f"{problem} {result[~finite][0]}; it must be finite, with no NaN.")
        return result


@dataclass(frozen=True)
class _Chain:
    initial_state: _Array
    n_steps: int
    step: _Callback
    cost: _Callback | None
    final_cost: _Callback | None
    stop: _Callback | None

    def costs(
        self, n: int, prepare: Callable[[_Array, int], tuple[_Array, Floats]]
    ) -> Iterator[tuple[Ints, _Array]]:
        """Yield each batch of costs, with the numbers that its copies have if never sorted."""
        states, copies = np.repeat(self.initial_state[None], n, axis=0), np.arange(n)
        for t in range(1, self.n_steps + 1):
            states, uniforms = prepare(states, t)
            states = self.step(t, states.shape, states, uniforms)
            if self.cost:
                yield copies, self.cost(t, None, states)
            if self.stop and (ended := self.stop(t, states.shape[:1], states).astype(bool)).any():
                if self.final_cost:
                    yield copies[ended], self.final_cost(t, None, states[ended])
                states, copies = states[~ended], copies[~ended]
                if not len(states):
                    return
        if self.final_cost:
            yield copies, self.final_cost(self.n_steps, None, states)


def _add(total: Floats | None, costs: Floats) -> Floats:
    if total is not None and total.shape != costs.shape:
        raise ValueError(
            "Every call of `cost` and `final_cost` must give a state the same shape of cost; got "
            f"{total.shape} and {costs.shape}."
        )
    return costs if total is None else total + costs


@dataclass(frozen=True)
class _Replicates(SavableJob):
    """A unit is a replicate. One more, of independent copies, gives the Monte Carlo deviation."""

    kind = "Array-RQMC"

    chain: _Chain
    sort: str | _Callback
    source: Source
    n_uniforms: int  # The last coordinates of a point; any others stand for a state.
    n: int
    n_replicates: int

    @property
    def n_units(self) -> int:
        return self.n_replicates + 1

    @property
    def n_points(self) -> int:
        return self.n_units * self.n * self.chain.n_steps

    def identity(self) -> dict[str, Any]:
        return {
            "n": self.n,
            "n_replicates": self.n_replicates,
            "n_steps": self.chain.n_steps,
            "seed": self.source.seed,
            "engine": fingerprint(self.source, (0, self.n)),
            "sort": self.sort if isinstance(self.sort, str) else "key",
        }

    def probe(self) -> Job:
        source = Source(Kronecker(self.source.d), 0)
        return _Probe(self.chain, self.sort, source, self.n_uniforms, _PROBE_SIZE, 1)

    def _sorted(self, states: _Array, t: int) -> _Array:
        if not isinstance(self.sort, str):
            return states.take(np.argsort(self.sort(t, states.shape[:1], states)), axis=0)
        if states.size == len(states):
            return np.sort(states, axis=0)
        order = hilbert_order(states) if self.sort == "hilbert" else batch_order(states, self.n)
        return states.take(order, axis=0)

    def _mean_cost(self, replicate: int) -> Floats:
        def prepare(states: _Array, t: int) -> tuple[_Array, Floats]:
            streams = self.source.streams(replicate * _MAX_STEPS + t - 1, 1, (0, self.n))
            points = streams.points(0, self.n)
            # The index of a point stands for the first component, or for the key, of a state.
            if self.sort == "batch" and (further := states.size // len(states) - 1):
                keys = points[:, -self.n_uniforms - further : -self.n_uniforms]
                order = batch_order(np.column_stack([np.arange(self.n), keys]), self.n)
                points = points.take(order, axis=0)
            uniforms = np.ascontiguousarray(points[: len(states), -self.n_uniforms :])
            return self._sorted(states, t), uniforms

        total = None
        for _, costs in self.chain.costs(self.n, prepare):
            total = _add(total, costs.sum(axis=0, dtype=np.float64))
        assert total is not None
        return total / self.n

    def _monte_carlo_deviation(self) -> Floats:
        rng = np.random.default_rng(self.source.seed)
        batches = self.chain.costs(self.n, lambda x, t: (x, rng.random((len(x), self.n_uniforms))))
        first = next(batches)
        totals = np.zeros((self.n, *first[1].shape[1:]))
        for copies, costs in itertools.chain([first], batches):
            totals[copies] = _add(totals[copies], costs)
        return standardize(np.moveaxis(totals, 0, -1))[1]

    def compute(self, first: int, count: int) -> Floats:
        return np.array(
            [
                self._mean_cost(r) if r < self.n_replicates else self._monte_carlo_deviation()
                for r in range(first, first + count)
            ]
        )


class _Probe(_Replicates):
    @property
    def n_units(self) -> int:
        return 1


def estimate(
    engine: qmc.QMCEngine,
    step: Callable[..., ArrayLike],
    n: int,
    *,
    initial_state: ArrayLike,
    n_steps: int,
    cost: Callable[..., ArrayLike] | None = None,
    final_cost: Callable[..., ArrayLike] | None = None,
    stop: Callable[..., ArrayLike] | None = None,
    sort: str | Callable[..., ArrayLike] = "batch",
    n_replicates: int = 16,
    rng: Seed = None,
    workers: Workers = 1,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
) -> Result:
    """Estimate the expected total cost of a Markov chain.

    The functions get the states of all running copies: shape (m,) for a scalar state and (m, k)
    for a vector. A function with a parameter named ``t`` also gets the number of the step, from 1.

    Parameters
    ----------
    engine : Sobol, Lattice, DigitalNet or Kronecker
        Its dimension is the number of uniforms that one step needs. The batch sort of k
        components puts k - 1 coordinates in front of them, and a lattice of fixed size one more,
        so your own vector or matrices need room for those.
    step : callable
        ``step(x, u)`` returns the next states, given uniforms of shape (m, engine.d).
    n : int
        The number of copies in each replicate.
    initial_state : float or array_like of shape (k,)
        The state of every copy at the start.
    n_steps : int
        The most steps that a copy takes.
    cost, final_cost : callable, optional
        ``cost(x)`` is paid after every step, and ``final_cost(x)`` once, when a copy ends. Each
        returns shape (m,) or (m, ...). Give at least one.
    stop : callable, optional
        ``stop(x)`` tells which copies end after this step.
    sort : {"batch", "hilbert"} or callable, default: "batch"
        How vector states are ordered: in batches, one component after the other; along a Hilbert
        curve; or by the key ``sort(x)``, best one close to the expected cost still to come.
    n_replicates, rng, workers
        As for `qmc_ci.ReplicatedEstimator`. A worker takes whole replicates.
    progress, checkpoint
        As for `qmc_ci.ReplicatedEstimator.estimate`.

    Returns
    -------
    Result
        Unbiased for any sort. For its `variance_reduction`, n independent copies are run as well.

    Examples
    --------
    A random walk, whose mean distance after 20 steps is ``2 / sqrt(pi) = 1.12838``:

    >>> from qmc_ci import Sobol, array_rqmc, transforms
    >>> noise = transforms.Normal(cov=0.1)
    >>> array_rqmc.estimate(
    ...     Sobol(1, rng=1), lambda x, u: x + noise(u[:, 0]), 2**12,
    ...     initial_state=0, n_steps=20, final_cost=abs,
    ... )
    Result of 16 replicates of 4,096 points, variance reduction 5,300
      estimate  standard error  95% interval
      1.128399  0.000045        [1.128303, 1.128494]
    """
    if cost is None and final_cost is None:
        raise ValueError("Give `cost`, `final_cost` or both.")
    as_floats(initial_state, "initial_state")
    if (start := np.array(initial_state)).ndim > 1 or not start.size:
        raise ValueError(f"`initial_state` must be a number or a vector; got shape {start.shape}.")
    optional = {"cost": cost, "final_cost": final_cost, "stop": stop}
    chain = _Chain(
        start,
        as_int(n_steps, "n_steps", 1, _MAX_STEPS),
        _Callback(step, "step"),
        *(None if f is None else _Callback(f, name) for name, f in optional.items()),
    )
    order = (
        _Callback(sort, "sort") if callable(sort) else as_choice(sort, "sort", ("batch", "hilbert"))
    )
    if order == "hilbert" and start.size > MAX_HILBERT_DIMENSION:
        raise ValueError(
            f"The Hilbert sort takes at most {MAX_HILBERT_DIMENSION} components; give a sort key."
        )
    d = dimension_of(engine)
    extra = start.size - 1 if order == "batch" else 0
    extra += not engine._family.extensible  # There the first coordinate only repeats the index.
    wide, seed = widened(engine, d + extra, rng, f"{extra} for the sort")
    source = Source(wide, seed)
    n, n_replicates = source.check(n), as_int(n_replicates, "n_replicates", 2, MAX_REPLICATES)
    check_storage(n * (wide.d + start.size), "One step", "Use fewer copies.")
    notes = source.notes_for(n)
    with Runner(as_workers(workers), progress, checkpoint) as runner:
        values = runner.run(_Replicates(chain, order, source, d, n, n_replicates))
    result, deviation = Result(values[:-1], n=n), values[-1]
    problems = accuracy_problems(result.estimate, result.standard_error, deviation, 1, source.bits)
    if problems:
        warn(" ".join(problems))
    return result._with(deviation=deviation, notes=notes + problems)
