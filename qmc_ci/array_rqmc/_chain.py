"""The user's Markov chain, and the costs that its copies pay."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base import (
    Floats,
    Ints,
    check_callable,
)

Array: TypeAlias = NDArray[Any]
MAX_STEPS = 2**32
_TRIAL_COPIES = 32
_TRIAL_STEPS = 512


class Callback:
    """One of the user's functions, with its result checked."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        check_callable(function, name)
        self._function = function
        self._name = name
        try:
            self._takes_time = "t" in inspect.signature(function).parameters
        except (TypeError, ValueError):  # Some built-in functions have no signature.
            self._takes_time = False

    def __call__(self, t: int, shape: tuple[int, ...] | None, states: Array, *rest: Any) -> Array:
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
        if result.dtype.kind == "f" and not np.isfinite(result).all():
            raise ValueError(
                f"{problem} {result[~np.isfinite(result)][0]}; it must be finite, with no NaN."
            )
        return result


class Payment(NamedTuple):
    """The costs of some copies, which are numbered as if they were never sorted."""

    copies: Ints
    costs: Array | None
    #: Whether the last step came before `stop` ended these copies.
    is_cut_short: bool = False


@dataclass(frozen=True)
class Chain:
    """A start, a step, and what is paid on the way."""

    initial_state: Array
    n_steps: int
    step: Callback
    cost: Callback | None
    final_cost: Callback | None
    stop: Callback | None

    def costs(
        self, n: int, prepare: Callable[[Array, int], tuple[Array, Floats]]
    ) -> Iterator[Payment]:
        """Yield each batch of costs, and last the copies that `stop` has not ended."""
        states = np.repeat(self.initial_state[None], n, axis=0)
        copies = np.arange(n)
        for t in range(1, self.n_steps + 1):
            states, uniforms = prepare(states, t)
            states = self.step(t, states.shape, states, uniforms)
            if self.cost:
                yield Payment(copies, self.cost(t, None, states))
            if not self.stop:
                continue
            ended = self.stop(t, states.shape[:1], states).astype(bool)
            if ended.any():
                if self.final_cost:
                    yield Payment(copies[ended], self.final_cost(t, None, states[ended]))
                states = states[~ended]
                copies = copies[~ended]
                if not len(states):
                    return
        costs = self.final_cost(self.n_steps, None, states) if self.final_cost else None
        yield Payment(copies, costs, is_cut_short=self.stop is not None)

    def loses_fractions(self, n_uniforms: int) -> bool:
        """Tell whether an integer start makes the step truncate what it would else keep."""
        if self.initial_state.dtype.kind not in "iu":
            return False
        rng = np.random.default_rng(0)
        whole = np.repeat(self.initial_state[None], _TRIAL_COPIES, axis=0)
        try:
            for t in range(1, min(self.n_steps, _TRIAL_STEPS) + 1):
                uniforms = rng.random((len(whole), n_uniforms))
                before = whole.astype(np.float64)
                whole = self.step(t, whole.shape, whole, uniforms.copy())
                if whole.dtype.kind == "f":
                    return False
                real = self.step(t, whole.shape, before, uniforms)
                if (real % 1).any():
                    return True
                if self.stop:
                    whole = whole[~self.stop(t, whole.shape[:1], whole).astype(bool)]
                if not len(whole):
                    break
        except Exception:  # The step needs integers, or has a fault that the run will report.
            pass
        return False

    def in_floats(self) -> "Chain":
        """Return the chain with a floating-point start."""
        return replace(self, initial_state=self.initial_state.astype(np.float64))
