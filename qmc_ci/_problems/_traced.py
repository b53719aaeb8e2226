"""From a problem whose function draws numbers to one whose points make those draws."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats
from .._execution import Job, Scheduler, State
from .._programs import Layout, Mistake, Program, Runs, Traced, leaves, trace
from ..transforms import rows_of
from ._drawn import takes
from ._inputs import Inputs
from ._problem import Problem
from ._space import Space
from ._with_draws import Caller, WithDraws

#: In the identity of a run whose function draws from the points.
DRAWS = "number of quasi-random draws"


def space_of(inputs: Any) -> Space:
    """Return the one for the user's `inputs`."""
    return WithDraws.untraced() if inputs is None else Inputs(inputs)


def _check_signature(caller: Caller) -> None:
    f = caller.f
    count = len(caller.args) if isinstance(caller.args, tuple) else 1
    if takes(f, *range(1 + caller.vectorized + count)) or not any(
        takes(f, *range(k)) for k in range(count + 8)
    ):
        return
    raise TypeError(
        "Without `inputs`, the function is a program that draws its own numbers. It is called as "
        "`program(rng, n, *args)` for n runs, or with `vectorized=False` as `program(rng, *args)` "
        "for one. If it is a function of random inputs, give their laws as `inputs`."
    )


def _check_shape(values: Any, n: int) -> None:
    for each in [values] if isinstance(values, tuple) else leaves(values):
        shape = np.shape(each)
        if not shape:
            raise ValueError(
                f"The program returned a single {type(each).__name__} for {n} runs. Return the "
                "value of each run, and not their mean: the runs may have weights. If a call makes "
                "one run, write it as `program(rng)`, and pass `vectorized=False`."
            )
        if shape[0] != n:
            raise ValueError(
                f"The program returned shape {shape} for {n} runs. It must return a value or a row "
                "for each run, along the first axis, or a dict of such arrays."
            )


@dataclass(frozen=True)
class _Tracing(Job):
    """It runs on a worker, as the function may run nowhere else."""

    caller: Caller
    inputs: Inputs | None
    name: str

    @property
    def n_units(self) -> int:
        return 1

    @property
    def n_points(self) -> int:
        return 0

    def _call(self, runs: Runs, z: Floats) -> Any:
        vectorized = self.caller.vectorized
        if self.inputs:
            x = self.inputs.from_scores(z)
            return self.caller((x if vectorized else next(iter(rows_of(x))), runs))
        values = self.caller((None, runs))
        if vectorized:
            _check_shape(values, runs.n)
        return values

    def compute(self, first: int, count: int) -> State:
        inputs = self.inputs
        vectorized = self.caller.vectorized
        if not inputs:
            return {"traced": trace(Program(self._call, "The program", 0, vectorized))}
        program = Program(self._call, f"`{self.name}`", inputs.d, vectorized, inputs.is_noisy)
        try:
            return {"traced": trace(program)}
        except Mistake:
            raise
        except Exception:  # The pilot meets the same error, and says more about it.
            layout = Layout().without_coordinates("it failed in a call for a few runs")
            return {"traced": Traced(layout, 0)}


def traced(problem: Problem, scheduler: Scheduler) -> Problem:
    """Return the problem with coordinates for the draws of its function, if that makes any."""
    inputs = problem.space.inputs
    is_program = problem.space.is_random and inputs is None
    earlier = scheduler.saved_identity()
    # A run of release 0.4 or before goes on with the pseudo-random draws that it began with.
    if not (is_program or (problem.is_stochastic and (not earlier or DRAWS in earlier))):
        return problem
    caller = Caller(problem.f, problem.args, not is_program, problem.vectorized)
    if is_program:
        _check_signature(caller)
    layout, n_runs = scheduler.run_unsaved(_Tracing(caller, inputs, problem.name))["traced"]
    return replace(problem, space=WithDraws(inputs, layout, n_runs), is_stochastic=False)
