"""Multilevel runs against limits that are known."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special

from qmc_ci import AccuracyWarning, Result, multilevel
from tests.support import assert_rate


def geometric(rate):
    """Return corrections whose means are ``2**(-rate * level)``, and their sum."""
    return lambda level, u: 2.0 ** (-rate * level) * 3 * u[:, -1] ** 2, 1 / (1 - 2.0**-rate)


def run(level, atol=1e-2, **options):
    return multilevel.estimate(level, lambda level: level + 1, atol=atol, **{"rng": 1} | options)


@pytest.mark.parametrize("rate", [0.5, 1, 2])
def test_the_limit_is_within_the_tolerance_and_the_interval(rate):
    level, limit = geometric(rate)
    results = [run(level, 0.03, rng=seed) for seed in range(20)]
    ends = np.array([result.confidence_interval(method="t") for result in results])
    assert_rate(np.sum((ends[:, 0] <= limit) & (limit <= ends[:, 1])), 20, 0.95)
    assert all(result.converged for result in results)
    assert np.ptp(ends, axis=1).max() <= 0.06
    # The last means are known to about 5%, and so the rate to 0.03.
    assert float(re.search(r"fall by 2..([\d.]+\d)", results[0].plan)[1]) == pytest.approx(
        rate, abs=0.15
    )
    ratios = np.array([r.bias / (limit * 2.0 ** (-rate * len(r.levels))) for r in results])
    # The bias is summed as if the rate were at most 1, which triples it at rate 2.
    assert 1 <= ratios.mean() <= ratios.max() < 1.5 * max(2**rate - 1, 2)
    # It is an estimate: 5% on the last mean and 0.03 on the rate move it by up to 9%.
    assert ratios.min() >= 0.91


def test_points_go_where_they_are_cheap():
    def level(number, u):
        return 4.0**-number * np.sin(1e9 * u[:, 0] * u[:, -1])

    result = run(level, 3e-3, cost=lambda level: 4**level)
    sizes = [row["n"] for row in result.levels]
    assert sizes[0] >= 16 * sizes[2]
    assert result.cost == sum(16 * n * 4**level for level, n in enumerate(sizes))
    assert result.n_evaluations == 16 * sum(sizes)


def test_a_result_keeps_its_levels_and_its_bias():
    level, _ = geometric(1)
    result = run(lambda number, u: {"one": level(number, u), "two": 2 * level(number, u)})
    result.save("saved")
    assert repr(Result.load("saved")) == repr(result)
    assert "level  dimension  n" in repr(result)
    assert result["two"].bias == pytest.approx(2 * result["one"].bias) == result.bias[1]
    assert result.apply(lambda m: 3 * m["one"]).bias == pytest.approx(3 * result.bias[0])
    assert_array_equal(
        result.plot(output="two").lines[0].get_ydata(),
        [row["mean"] for row in result["two"].levels],
    )


def test_workers_and_checkpoints_give_the_same_bits():
    def level(number, u):
        counts.append(len(u))
        return geometric(1)[0](number, u)

    counts = []
    fine = run(level, 1e-4, workers=2)
    run(level, 1e-3, checkpoint="run")
    counts.clear()
    assert_array_equal(run(level, 1e-4, checkpoint="run", rng=None).replicates, fine.replicates)
    assert sum(counts) < fine.n_evaluations
    with pytest.raises(ValueError, match="another integrand"):
        run(geometric(2)[0], checkpoint="run")


@pytest.mark.parametrize(
    ("level", "options", "message"),
    [
        (lambda number, u: 1 + u[:, 0], {}, "corrections do not decay"),
        (
            lambda number, u: special.ndtri(u[:, 0]) - (number > 0) * special.ndtri(u[:, -1]),
            {"atol": 1e-5},
            "not to be coupled",
        ),
        (geometric(0.5)[0], {"max_level": 5}, "`max_level`"),
    ],
)
def test_a_run_that_cannot_converge_names_the_cause(level, options, message):
    with pytest.warns(AccuracyWarning, match=message):
        assert run(level, **options).converged is False


def test_corrections_of_exactly_0_end_the_run():
    result = run(lambda number, u: u[:, 0] ** 2 * (number < 2), 1e-4)
    assert (result.converged, result.bias, len(result.levels)) == (True, 0, 4)
    assert result.estimate == pytest.approx(2 / 3, abs=1e-4)


def test_a_wide_level_is_padded():
    level, limit = geometric(2)
    result = multilevel.estimate(
        level, lambda number: 22_000 if number == 3 else 1, atol=0.05, rng=1
    )
    assert result.estimate == pytest.approx(limit, abs=0.05)
    assert result.levels[3]["variance"] == pytest.approx(0.8 / 4096, rel=0.5)
