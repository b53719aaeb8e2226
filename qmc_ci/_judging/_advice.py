"""The one thing to do when a run has not reached the mass, which depends on what was tried."""

from .._base import show_count
from .._learning import DEFAULT_BUDGET, Plan, Request
from .._problems import Problem

_ADAPT = "Use `adapt=True`, which puts the points where the mass is."
#: With fewer, the pilot cannot afford the differences that it fits a posterior's map to.
_POINTS_FOR_A_PARAMETER = 2048


def _larger_budget(request: Request) -> str:
    wanted = max(DEFAULT_BUDGET, 16 << (request.budget - 1).bit_length())
    if request.is_in_rounds:  # Each value may take hours.
        wanted = 4 << (request.budget - 1).bit_length()
    return f"Raise `budget` to {show_count(wanted)}, so that the pilot can find the mass."


def for_uneven_values(problem: Problem, request: Request) -> str:
    """Return the advice for a heavy tail, or for a few points that carry the sum."""
    if request.advice:
        return request.advice
    if not request.adapt:
        return _ADAPT
    if request.budget < DEFAULT_BUDGET or problem.is_indicator:
        return _larger_budget(request)
    if problem.is_log and request.budget < _POINTS_FOR_A_PARAMETER * problem.space.d:
        return _larger_budget(request).removesuffix(".") + "; if that is too slow, use MCMC."
    if problem.is_log:
        return (
            "Choose parameters in which the peak is closer to normal; for a hierarchical model, "
            "use the non-centred parameterization."
        )
    return "If the answer is finite, change the variables so that the function is bounded."


def for_an_unseen_event(plan: Plan, request: Request) -> str:
    if request.advice:
        return request.advice
    if not request.adapt:
        return _ADAPT
    return plan.obstacle or _larger_budget(request)


def for_the_limit_of_floats(problem: Problem) -> str:
    if problem.is_log and problem.space.is_random:
        return "Check the sign of a log-likelihood; or else move the singularity to 0."
    return "If it does not, move the singularity to 0."


def for_rare_values(request: Request) -> str:
    if not request.adapt:
        return "Use `adapt=True`, which visits them."
    return "Give the rare values a run of their own, and weight its answer by their chance."


def for_a_function_that_is_zero(problem: Problem) -> str:
    if problem.is_log:
        return "Narrow the range or the priors to where it is finite."
    if problem.space.is_random:
        return "For a rare event use `probability`, and against underflow `log=True`."
    return "Narrow the limits to where it is not 0, or return its logarithm with `log=True`."
