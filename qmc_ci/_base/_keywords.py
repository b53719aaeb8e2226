"""An error that names our keyword, for a misspelt one or for that of another library."""

import difflib
import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")

#: Ours, each with the words that SciPy, vegas, SALib, QMCPy and others have for it.
_ELSEWHERE = {
    ("rng",): "seed random_state random_seed",
    ("budget", "n", "max_n"): (
        "n budget n_points n_samples n_evaluations neval maxeval maxfev maxpts max_n n_max "
        "samples size draws calls limit"
    ),
    ("atol", "rtol"): "tol tolerance eps precision",
    ("atol",): "epsabs abseps abs_tol",
    ("rtol",): "epsrel releps rel_tol",
    ("workers",): "n_jobs nproc processes threads pool cores",
    ("confidence_level",): "alpha level confidence conf_level",
    ("n_replicates",): "replications n_estimates replicates",
    ("above", "below"): "threshold",
    ("lower",): "lower_limit a",
    ("upper",): "upper_limit b",
    ("progress",): "verbose disp progressbar",
    ("log_likelihood",): "loglike logp",
}


def _unknown_keyword(keyword: str, ours: list[str]) -> TypeError:
    meant = [
        name
        for names, words in _ELSEWHERE.items()
        if keyword.lower() in words.split()
        for name in names
        if name in ours
    ] or difflib.get_close_matches(keyword, ours, n=1)
    hint = f"Use {' or '.join(f'`{name}`' for name in meant)}. " if meant else ""
    return TypeError(
        f"Got an unexpected keyword argument {keyword!r}. {hint}This call takes "
        f"{', '.join(f'`{name}`' for name in ours)}."
    )


def names_its_keywords(
    function: Callable[_Arguments, _Returned],
) -> Callable[_Arguments, _Returned]:
    """Decorate a public function that takes no ``**options``."""
    ours = [name for name in inspect.signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        for keyword in keywords:
            if keyword not in ours:
                raise _unknown_keyword(keyword, ours)
        return function(*arguments, **keywords)

    return checked
