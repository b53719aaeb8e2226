"""Multilevel runs against limits that are known."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from qmc_ci import AccuracyWarning, Result, multilevel
from tests.support import Z, assert_rate, covers, number_after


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
        (lambda number, u: 1e30 * (u[:, 0] < 1e-30), {}, "values of level 0 do not show"),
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


def at_level_0(f, corrections=1e-3):
    return lambda number, u: corrections * 2.0**-number * u[:, 0] if number else f(u[:, 0])


@pytest.mark.parametrize(
    "level",
    [
        at_level_0(lambda u: 1e-3 / u),
        at_level_0(lambda u: -1e-4 * u**-1.2),
        at_level_0(lambda u: 1e9 * (u < 1e-9), 0),
        at_level_0(lambda u: 1e9 * (u < 1e-9)),
        at_level_0(lambda u: 1 + 1e9 * (u < 1e-9), 0),
        lambda number, u: 4.0**-number * (1e-3 / u[:, 0] if number == 1 else u[:, 0] / 100),
    ],
)
def test_a_level_whose_mass_is_out_of_reach_does_not_converge(level):
    with pytest.warns(AccuracyWarning, match="values of level [01] do not show its error"):
        result = run(level, 0.05)
    assert result.converged is False
    assert 2**17 <= result.n_evaluations < 2**20


def test_a_rare_event_at_level_0_is_waited_for():
    result = run(at_level_0(lambda u: 100.0 * (u < 1.5e-3), 0), 0.05)
    assert result.converged
    assert result.estimate == pytest.approx(0.15, abs=0.05)


def test_a_levels_heavy_tail_widens_the_interval_on_its_side():
    def level(number, u):
        return u[:, 0] ** -0.6 if number == 1 else 4.0**-number * u[:, 0]

    with pytest.warns(AccuracyWarning, match="level 1 have a heavy upper tail.*Smooth"):
        result = run(level, 0.3)
    plain = result.confidence_interval(method="t")
    low, high = result.confidence_interval()
    assert low == pytest.approx(plain.low)
    assert high > plain.high + 2 * result.standard_error
    assert result.converged
    assert low < 2.5 + 13 / 24 < high <= result.estimate + 0.3


@pytest.mark.parametrize("forgetful", [0, 1])
def test_a_forgotten_axis_is_refused(forgetful):
    with pytest.raises(ValueError, match="lacks its axis"):
        run(lambda number, u: u[:, 0] * (u.mean() if number == forgetful else 2.0**-number))


def test_outputs_are_matched_by_name_and_get_their_own_tolerance():
    def level(number, u):
        outputs = {"a": geometric(1)[0](number, u), "b": 5 * geometric(2)[0](number, u)}
        return dict(sorted(outputs.items(), reverse=number % 2 == 1))

    result = run(level, pd.Series({"b": 1e-3, "a": 0.1}), confidence_level=0.99, n_replicates=20)
    assert_allclose(result.estimate, [2, 20 / 3], atol=0.01)
    assert np.ptp(result["b"].confidence_interval()) <= 2e-3
    assert result.confidence_interval().high[0] == result.confidence_interval(0.99).high[0]
    assert (result.n_replicates, result.names) == (20, ("a", "b"))


def test_the_table_and_the_rates_of_the_levels(capsys):
    result = run(geometric(1)[0], 1e-3, cost=lambda level: 8.0**level, progress=True)
    rows = pd.DataFrame(result.levels)
    assert list(rows["level"]) == list(rows["dimension"] - 1) == list(range(len(rows)))
    assert (abs(rows["mean"] - 2.0 ** -rows["level"]) < 2 * Z * rows["standard_error"] + 1e-6).all()
    assert_allclose(rows["variance"], 0.8 * 4.0 ** -rows["level"], 0.3)
    assert number_after(r"variances fall by 2\*\*", result.plan) == pytest.approx(2, abs=0.15)
    assert number_after(r"grows by 2\*\*", result.plan) == 3
    assert number_after("at most about", result.plan) == pytest.approx(result.bias, rel=0.05)
    assert "100%" in capsys.readouterr().err
    assert result.bias > 1e-3 / 10  # No more levels than it needs.


@pytest.mark.parametrize(
    ("means", "atol"),
    [
        (lambda number: (-0.5) ** number, 0.01),
        (lambda number: 4 * 4.0**-number + 2.0**-number, 0.01),
        (lambda number: 4 * 4.0**-number - 2.0**-number, 0.01),  # They cancel at level 2.
        (lambda number: 1e-200 * 2.0**-number, 1e-202),
    ],
)
def test_corrections_that_do_not_fall_evenly(means, atol):
    result = run(lambda number, u: means(number) * 2 * u[:, -1], atol)
    limit = sum(map(means, range(60)))
    assert result.converged
    assert covers(result.confidence_interval(), limit)
    assert len(result.levels) <= 11


def test_corrections_that_drown_in_their_noise_still_bound_the_bias():
    def level(number, u):
        return 2.0**-number + 2 ** (-number / 2) * np.sin(1e9 * u[:, 0] * u[:, -1])

    results = [run(level, 0.02, rng=seed, cost=lambda level: 2**level) for seed in range(10)]
    assert_rate(sum(covers(result.confidence_interval(), 2) for result in results), 10, 0.95)
    biases = np.array([result.bias / 2.0 ** (1 - len(result.levels)) for result in results])
    assert 1 <= np.median(biases) < 2.5
    assert max(len(result.levels) for result in results) <= 11


@pytest.mark.parametrize(
    ("level", "options", "message", "n_levels"),
    [
        (
            lambda number, u: 1e9 + u[:, 0] if not number else 0 * u[:, 0],
            {"atol": 1e-7},
            "rounding",
            4,
        ),
        (geometric(1)[0], {"max_level": 2}, "at level 2, .*may still be 0.[23]", 3),
        (lambda number, u: 1 + u[:, 0], {}, "corrections do not decay", 7),
    ],
)
def test_a_hopeless_run_stops_soon(level, options, message, n_levels):
    with pytest.warns(AccuracyWarning, match=message):
        result = run(level, **options)
    assert (result.converged, len(result.levels)) == (False, n_levels)
    assert result.n_evaluations < 2**14


def test_the_last_level_serves_if_its_bias_fits_the_tolerance():
    result = run(geometric(1)[0], 0.05, max_level=5)
    assert (result.converged, len(result.levels)) == (True, 6)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"level": 1}, TypeError, "`level` must be callable"),
        ({"dimension": 1}, TypeError, "`dimension` must be callable"),
        ({"cost": 1}, TypeError, "`cost` must be callable"),
        ({"atol": [1, 0]}, ValueError, "must be positive"),
        ({"atol": "1"}, TypeError, "`atol` must hold"),
        ({"atol": [1, 1]}, ValueError, "`atol` must be a number or broadcast"),
        ({"confidence_level": 95}, ValueError, "`confidence_level`"),
        ({"max_level": 1}, ValueError, "`max_level` must be an integer of at least 2"),
        ({"dimension": lambda level: 1 - level}, ValueError, r"`dimension\(1\)`.*at least 1"),
        ({"dimension": lambda level: 2**24 + 1}, ValueError, "at most 2..24"),
        ({"cost": lambda level: level}, ValueError, r"`cost\(0\)` must be positive"),
        ({"cost": str}, TypeError, r"`cost\(0\)` must be a real"),
        (
            {"level": lambda number, u: u[:, 1]},
            IndexError,
            r"`level\(0, u\)`, for u of shape \(n, 1",
        ),
        ({"level": lambda number, u: u.repeat(1 + number, 1)}, ValueError, "the same shape"),
    ],
)
def test_bad_arguments_are_explained(options, error, message):
    usual = {"level": geometric(1)[0], "dimension": lambda level: 1, "atol": 0.1}
    with pytest.raises(error, match=message):
        multilevel.estimate(**usual | options)


def test_outputs_without_names_at_level_0_are_matched_by_position():
    def level(number, u):
        a, b = geometric(1)[0](number, u), 5 * geometric(2)[0](number, u)
        return {"a": a, "b": b} if number else np.column_stack([a, b])

    assert_allclose(run(level, 0.02).estimate, [2, 20 / 3], atol=0.05)


def test_levels_start_small_and_the_costly_ones_smaller():
    result = run(lambda number, u: 2.0**-number * (1 + 1e-6 * u[:, 0]), 2e-3)
    assert [row["n"] for row in result.levels] == [16] * 8 + [4] * 3
    assert [row["cost"] for row in result.levels[:2]] == [256, 512]
    assert result.confidence_interval() == result.confidence_interval(0.95, method="tail-t")


def test_the_levels_have_independent_points_whose_errors_add_in_squares():
    def level(number, u):
        return np.sin(1e9 * u[:, 0] ** 2) * (number < 2) * [3, 4, 0, 0][number]

    result = multilevel.estimate(level, lambda level: 1, atol=1, n_replicates=256, rng=1)
    errors = [row["standard_error"] for row in result.levels]
    assert result.standard_error == pytest.approx(np.hypot.reduce(errors), 0.12)
    assert [row["n"] for row in result.levels] == [16, 16, 64, 64]
    assert result.plan.startswith("The last corrections are exactly 0. With each level, the cost")


@pytest.mark.parametrize("zero", [3, 4, 5])
def test_one_correction_of_0_does_not_end_the_run(zero):
    result = run(lambda number, u: (number != zero) * geometric(1)[0](number, u), 0.02)
    assert covers(result.confidence_interval(), 2 - 2.0**-zero)


def test_a_correction_of_0_gets_as_many_points_as_the_one_before():
    rows = run(lambda number, u: (number < 2) * np.sin(1e9 * u[:, 0] ** 2), 0.02).levels
    assert rows[3]["n"] == rows[2]["n"] == rows[1]["n"] > 64


def test_the_level_of_confidence_sets_the_points():
    def level(number, u):
        return np.sin(1e9 * u[:, 0] ** 2) * (not number)

    for confidence in 0.5, 0.999:
        result = run(level, 0.01, confidence_level=confidence)
        assert 0.4 < np.ptp(result.confidence_interval()) / 0.02 <= 1


def test_the_limits_on_levels_dimensions_and_points(monkeypatch):
    monkeypatch.setattr("qmc_ci.multilevel._estimate.MAX_DIMENSION", 12)
    with pytest.warns(AccuracyWarning, match=r"tolerance: at level 6, .* 12 dimensions"):
        run(geometric(1)[0], 1e-3)
    monkeypatch.setattr("qmc_ci.multilevel._estimate._MAX_N", 64)
    with pytest.warns(AccuracyWarning, match="level 0 has reached the limit of 64 points"):
        assert run(lambda number, u: u[:, 0] ** 2 * (not number), 1e-9).levels[0]["n"] == 64
    with pytest.warns(AccuracyWarning, match="at level 20,"):
        multilevel.estimate(lambda number, u: 0.7**number + 0 * u[:, 0], lambda _: 1, atol=1e-6)


def test_one_output_that_needs_more_levels_gets_them():
    def level(number, u):
        return np.column_stack([geometric(3)[0](number, u), geometric(0.5)[0](number, u)])

    result = run(level, 0.05)
    assert result.converged
    assert_allclose(result.estimate, [geometric(3)[1], geometric(0.5)[1]], atol=0.05)
    assert number_after(r"corrections fall by 2\*\*", result.plan) == pytest.approx(3, abs=0.2)
    assert number_after("at most about", result.plan) == pytest.approx(result.bias[0], 0.05)


def test_a_level_in_single_precision_limits_the_tolerance():
    def level(number, u):
        return np.float32(1000 + u[:, 0]) if number == 1 else 0 * u[:, 0]

    with pytest.warns(AccuracyWarning, match="below the rounding"):
        run(level, 1e-5)


@pytest.mark.parametrize("change", [{"rng": 2}, {"n_replicates": 17}])
def test_a_checkpoint_of_other_replicates_is_refused(change):
    run(geometric(2)[0], checkpoint="run")
    with pytest.raises(ValueError, match=r"another (seed|n_replicates)"):
        run(geometric(2)[0], checkpoint="run", **change)


def test_only_the_doubts_of_a_level_that_matters_become_a_warning():
    def level(number, u):
        return [np.sin(1e9 * u[:, 0] ** 2), 1e-9 * u[:, 0] ** -0.9, 0 * u[:, 0]][min(number, 2)]

    def both(number, u):
        return np.column_stack([level(number, u), u[:, 0] * (not number)])

    result = run(level, 0.1)
    assert (result.converged, result.notes) == (True, ())
    assert result.n_evaluations < 2**13
    assert run(both, 0.1).converged


def nested(level, u):
    """Return the antithetic correction for E max(E(Y + 3 Z given Y) - 1, 0)."""
    z = special.ndtri(u)
    inner = z[:, :1] + 3 * z[:, 1:]
    halves = (np.maximum(each.mean(axis=1) - 1, 0) for each in np.hsplit(inner, 2))
    return np.maximum(inner.mean(axis=1) - 1, 0) - (level > 0) * sum(halves) / 2


@pytest.mark.parametrize("seed", [1, 10, 17])
def test_corrections_that_are_mostly_0_get_the_points_to_show_their_bias(seed):
    # With these seeds the first points of the last level hardly meet the kink.
    result = multilevel.estimate(nested, lambda level: 1 + 4 * 2**level, atol=2e-3, rng=seed)

    def mean(spread):
        return spread * stats.norm.pdf(1 / spread) - stats.norm.sf(1 / spread)

    bias = mean(np.sqrt(1 + 9 / 4 / 2 ** (len(result.levels) - 1))) - mean(1)
    assert result.bias > bias / 2
    assert covers(result.confidence_interval(), mean(1))
