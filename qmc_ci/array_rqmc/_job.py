"""Replicates of a chain, as a job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, standardize, suppressed
from .._execution import Job, SavableJob, Stage, State
from .._replication import Replicator
from .._results import Measurement
from .._watch import MOST_WATCHED, Watch, examined
from ..engines import Kronecker
from ..estimation import Outputs, Tally, merged, no_extremes, ranked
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


class _Replicate(NamedTuple):
    mean_cost: Floats
    #: Of the single payments.
    tally: Tally
    n_payments: int
    n_cut_short: int


@dataclass(frozen=True)
class ChainReplicates(SavableJob):
    """A unit is a replicate. One more, of independent copies, gives the Monte Carlo deviation."""

    kind = "Array-RQMC"
    state_keys = ("values", "payments", "cut short", "heaps")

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
        with suppressed():  # These points need not be good ones.
            replicator = Replicator(Kronecker(self.replicator.d), 0)
        return _OneReplicate(self.chain, self.sort, replicator, self.n_uniforms, _PROBE_SIZE, 1, 0)

    def _sorted(self, states: Array, t: int) -> Array:
        if not isinstance(self.sort, str):
            return states.take(np.argsort(self.sort(t, states.shape[:1], states)), axis=0)
        if states.size == len(states):
            return np.sort(states, axis=0)
        order = hilbert_order(states) if self.sort == "hilbert" else batch_order(states, self.n)
        return states.take(order, axis=0)

    def _replicate(self, replicate: int) -> _Replicate:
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

        total = tally = None
        n_cut_short = 0
        for copies, costs, is_cut_short in self.chain.costs(self.n, prepare):
            n_cut_short += len(copies) * is_cut_short
            if costs is None:
                continue
            total = _add(total, costs.sum(axis=0, dtype=np.float64))
            if tally is None:
                tally = Tally.empty(1, 0, costs.shape[1:])
                tally.offered = self._first_place(replicate)
            tally.record(Outputs(costs[None].astype(np.float64, copy=False)))
        assert total is not None
        assert tally is not None
        return _Replicate(
            total / self.n, tally, tally.offered - self._first_place(replicate), n_cut_short
        )

    def _first_place(self, replicate: int) -> int:
        """Return a number below those of the replicate's payments, and above all earlier ones."""
        return replicate * self.n * (self.chain.n_steps + 1)

    def _monte_carlo_deviation(self) -> Floats:
        rng = np.random.default_rng(self.replicator.seed)
        payments = self.chain.costs(self.n, lambda x, t: (x, rng.random((len(x), self.n_uniforms))))
        totals = None
        for copies, costs, _ in payments:
            if costs is not None:
                totals = np.zeros((self.n, *costs.shape[1:])) if totals is None else totals
                totals[copies] = _add(totals[copies], costs)
        assert totals is not None
        return standardize(np.moveaxis(totals, 0, -1)).deviation

    def compute(self, first: int, count: int) -> State:
        done = [self._replicate(r) for r in range(first, min(first + count, self.n_replicates))]
        values = [replicate.mean_cost for replicate in done]
        if len(done) < count:
            values.append(self._monte_carlo_deviation())
        return {
            "values": np.array(values),
            "payments": np.array([replicate.n_payments for replicate in done], float),
            "cut short": np.array([replicate.n_cut_short for replicate in done], float),
            "heaps": np.array([replicate.tally.heaps for replicate in done]),
        }

    def _completed(self, state: State) -> State:
        """Add what a state lacks before its first replicate, or from a checkpoint of version 1."""
        watched = min(state["values"][0].size, MOST_WATCHED)
        counts = {name: np.zeros(self.n_replicates) for name in ("payments", "cut short")}
        return counts | {"heaps": no_extremes(watched)} | state

    def fold(self, state: State, first: int, part: State) -> State:
        rows = {name: part[name] for name in ("values", "payments", "cut short")}
        state = self._completed(
            state or {"values": np.zeros((self.n_units, *rows["values"].shape[1:]))}
        )
        heaps = state["heaps"]
        for replicate, others in enumerate(part["heaps"], first):
            if not state["payments"][replicate]:  # Else they are in already.
                heaps = merged(heaps, others)
        # The counts change along with the heaps, or not at all.
        state = state | {"heaps": heaps, "payments": state["payments"].copy()}
        return super().fold(state, first, rows)

    def reproduces(self, saved: Stage, evaluate: Callable[[Job], Floats]) -> bool:
        if not saved.done or np.all(saved.probe):
            return True
        means = saved.state["values"][: min(saved.done, self.n_replicates)]
        # A cost that the probe never pays is compared on the replicate that paid the most.
        replicate = int(np.abs(means).reshape(len(means), -1).sum(axis=1).argmax())
        again = _OneReplicate(
            self.chain,
            self.sort,
            self.replicator,
            self.n_uniforms,
            self.n,
            self.n_replicates,
            replicate,
        )
        return np.allclose(
            evaluate(again)[0], means[replicate], rtol=1e-9, atol=1e-12 * abs(means).max()
        )

    def measurement(self, state: State) -> Measurement:
        """Return what a finished state has measured."""
        state = self._completed(state)
        means = state["values"][:-1]
        measured = Measurement(means, self.n, state["values"][-1], bits=self.replicator.bits)
        n_watched = self.n * int(np.count_nonzero(state["payments"]))
        n_payments = int(state["payments"].sum())
        watch = Watch(
            ranked(state["heaps"])[0],
            n_payments,
            int(self.n * self.n_replicates - n_watched),
            np.empty(0),
            np.empty((len(state["heaps"]), 0, self.n_replicates)),
            point_of=lambda output, side: "",
            subject="the cost",
            remedy="Use the 'tail-t' interval, which allows for a tail.",
            values_per_point=n_payments / max(n_watched, 1),
        )
        return examined(measured, watch)

    def share_cut_short(self, state: State) -> float:
        """Return the share of the copies that `n_steps` ended before `stop` did."""
        state = self._completed(state)
        return state["cut short"].sum() / max(self.n * np.count_nonzero(state["payments"]), 1)


@dataclass(frozen=True)
class _OneReplicate(ChainReplicates):
    replicate: int

    @property
    def n_units(self) -> int:
        return 1

    def compute(self, first: int, count: int) -> State:
        return super().compute(self.replicate, 1)
