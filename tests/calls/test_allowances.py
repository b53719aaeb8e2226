"""How far each doubt of a run widens its interval, and when it becomes a warning."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci._judging import _doubts
from qmc_ci._judging._omission import given_no_failure
from qmc_ci._learning import Plan, Request
from qmc_ci._learning._contest import Shortfall
from qmc_ci._maps import Guided, Mixture, Plain, Shift
from qmc_ci._problems import (
    ControlledMean,
    Controls,
    Event,
    FailureRule,
    Inputs,
    Loss,
    Mean,
    Region,
)
from qmc_ci._results import Evidence, Measurement
from qmc_ci._watch import Watch, examined
from tests.support import number_after

EPS = np.finfo(float).eps
SPACE = Inputs(stats.norm())
MEAN = Mean(abs, SPACE)
EVENT = Event(abs, SPACE, below=-np.inf, above=1)
PLAIN = Plain()
SHIFT = Shift(np.ones(1))
LEARNED = Mixture.of(SHIFT, 1)
N = 1000
REQUEST = Request(N, True, 0, 0)


def measured(estimate=(2, -2), error=1e-3, deviation=0.0, **evidence):
    """Return ten replicates of 100 points, with a given standard error."""
    estimate = np.array(estimate, float)
    replicates = estimate + 3 * error * np.tile([[1], [-1]], (5, 1))
    doubts = {"allowance": np.zeros((2, len(estimate)))} | evidence
    return Measurement(
        replicates,
        100,
        deviation + 0 * estimate,
        centre=estimate,
        evidence=Evidence(**doubts),
        names=(("a", "b"),),
        n_evaluations=N,
    )


def plan(chosen=PLAIN, **fields):
    zeros = np.zeros(2)
    usual = Plan(chosen, 10, 100, 0, "", zeros, zeros, False, None, zeros, None, zeros - 99, zeros)
    return replace(usual, **fields)


def test_rounding_grows_with_the_logarithms_in_a_weight():
    problem = Mean(abs, Region(0, np.exp(-10)))
    far = plan(log_unit=np.array([0, -500]), log_sizes=np.full(2, -999))
    found = _doubts.with_rounding(measured((3, -3), deviation=4), problem, far).evidence
    assert_allclose(found.allowance, 5 * EPS * np.array([[52, 1052]] * 2))
    single = measured().changed(eps=1e-7)  # The interval has that rounding already.
    assert not _doubts.with_rounding(single, MEAN, plan()).evidence.allowance.any()


@pytest.mark.parametrize(
    ("problem", "chosen", "values"),
    [(MEAN, SHIFT, 0), (MEAN, LEARNED, 0.5), (EVENT, PLAIN, 0), (EVENT, SHIFT, 6 * 0.25 / 0.3)],
)
def test_a_learned_map_allows_for_a_few_values_in_its_last_cells(problem, chosen, values):
    run = measured((0.3, 0), deviation=np.array([0.4, 0]))
    found = _doubts.with_rounding(run, problem, plan(chosen)).evidence
    assert_allclose(found.allowance, [[values / N, 0]] * 2, atol=1e-13)
    assert not found.findings


@pytest.mark.parametrize(
    ("mass", "error", "size", "before", "warns", "may_diverge"),
    [
        (1.9e-3, 1, 0, 1, False, False),
        (2.1e-3, 1, 0, 9, True, True),
        (2.1e-3, 1, 3, 1, False, False),
        (1e-4, 1e-5, 0, 1, True, False),
        (1e-4, 1e-5, 0, 3, False, False),
        (1e-14, 0, 0, 0, False, False),
    ],
)
@pytest.mark.parametrize("by_the_pilot", [False, True])
def test_mass_at_the_limit_of_floats(mass, error, size, before, warns, may_diverge, by_the_pilot):
    masses = np.array([0, mass])
    known = plan(
        mass_at_limit=masses * (1 if by_the_pilot else 0.5),
        log_unit=np.full(2, 9),
        log_sizes=9 + np.log(np.full(2, size or 1e-9)),
    )
    in_the_run = N * np.array([masses * (0.5 if by_the_pilot else 1), before * masses])
    found = _doubts.with_the_limit_of_floats(
        measured(error=error), MEAN, known, in_the_run
    ).evidence
    assert_allclose(found.allowance, [4 * masses] * 2, atol=1e-12)
    assert ("for output 'b' lies as far out" in found.findings.get("limit", "")) is warns
    assert (found.unresolved > 0).tolist() == [False, may_diverge]


@pytest.mark.parametrize(("chosen", "n_plain"), [(PLAIN, N), (LEARNED, N / 17)])
@pytest.mark.parametrize(("estimate", "words"), [(0, "No point"), (1, "Every point")])
def test_an_event_that_never_changed_has_the_bound_of_its_plain_points(
    chosen, n_plain, estimate, words
):
    found = _doubts.with_unseen_event(measured((0.5, estimate)), plan(chosen), REQUEST).evidence
    bound = stats.gamma(1).isf(0.025) / n_plain
    assert_allclose(found.allowance, [[0, bound * estimate], [0, bound * (1 - estimate)]])
    assert found.findings["equal"].startswith(f"{words} of the run was in the event for output 'b'")
    assert number_after("below about", found.findings["equal"]) == pytest.approx(bound, 0.1)
    varied = measured((0, 1), deviation=1)
    assert _doubts.with_unseen_event(varied, plan(chosen), REQUEST) is varied


@pytest.mark.parametrize(
    ("missed", "error", "allowance", "percent"),
    [(0.03, 0.01, 0, 1.5), (0.02, 0.01, 0, None), (0.03, 0.01, 0.01, None), (1.9e-3, 0, 0, None)],
)
def test_rare_values_widen_the_interval_on_their_side(missed, error, allowance, percent):
    shortfall = Shortfall(np.zeros(1), np.array([[1e-9, -missed]]))
    before = np.array([[0, allowance], [0, 9]])
    run = measured(error=error, allowance=before)
    found = _doubts.with_rare_values(run, plan(shortfall=shortfall), REQUEST).evidence
    assert_allclose(found.allowance - before, [[0, 2 * missed], [2e-9, 0]])
    text = found.findings.get("rare")
    assert (text and number_after("for output 'b' by about", text)) == percent


@pytest.mark.parametrize(
    ("share", "error", "n_notes", "n_warnings"),
    [(0.04, 1, 0, 0), (0.04, 0, 1, 0), (0.06, 1, 0, 0), (0.06, 0, 0, 1)],
)
def test_mass_that_the_map_misses_widens_the_interval_away_from_0(
    share, error, n_notes, n_warnings
):
    run = measured(error=error, notes=("Earlier.",))
    found = _doubts.with_mass_left_out(run, plan(missed_share=share)).evidence
    assert_allclose(found.allowance, 4 * share * np.array([[0, 1], [1, 0]]))
    assert (len(found.notes) - 1, len(found.findings)) == (n_notes, n_warnings)
    for text in *found.notes[1:], *found.findings.values():
        assert f"About {100 * share:g}% of the mass" in text


def test_each_of_the_pilots_doubts_is_a_finding():
    found = _doubts.with_first_warnings(measured(), plan(doubts=("One.", "Two."))).evidence
    assert found.findings == {"pilot": "One.", "pilot 1": "Two."}


def a_loss(size, example):
    sizes = np.log([1e-30, size]) + 5
    return Loss(sizes, np.array([sizes - 99, sizes + np.log(3)]), 0.1, example)


@pytest.mark.parametrize(
    ("problem", "size", "error", "warns", "may_diverge"),
    [
        (MEAN, 1.9e-3, 1, False, False),
        (MEAN, 0.1, 1, True, True),
        (MEAN, 1e-4, 1e-5, True, False),
        (EVENT, 0.1, 1, False, False),
    ],
)
def test_the_larger_account_of_a_loss_counts(problem, size, error, warns, may_diverge):
    losses = [a_loss(size / 2, "less"), a_loss(size, "more")]
    in_units = plan(log_unit=np.full(2, 5))
    rule = FailureRule(problem, 0)
    found = _doubts.with_losses(measured(error=error), losses, rule, in_units).evidence
    assert_allclose(found.allowance, [[0, 0], [0, 3 * size]], atol=1e-20)
    assert (found.unresolved > 0).tolist() == [False, may_diverge]
    assert bool(found.findings) is warns
    for text in found.findings.values():
        assert number_after("returned more.*there, about", text) == pytest.approx(50 * size)


OF_WEIGHTS = {"may_diverge": lambda output, side: False}


def pareto(shape):
    """Return the largest 128 of N values with a tail of that shape, as they lie on average."""
    return (N / np.arange(0.5, 128)) ** shape


@pytest.mark.parametrize(
    ("values", "share", "options", "outcome"),
    [
        (pareto(0.6), 9e-4, {}, "nothing"),
        (pareto(0.6), 5, {}, "note"),
        (pareto(0.8), 0.19, {}, "note"),
        (pareto(0.8), 0.21, {}, "warning"),
        (pareto(1.2), 0.19, OF_WEIGHTS, "note"),
        (pareto(1.2), 0.19, {}, "warning"),
        (pareto(3), 0.19, OF_WEIGHTS, "note"),
        (pareto(3), 0.21, OF_WEIGHTS, "open"),
        (np.arange(128) < 3, 0.7, {}, "warning"),
        (np.arange(128) < 3, 0.7, {"are_indicators": True}, "note"),
        (np.pad([9, 1e-3, 1e-9], (0, 125)), 0.7, {}, "open"),
    ],
)
def test_a_tail_is_a_warning_only_where_tail_t_is_in_doubt(values, share, options, outcome):
    run = measured([0], error=1e-9, deviation=1e-9 if values[-1] == 0 else 1e3).changed(names=())
    extremes = np.array([[np.zeros(128), values]], float)
    watch = Watch(extremes, 4096, 0, np.empty(0), np.empty((1, 0, 10)), lambda *_: "", **options)
    allowance = examined(run, watch).evidence.allowance[1]
    found = examined(run, replace(watch, mean_sizes=allowance / share)).evidence
    assert bool(found.findings) is (outcome in ("warning", "open"))
    assert len(found.notes) == (outcome == "note")
    assert found.allowance_at(0.025)[1] == (np.inf if outcome == "open" else allowance)
    assert found.findings or not found.unresolved.any()


def test_each_part_of_a_complex_value_allows_for_the_rounding_of_both():
    found = _doubts.with_shared_rounding(measured((3, 0), deviation=4)).evidence
    assert_allclose(found.allowance, 9 * EPS)


@pytest.mark.parametrize(("chosen", "unseen"), [(PLAIN, 0), (LEARNED, 3 * 17 / N)])
def test_omitting_divides_everything_by_the_share_that_is_left(chosen, unseen):
    run = measured(deviation=3, allowance=np.full((2, 2), 0.1), notes=("Earlier.",))
    omitted = np.tile([0.2, 0.5], (10, 1))
    found = given_no_failure(run, omitted, chosen, 1234)
    assert_allclose(found.replicates, run.replicates / [0.8, 0.5])
    assert_allclose([*found.estimate, *found.deviation], [2.5, -4, 3.75, 6])
    assert_allclose(found.evidence.allowance, [0.125, 0.2] + unseen * np.array([[0, 4], [2.5, 0]]))
    assert found.evidence.notes[1].startswith("1,234 runs gave NaN")
    assert number_after("for about", found.evidence.notes[1]) == 50
    assert (found.interpretation.n_failed, found.interpretation.is_weighted) == (1234, True)
    with pytest.raises(ValueError, match="nearly every point for output 'b'"):
        given_no_failure(run, 2 * omitted, chosen, 1)


@pytest.mark.parametrize(
    ("gap", "deviation", "coefficient", "is_wrong"),
    [
        (0.0135, 0, 1, False),
        (0.02, 0, 1, True),
        (-0.02, 0, 1, True),
        (0.02, 3.5, 1, False),
        (0.02, 0, 0, True),
    ],
)
def test_a_known_mean_is_wrong_beyond_its_error_and_three_values(
    gap, deviation, coefficient, is_wrong
):
    problem = ControlledMean(abs, SPACE, controls=Controls.of((abs, {"h": 1, "k": 2 - gap})))
    run = measured((5, 1, 2), deviation=deviation).changed(names=())
    warning, biases = problem.control_bias(run, np.array([[9], [-3.0 * coefficient]]))
    assert_allclose(biases, [3 * coefficient * abs(gap) * is_wrong])
    opening = f"The known mean of control 'k', {2 - gap:g}, seems wrong: this run finds 2 with a"
    assert warning.startswith(f"{opening} standard error of 0.001.") is is_wrong


@pytest.mark.parametrize(("error", "n_notes"), [(0.01, 1), (1, 0)])
def test_a_negative_estimate_gets_the_note_on_missed_mass_too(error, n_notes):
    run = measured((-2, -2), error)
    assert len(_doubts.with_mass_left_out(run, plan(missed_share=0.04)).evidence.notes) == n_notes


def test_a_guide_allows_for_three_values_where_it_is_sure_and_wrong():
    guided = Guided(PLAIN, 1, None, 0.2)
    found = _doubts.with_rounding(measured(), MEAN, plan(guided)).evidence
    of_any_learned_map = 2
    assert_allclose(found.allowance, (of_any_learned_map + 3 * guided.unseen_size) / N)
