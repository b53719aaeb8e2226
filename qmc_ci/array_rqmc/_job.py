"""Replicates of a chain, as a job."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats, standardize
from .._execution import Job, SavableJob
from .._replication import Replicator
from ..engines import Kronecker
from ._chain import MAX_STEPS, Array, Callback, Chain
from ._sorts import batch_order, hilbert_order

_PROBE_SIZE = 8


def _add(total: Floats | None, costs: Floats) -> Floats:
    if total is not None and total.shape != costs.shape:
        raise ValueError(
            "Every call of `cost` and `final_cost` must give a state the same shape of cost; got "
            f"{total.shape} and {costs.shape}."
        )
    return costs if total is None else total + costs


@dataclass(frozen=True)
class ChainReplicates(SavableJob):
    """A unit is a replicate. One more, of independent copies, gives the Monte Carlo deviation."""

    kind = "Array-RQMC"

    chain: Chain
    sort: str | Callback
    replicator: Replicator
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
            "seed": self.replicator.seed,
            "engine": self.replicator.fingerprint((0, self.n)),
            "sort": self.sort if isinstance(self.sort, str) else "key",
        }

    def probe(self) -> Job:
        replicator = Replicator(Kronecker(self.replicator.d), 0)
        return _Probe(self.chain, self.sort, replicator, self.n_uniforms, _PROBE_SIZE, 1)

    def _sorted(self, states: Array, t: int) -> Array:
        if not isinstance(self.sort, str):
            return states.take(np.argsort(self.sort(t, states.shape[:1], states)), axis=0)
        if states.size == len(states):
            return np.sort(states, axis=0)
        order = hilbert_order(states) if self.sort == "hilbert" else batch_order(states, self.n)
        return states.take(order, axis=0)

    def _mean_cost(self, replicate: int) -> Floats:
        def prepare(states: Array, t: int) -> tuple[Array, Floats]:
            streams = self.replicator.streams(replicate * MAX_STEPS + t - 1, 1, (0, self.n))
            points = streams.points(0, self.n)
            # The index of a point stands for the first component, or for the key, of a state.
            further = states.size // len(states) - 1
            if self.sort == "batch" and further:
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
        rng = np.random.default_rng(self.replicator.seed)
        batches = self.chain.costs(self.n, lambda x, t: (x, rng.random((len(x), self.n_uniforms))))
        first = next(batches)
        totals = np.zeros((self.n, *first[1].shape[1:]))
        for copies, costs in itertools.chain([first], batches):
            totals[copies] = _add(totals[copies], costs)
        return standardize(np.moveaxis(totals, 0, -1)).deviation

    def compute(self, first: int, count: int) -> Floats:
        return np.array(
            [
                self._mean_cost(r) if r < self.n_replicates else self._monte_carlo_deviation()
                for r in range(first, first + count)
            ]
        )


class _Probe(ChainReplicates):
    @property
    def n_units(self) -> int:
        return 1
