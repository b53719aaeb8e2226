"""A slice of the generated problems, and the generator's own answers against plain simulation."""

import itertools

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage.generated import false_alarms, report, score
from benchmarks.problems.generated import generate
from benchmarks.problems.generated.program import IMPORTS
from tests.support import Z, assert_rate

DRAWS = 20_000


def test_the_calls_cover_or_warn_on_generated_problems(capsys):
    small = (seed for seed in itertools.count(10_000) if generate(seed).d <= 12)
    seeds = list(itertools.islice(small, 60))
    scores = [score(seed, int(seed == seeds[0]), as_program=seed % 5 == 0) for seed in seeds]
    assert [each.exception for each in scores if each.exception] == []
    assert_rate(round(sum(each.covers for each in scores)), len(scores), 0.94)
    assert_rate(round(sum(each.quiet_misses for each in scores)), len(scores), 0, 0.005)
    assert_rate(round(sum(each.warns for each in false_alarms(scores))), len(scores), 0, 0.03)
    report(scores)
    assert f"| all | {len(scores)} | 0 |" in capsys.readouterr().out


@pytest.mark.parametrize("seed", range(1, 180, 6))
def test_the_exact_answer_of_a_mean_agrees_with_simulation(seed):
    problem = generate(seed)
    namespace = {}
    exec(IMPORTS + "\n".join(problem.setup), namespace)
    rng = np.random.default_rng(seed)
    x = np.column_stack([law.rvs(DRAWS, random_state=rng) for law in namespace["inputs"]])
    values = namespace["f"](1.0 * x)
    values = np.column_stack(list(values.values())) if isinstance(values, dict) else values
    ((_, exact, slack),) = problem.questions
    # With a heavy tail or a narrow peak, the draws show their error only together with its bound.
    largest = np.abs(values - values.mean(axis=0)).max(axis=0)
    tolerance = Z * (stats.sem(values) + largest / DRAWS) + slack
    assert np.all(np.abs(values.mean(axis=0) - exact) <= tolerance)
