"""The main measure: coverage, quiet misses and false alarms on random problems.

    python -m benchmarks.coverage.generated FIRST LAST [--only POSE] [--workers 2] [--repeats 1]
    python -m benchmarks.coverage.generated FIRST LAST --programs
    python -m benchmarks.coverage.generated --show SEED

It scores the problems with the seeds from FIRST up to LAST, and prints the worst as programs to
paste. Seeds that nobody has looked at are fresh problems. docs/benchmarks/generated.md defines the
main columns.

Each problem counts once, however many outputs it has. A *kind* of problem is its call, the kind of
its pieces, and whether it has fewer than 256 values for each input. Its intervals *cover anyway*
unless a binomial test at the 1% level finds them below 95%, with the runs that have no answer
counted as misses. The warning that a tolerance was not met is no false alarm. Beside `adapt=False`,
an error is the root of the mean of the squared true and standard errors together.
"""

import argparse
import functools
import json
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from benchmarks.common import print_header, print_row
from benchmarks.problems.generated import POSES, generate
from benchmarks.problems.generated.program import IMPORTS

#: A miss by so many standard errors needs a warning.
FAR = 4
#: The intervals of a kind of problem cover anyway, unless a test at this level says otherwise.
_LEVEL = 0.01
_WORST = 3
#: With fewer for each input, a problem is of another kind than with more.
_FEW_VALUES = 256


class Answer(NamedTuple):
    """How a Result stands to the exact answer; the arrays have an entry for each output."""

    errors: np.ndarray
    standard_errors: np.ndarray
    covers: np.ndarray
    is_open: np.ndarray
    warnings: list[str]


class Score(NamedTuple):
    """That of one problem. The shares are among its answers, and then among their outputs."""

    seed: int
    pose: str
    kind: str
    has_few_values: bool
    exception: str = ""
    covers: float = np.nan
    #: The share of the intervals that cover with no answer: a side is open, or nothing was seen.
    open_sides: float = np.nan
    quiet_misses: float = np.nan
    #: The largest of those misses, in standard errors.
    worst_miss: float = 0
    warns: float = np.nan
    warning: str = ""
    #: Whether it says that the budget ended before the tolerance was met, which is no alarm.
    has_run_out: bool = False
    over_plain: list[float] = []  # noqa: RUF012
    unused_budget: float = np.nan
    seconds: float = np.nan


