"""Where a run stops, against the rule worked out from the replicates of runs of a fixed size."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Sobol, intervals

ESTIMATOR = ReplicatedEstimator(Sobol(3, scramble="nus", rng=1))
OVER = 1 + 1e-6
UNDER = 1 - 1e-6
HOEFFDING = {"method": "hoeffding", "bounds": (0, 1)}


def smooth(u):
    return np.sin(u.sum(axis=1) / 2)


def pair(u):
    return np.column_stack([smooth(u), -30 * np.cos(u.mean(axis=1))])


def replicates(f, n):
    return f(ESTIMATOR.sample(n).reshape(-1, 3)).reshape(16, n, -1).mean(axis=1).squeeze()


def t_reach(f, n, level=0.95):
    return stats.t.ppf((1 + level) / 2, 15) * stats.sem(replicates(f, n))


def one_look(f, **options):
    return ESTIMATOR.estimate_to_tolerance(f, min_n=32, max_n=32, **options)


def assert_just_met(run, name, tolerance):
    """Assert that a run converges with a little more than this tolerance, and not with less."""
    assert run(**{name: OVER * tolerance}).converged is True
    with pytest.warns(AccuracyWarning, match="not converged"):
        assert run(**{name: UNDER * tolerance}).converged is False


@pytest.mark.parametrize("level", [0.8, 0.99])
def test_a_single_look_needs_only_its_own_interval(level):
    reach = t_reach(smooth, 32, level)
    assert_just_met(lambda atol: one_look(smooth, atol=atol, confidence_level=level), "atol", reach)


@pytest.mark.parametrize(("factor", "n"), [(OVER, 64), (UNDER, 128)])
def test_the_interval_at_half_the_points_must_be_within_root_2_tolerances(factor, n):
    atol = factor * t_reach(smooth, 32) / math.sqrt(2)
    assert max(t_reach(smooth, 64), t_reach(smooth, 128)) < atol
    assert ESTIMATOR.estimate_to_tolerance(smooth, atol=atol, min_n=32).n == n


@pytest.mark.parametrize("max_n", [64, 127, 1024])
def test_the_first_of_several_looks_is_never_the_last(max_n):
    result = ESTIMATOR.estimate_to_tolerance(smooth, atol=1e6, min_n=32, max_n=max_n)
    assert (result.n, result.converged) == (64, True)


@pytest.mark.parametrize("factor", [-50, 50, -0.02])
def test_rtol_is_relative_to_the_size_of_the_estimate(factor):
    def f(u):
        return factor * smooth(u)

    rtol = t_reach(f, 32) / abs(replicates(f, 32).mean())
    assert_just_met(lambda rtol: one_look(f, rtol=rtol), "rtol", rtol)


def test_the_larger_of_the_two_tolerances_counts_and_not_their_sum():
    atol = t_reach(smooth, 32)
    rtol = atol / replicates(smooth, 32).mean()
    assert_just_met(lambda atol: one_look(smooth, atol=atol, rtol=rtol / 2), "atol", atol)
    assert_just_met(lambda rtol: one_look(smooth, atol=atol / 2, rtol=rtol), "rtol", rtol)


def test_one_output_may_have_atol_and_another_rtol():
    reach = t_reach(pair, 32)
    atol = reach * [1, 0]
    rtol = reach * [0, 1] / abs(replicates(pair, 32).mean(axis=0))
    assert_just_met(lambda atol: one_look(pair, atol=atol, rtol=2 * rtol), "atol", atol)
    assert_just_met(lambda rtol: one_look(pair, atol=2 * atol, rtol=rtol), "rtol", rtol)


@pytest.mark.parametrize("name", ["atol", "rtol"])
def test_an_output_with_no_tolerance_never_converges(name):
    with pytest.warns(AccuracyWarning, match="not converged"):
        assert not one_look(pair, **{name: [1, 0]}).converged


@pytest.mark.parametrize("sign", [1, -1])
def test_the_longer_arm_of_an_interval_counts(sign):
    def f(u):
        return sign * smooth(u)

    y = replicates(f, 32)
    arms = abs(np.array(intervals.guarded_t(y)) - y.mean())
    assert arms.min() < UNDER * arms.max()
    assert_just_met(lambda atol: one_look(f, atol=atol, method="guarded-t"), "atol", arms.max())


@pytest.mark.parametrize(("max_n", "looks"), [(4, 1), (8, 2), (31, 3), (32, 4)])
def test_a_guarantee_spends_an_equal_share_of_its_risk_on_each_look(max_n, looks):
    def run(atol):
        return ESTIMATOR.estimate_to_tolerance(smooth, atol=atol, min_n=4, max_n=max_n, **HOEFFDING)

    assert_just_met(run, "atol", math.sqrt(math.log(2 * looks / 0.05) / (2 * 16)))


def test_an_estimated_sigma_has_no_guarantee_to_share():
    reach = stats.sem(replicates(smooth, 32)) / math.sqrt(0.05)
    options = {"method": "chebyshev", "sigma": "sample", "min_n": 32}
    assert ESTIMATOR.estimate_to_tolerance(smooth, atol=reach / 1.41, **options).n == 64


def test_equal_replicates_converge_under_a_guarantee():
    with pytest.warns(AccuracyWarning, match="All replicates are equal"):
        assert one_look(lambda u: np.full(len(u), 0.5), atol=0.4, **HOEFFDING).converged


def test_the_bias_of_few_bits_adds_to_the_interval():
    estimator = ReplicatedEstimator(Sobol(3, bits=10, scramble="nus", rng=1))
    values = smooth(estimator.sample(32).reshape(-1, 3)).reshape(16, 32)
    reach = stats.t.ppf(0.975, 15) * stats.sem(values.mean(axis=1))
    # A linear function of this deviation moves by so much if each coordinate moves half a cell.
    bias = math.sqrt(3 * 3) * values.std() / 2**10
    for factor in (0.99, 1.01):
        with pytest.warns(AccuracyWarning, match="10 bits"):
            result = estimator.estimate_to_tolerance(
                smooth, atol=reach + factor * bias, min_n=32, max_n=32
            )
        assert result.converged == (factor > 1)


def test_a_run_that_falls_short_says_by_how_much():
    with pytest.warns(AccuracyWarning):
        (note,) = one_look(pair, atol=t_reach(pair, 32) / [0.5, 1.7]).notes
    assert "at n = 32, the most that `max_n` allows. The interval reaches 1.7 times" in note
    assert "one more doubling" not in note
    assert "call `refine`" in note


def test_a_run_that_lacks_only_its_confirmation_says_so():
    atol = t_reach(smooth, 64) / 0.95
    assert t_reach(smooth, 32) > math.sqrt(2) * atol
    with pytest.warns(AccuracyWarning, match="0.95 times the tolerance, and it takes one more"):
        assert not ESTIMATOR.estimate_to_tolerance(smooth, atol=atol, min_n=32, max_n=64).converged


def test_equal_replicates_have_no_reach_to_report():
    with pytest.warns(AccuracyWarning, match="not converged"):
        notes = one_look(lambda u: np.ones(len(u)), atol=1).notes
    assert "times the tolerance" not in " ".join(notes)


def test_the_engine_may_be_what_limits_a_run():
    estimator = ReplicatedEstimator(Sobol(3, bits=6, rng=1))
    with pytest.warns(AccuracyWarning, match="n = 64, the most that the engine allows"):
        assert estimator.estimate_to_tolerance(smooth, atol=1e-9).n == 64


def test_a_fixed_run_is_refined_by_the_t_interval_at_95_percent():
    result = ESTIMATOR.estimate(smooth, 32)
    reach = t_reach(smooth, 32)
    assert_just_met(lambda atol: result.refine(atol=atol, max_n=32), "atol", reach)
    assert_just_met(
        lambda rtol: result.refine(rtol=rtol, max_n=32), "rtol", reach / result.estimate
    )


def test_a_refinement_keeps_the_level_the_method_and_its_options():
    rough = one_look(smooth, atol=1, confidence_level=0.9, method="chebyshev", sigma=0.2)
    reach = 0.2 / math.sqrt(16 * 0.1)
    assert_just_met(rough.refine, "atol", reach)
    assert_just_met(lambda atol: rough.refine(atol=atol, method="chebyshev"), "atol", reach)
    assert_just_met(lambda atol: rough.refine(atol=atol, sigma=0.1), "atol", reach / 2)


def test_a_refinement_by_another_method_drops_the_old_options():
    rough = one_look(smooth, atol=1, **HOEFFDING)
    assert_just_met(lambda atol: rough.refine(atol=atol, method="t"), "atol", t_reach(smooth, 32))


def test_a_refinement_never_gives_up_points():
    result = ESTIMATOR.estimate_to_tolerance(smooth, atol=1, min_n=32)
    assert result.refine(atol=1, max_n=32).n == 64
    assert ESTIMATOR.estimate(smooth, 64).refine(atol=1, max_n=32).n == 64


def test_a_run_and_its_refinement_take_a_checkpoint_and_a_progress_bar(capsys):
    rough = ESTIMATOR.estimate(smooth, 32, checkpoint="first", progress=True)
    assert Path("first").exists()
    assert re.search(r"\d+%", capsys.readouterr().err)
    rough = ESTIMATOR.estimate(smooth, 32)
    rough.refine(atol=1, checkpoint="second", progress=True)
    assert Path("second").exists()
    assert re.search(r"\d+%", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"atol": [1, -1]}, "neither may be negative"),
        ({"atol": 1, "rtol": [1, -1]}, "neither may be negative"),
        ({"atol": np.nan}, "`atol` must be finite"),
        ({"rtol": np.nan}, "`rtol` must be finite"),
        ({"atol": [1, 1, 1]}, "`atol` must be a number or broadcast"),
        ({"rtol": [1, 1, 1]}, "`rtol` must be a number or broadcast"),
        ({"atol": 1, "max_n": 0}, "`max_n` must be an integer of at least 1"),
        ({"atol": 1, "options": {}}, "does not take `options`"),
        ({}, "Give a positive `atol` or `rtol`"),
    ],
)
def test_a_bad_goal_for_a_refinement_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ESTIMATOR.estimate(pair, 32).refine(**options)
