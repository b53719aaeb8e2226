"""Notes reach every result that derives from a run, and each is warned of once."""

import pickle

import numpy as np
import pytest
from scipy import stats

from qmc_ci import AccuracyWarning, Lattice, ReplicatedEstimator, Result, Sobol, array_rqmc

SHIFTED = ReplicatedEstimator(Sobol(3, scramble=False), rng=1)
SHIFT = "independent random shift"
EPS = 2.0**-52


def smooth(u):
    return np.sin(u.sum(axis=1) / 2)


def assert_notes(result, *phrases):
    """Assert that a result has one note for each phrase, in that order, and prints them."""
    assert isinstance(result.notes, tuple)
    assert len(result.notes) == len(phrases)
    for note, phrase in zip(result.notes, phrases, strict=True):
        assert phrase in note
        assert phrase in " ".join(repr(result).split())


def loaded(result):
    result.save("result.json")
    return Result.load("result.json")


def test_the_note_of_an_engine_reaches_every_result():
    fixed = SHIFTED.estimate(smooth, 32)
    converged = SHIFTED.estimate_to_tolerance(smooth, atol=1, min_n=32)
    for result in (fixed, converged, converged.refine(atol=0.5), fixed.refine(atol=1)):
        assert_notes(result, SHIFT)
        assert_notes(result.apply(np.exp), SHIFT)
        assert_notes(loaded(result), SHIFT)
        assert_notes(loaded(result).apply(np.exp), SHIFT)
        assert_notes(pickle.loads(pickle.dumps(result)), SHIFT)
    assert_notes(SHIFTED.quantile(smooth, 0.5, 32), SHIFT)


def test_a_missed_tolerance_is_noted_until_a_refinement_meets_one():
    with pytest.warns(AccuracyWarning) as caught:
        result = SHIFTED.estimate_to_tolerance(smooth, atol=1e-9, max_n=32)
    assert [str(warning.message) for warning in caught] == [result.notes[1]]
    assert_notes(result, SHIFT, "not converged")
    assert_notes(result.apply(np.exp), SHIFT, "not converged")
    assert_notes(loaded(result), SHIFT, "not converged")
    assert loaded(result).converged is False
    assert_notes(result.refine(atol=1), SHIFT)


def test_several_problems_make_one_warning_and_a_note_each():
    with pytest.warns(AccuracyWarning) as caught:
        result = SHIFTED.estimate_to_tolerance(lambda u: np.ones(len(u)), atol=1, max_n=32)
    assert [str(warning.message).lower() for warning in caught] == [
        f"{result.notes[1].removesuffix('.')}: {result.notes[2]}".lower()
    ]
    assert_notes(result, SHIFT, "not converged", "are equal")
    assert_notes(result.apply(np.exp), SHIFT, "not converged", "are equal")


def test_apply_adds_its_own_note_to_those_of_the_means():
    means = SHIFTED.estimate(smooth, 32)
    with pytest.warns(AccuracyWarning, match="far from linear"):
        result = means.apply(lambda m: (m - means.estimate) ** 2)
    assert_notes(result, SHIFT, "far from linear")
    assert_notes(loaded(result), SHIFT, "far from linear")
    assert_notes(means, SHIFT)


def test_a_quantile_adds_its_own_note_to_those_of_the_engine():
    with pytest.warns(AccuracyWarning, match="beyond the quantile"):
        result = SHIFTED.quantile(smooth, 0.001, 32)
    assert_notes(result, SHIFT, "Only about 0.51 of the values lie beyond")


def walk(engine, n):
    return array_rqmc.estimate(
        engine, lambda x, u: x + u[:, 0], n, initial_state=0, n_steps=3, final_cost=np.sin
    )


def test_part_of_a_fixed_lattice_is_noted_by_every_kind_of_run():
    lattice = Lattice(1, n=101, rng=1)
    part = "Only 50 of the lattice's 101 points"
    assert_notes(ReplicatedEstimator(lattice).estimate(smooth, 50), part)
    assert_notes(ReplicatedEstimator(lattice).quantile(smooth, 0.5, 50), part)
    assert_notes(walk(lattice, 50), part)
    assert_notes(walk(lattice, 101))


def test_a_chain_notes_the_resolution_of_its_engine():
    with pytest.warns(AccuracyWarning, match="6 bits"):
        assert_notes(walk(Sobol(1, bits=6, rng=1), 64), "6 bits")


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
def test_the_resolution_is_noted_once_the_error_is_under_four_times_its_bias():
    noted = []
    for seed in range(8):
        for bits in (10, 11, 12, 13):
            estimator = ReplicatedEstimator(Sobol(3, bits=bits, scramble="nus", rng=seed))
            values = smooth(estimator.sample(32).reshape(-1, 3)).reshape(16, 32)
            ratio = stats.sem(values.mean(axis=1)) / (3 * values.std() / 2**bits)
            result = estimator.estimate(smooth, 32)
            noted.append(f"engine's {bits} bits" in " ".join(result.notes))
            assert noted[-1] == (ratio < 4)
    assert 0 < sum(noted) < len(noted)


def test_the_resolution_is_noted_for_the_outputs_that_near_it():
    def f(u):
        return np.column_stack([np.sin(999 * u[:, 0] * u[:, 1]), u[:, 0] ** 2])

    with pytest.warns(AccuracyWarning, match="The error for output 1 nears the resolution"):
        result = ReplicatedEstimator(Sobol(2, bits=11, scramble="nus", rng=1)).estimate(f, 64)
    assert "resolution" not in result.diagnose().findings


def test_rounding_is_judged_by_the_size_of_the_values_and_not_only_of_their_mean():
    def f(u):  # A lattice integrates the second exactly, to 0.
        return np.column_stack([smooth(u), np.cos(2 * np.pi * u[:, 0])])

    with pytest.warns(AccuracyWarning, match="for output 1 is down to the rounding"):
        result = ReplicatedEstimator(Lattice(3, scramble="shift", rng=1)).estimate(f, 64)
    assert abs(result.estimate[1]) < EPS


@pytest.mark.parametrize("size", [-(2.0**-70), 1, 2.0**70])
def test_rounding_dominates_up_to_an_error_of_one_epsilon(size):
    for spread, expected in ((0, {"equal"}), (EPS, {"rounding"}), (2 * EPS, set())):
        findings = Result.from_replicates([size * (1 - spread), size * (1 + spread)]).diagnose()
        assert set(findings.findings) == expected | {"few"}