def _with_warnings(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return work(), [str(each.message) for each in caught]


def answers_to(problem, **changes):
    """Return what the call gives, and its answers. A warning of the call counts for them all."""
    result, of_the_call = _with_warnings(functools.partial(problem.run, **changes))
    answers = []
    for expression, exact, slack in problem.questions:
        answer, own = _with_warnings(functools.partial(eval, expression, {"result": result}))
        with warnings.catch_warnings(action="ignore"):
            low, high = answer.confidence_interval()
        covers = (low - slack <= exact) & (exact <= high + slack)
        # The low end of a logarithm's interval is -inf as soon as the linear one reaches 0.
        is_open = (high >= 1e300) | ((low == -np.inf) & (problem.pose not in ("posterior", "box")))
        errors = (np.abs(answer.estimate - exact) - slack).clip(0)
        is_open |= (answer.estimate == 0) & bool(of_the_call) & (exact != 0)
        parts = map(np.ravel, (errors, answer.standard_error, covers, covers & is_open))
        answers.append(Answer(*parts, of_the_call + own))
    return result, answers


def mean_squares(problem, repeats, **changes):
    """Return for each output the true and the standard error together, which is steadier."""
    runs = [answers_to(problem, rng=problem.seed + k, **changes)[1] for k in range(repeats)]
    squares = [np.concatenate([a.errors**2 + a.standard_errors**2 for a in run]) for run in runs]
    return np.mean(squares, axis=0)


@np.errstate(all="ignore")
def _over_plain(problem, repeats):
    """Return for each output its error over that of `adapt=False`."""
    if not repeats or problem.pose == "box" or {"atol", "rtol"} & problem.options.keys():
        return []
    try:
        plain = mean_squares(problem, repeats, adapt=False)
    except ValueError:  # Plain points may give no point of a posterior any weight.
        return []
    ours = mean_squares(problem, repeats)
    # Errors that are down to rounding are equal.
    floor = np.concatenate([np.ravel(q.slack + 1e-14 * abs(q.exact)) for q in problem.questions])
    ratios = np.sqrt((ours + floor**2) / (plain + floor**2))
    return np.where(ours == plain, 1, ratios).clip(max=1e300).tolist()


def score(seed, repeats=1, as_program=False):
    problem = generate(seed).as_program() if as_program else generate(seed)
    known = *problem[:3], problem.options.get("budget", np.inf) < _FEW_VALUES * problem.d
    started = time.process_time()
    try:
        result, answers = answers_to(problem)
    except Exception as error:
        return Score(*known, "".join(traceback.format_exception_only(error)).strip())
    seconds = time.process_time() - started
    with np.errstate(all="ignore"):
        misses = [
            np.where(each.covers | bool(each.warnings), 0, each.errors / each.standard_errors)
            for each in answers
        ]
    has_budget = "budget" in problem.options and getattr(result, "converged", None) is None
    return Score(
        *known,
        covers=float(np.mean([each.covers.mean() for each in answers])),
        open_sides=float(np.mean([each.is_open.mean() for each in answers])),
        quiet_misses=float(np.mean([(each > FAR).mean() for each in misses])),
        worst_miss=float(max(each.max() for each in misses)),
        warns=float(np.mean([bool(each.warnings) for each in answers])),
        warning=next((each.warnings[0] for each in answers if each.warnings), ""),
        has_run_out=getattr(result, "converged", None) is False,
        over_plain=_over_plain(problem, repeats),
        unused_budget=1 - result.n_evaluations / problem.options["budget"]
        if has_budget
        else np.nan,
        seconds=seconds,
    )


def false_alarms(scores):
    """Return the runs that warn, of the kinds of problem whose intervals cover anyway."""
    kinds = {}
    for each in scores:
        if not each.exception:
            kinds.setdefault((each.pose, each.kind, each.has_few_values), []).append(each)
    alarms = []
    for runs in kinds.values():
        if sum(each.covers - each.open_sides for each in runs) >= stats.binom.ppf(
            _LEVEL, len(runs), 0.95
        ):
            alarms += [each for each in runs if each.warns and not each.has_run_out]
    return alarms


def _known(scores, field):
    values = np.array([getattr(each, field) for each in scores], float)
    return values[~np.isnan(values)]


def _print_line(name, scores):
    compared = [np.array(each.over_plain) for each in scores if each.over_plain]
    ratios = [stats.gmean(each.clip(1e-300)) for each in compared]
    within = [np.mean([np.mean(each <= most) for each in compared] or np.nan) for most in (1.25, 2)]
    unused = _known(scores, "unused_budget")
    print_row(
        name,
        len(scores),
        sum(bool(each.exception) for each in scores),
        f"{_known(scores, 'covers').mean():.1%}",
        f"{_known(scores, 'open_sides').mean():.1%}",
        f"{_known(scores, 'quiet_misses').mean():.2%}",
        f"{_known(scores, 'warns').mean():.1%}",
        f"{sum(each.warns for each in false_alarms(scores)) / len(scores):.1%}",
        f"{np.mean([each.has_run_out for each in scores]):.1%}",
        f"{np.median(ratios):.2g} ({max(map(max, compared)):.2g})" if ratios else "",
        f"{within[0]:.1%}; {within[1]:.1%}" if ratios else "",
        f"{np.median(unused):.1%} ({unused.max():.0%})" if len(unused) else "",
    )


def show(seed):
    """Print a problem as a program, with its questions and their exact answers."""
    problem = generate(seed)
    print(IMPORTS + problem.source())
    for expression, exact, _ in problem.questions:
        print(f"print({expression})  # exactly {np.asarray(exact).tolist()}")


def _print_worst(title, cases, remark):
    if cases:
        print(f"\n# {title}, by seed: {', '.join(str(each.seed) for each in cases[:40])}")
    for each in cases[:_WORST]:
        print(f"\n# Seed {each.seed} ({each.kind} {each.pose}): {remark(each)}")
        show(each.seed)


def report(scores):
    print_header(
        "call",
        "problems",
        "exceptions",
        "covers",
        "with no answer",
        "quiet misses",
        "warns",
        "false alarms",
        "tolerance not met",
        "error over that of `adapt=False` (worst)",
        "within 1.25 times that; within 2",
        "unused budget (worst)",
    )
    for pose in dict.fromkeys(each.pose for each in scores):
        _print_line(pose, [each for each in scores if each.pose == pose])
    _print_line("all", scores)
    _print_worst("Exceptions", [s for s in scores if s.exception], lambda s: s.exception)
    missed = sorted((s for s in scores if s.worst_miss > FAR), key=lambda s: -s.worst_miss)
    _print_worst("Quiet misses", missed, lambda s: f"off by {s.worst_miss:.2g} standard errors")
    alarms = [s for s in false_alarms(scores) if s.covers - s.open_sides == 1]
    _print_worst("False alarms", alarms, lambda s: s.warning)
    behind = [s for s in scores if max(s.over_plain, default=0) > 2]
    behind.sort(key=lambda s: -max(s.over_plain))
    _print_worst("Behind plain points", behind, lambda s: f"{max(s.over_plain):.2g} times as much")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="*", default=[0, 120], metavar="FIRST LAST")
    parser.add_argument("--show", type=int, metavar="SEED", help="print one problem")
    parser.add_argument("--only", nargs="+", choices=POSES, default=list(POSES))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=1, help="runs to compare with adapt=False")
    parser.add_argument("--programs", action="store_true", help="draw the inputs with `rvs`")
    parser.add_argument("--save", type=Path, help="a file for each problem's score, as JSON lines")
    options = parser.parse_args()
    if options.show is not None:
        show(options.show)
        raise SystemExit
    poses = list(POSES)
    seeds = [seed for seed in range(*options.seeds) if poses[seed % len(poses)] in options.only]
    with ProcessPoolExecutor(options.workers) as pool:
        scoring = functools.partial(score, repeats=options.repeats, as_program=options.programs)
        found = list(pool.map(scoring, seeds))
    if options.save:
        options.save.write_text("".join(json.dumps(each._asdict()) + "\n" for each in found))
    report(found)
