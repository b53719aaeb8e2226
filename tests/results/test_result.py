"""Printing, saving, functions of means, and the diagnosis."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Result, Sobol, integrands
from qmc_ci._results import rounded
from tests.support import FIXTURES, assert_rate, covers


def moments(u):
    return np.column_stack([u[:, 0] * np.exp(u.sum(axis=1)), np.exp(u.sum(axis=1))])


def shifted_result():
    return ReplicatedEstimator(Sobol(2, scramble=False), 4, rng=1).estimate(moments, 64)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456789, 0.0012, "1.2346"),
        (1.23456789, 0.00996, "1.235"),
        (1234.5, 25, "1234"),
        (-1e-9, 0.01, "0.000"),
        (1.23456e-200, 1e-203, "1.2346e-200"),
        (1.23456e200, 1e198, "1.235e+200"),
        (0.1, 0, "0.1"),
        (np.inf, 1, "inf"),
    ],
)
def test_digits_suit_the_error(value, error, text):
    assert rounded(value, error) == text


@given(value=st.floats(-1e300, 1e300), error=st.floats(1e-300, 1e300))
def test_printed_digits_lose_little_of_the_error(value, error):
    assert abs(float(rounded(value, error)) - value) <= 0.06 * error + 2e-16 * abs(value)


def test_a_large_result_prints_briefly():
    result = Result.from_replicates(np.random.default_rng(1).random((8, 50, 20)))
    assert len(repr(result).splitlines()) < 20
    assert "and 988 more" in result._repr_html_()
    assert np.isnan(result.variance_reduction).all()


def test_replicates_are_a_private_copy():
    y = np.array([1.0, 2.0, 3.0])
    result = Result.from_replicates(y)
    y[0] = 9
    assert result.replicates[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        result.replicates[0] = 9


def assert_same(a, b):
    for name in ("estimate", "standard_error", "replicates", "variance_reduction"):
        assert_array_equal(getattr(a, name), getattr(b, name), strict=True)
    assert (a.n, a.converged, a.notes, repr(a)) == (b.n, b.converged, b.notes, repr(b))


@pytest.mark.parametrize(
    "make",
    [
        shifted_result,
        lambda: shifted_result().apply(lambda m: m[0] / m[1]),
        lambda: shifted_result().refine(rtol=1e-2),
        lambda: Result.from_replicates([1e-310, -0.0, 1 / 3]),
    ],
)
def test_a_result_survives_saving_and_pickling(make):
    make().save("result")
    assert_same(Result.load(Path("result")), make())
    assert_same(pickle.loads(pickle.dumps(make())), make())
    assert [path.name for path in Path().iterdir()] == ["result"]


def test_format_version_1_still_opens():
    result = Result.load(FIXTURES / "result-v1.json")
    assert_allclose(result.replicates, shifted_result().replicates, rtol=1e-14)
    assert_allclose(result.variance_reduction, shifted_result().variance_reduction)
    assert (result.n, result.converged, len(result.notes)) == (64, None, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_result_saved_again_by_an_editor(encoding):
    content = json.loads((FIXTURES / "result-v1.json").read_text())
    Path("again").write_text(
        json.dumps(content, indent=4, sort_keys=True), encoding, newline="\r\n"
    )
    assert_same(Result.load("again"), Result.load(FIXTURES / "result-v1.json"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:200], "damaged"),
        (lambda text: text.replace('"n": 64', '"n": 65'), "checksum"),
        (lambda text: text.replace("replicates", "values"), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 99'), "Upgrade"),
        (lambda text: "[1, 2]", "not a qmc_ci result"),
        (lambda text: "", "not a qmc_ci result"),
    ],
)
def test_a_bad_file_is_refused(change, message):
    Path("bad").write_text(change((FIXTURES / "result-v1.json").read_text()))
    with pytest.raises(ValueError, match=f"bad .*{message}"):
        Result.load("bad")


def test_apply_is_the_textbook_jackknife():
    means = shifted_result()
    ratio, y = means.apply(lambda m: m[0] / m[1]), means.replicates
    left_out = [np.divide(*np.delete(y, r, axis=0).mean(axis=0)) for r in range(4)]
    assert ratio.estimate == means.estimate[0] / means.estimate[1]
    assert_allclose(ratio.standard_error, np.sqrt(3 * np.var(left_out)))
    assert_allclose(np.mean(ratio.confidence_interval()), ratio.estimate)
    assert_allclose(means.apply(lambda m: 2 * m + 1).replicates, 2 * y + 1)
    with pytest.raises(ValueError, match="holds for a mean"):
        ratio.confidence_interval(method="betting", bounds=(0, 1))


def test_ratio_intervals_cover():
    pool = ReplicatedEstimator(Sobol(4, rng=1), 32_000).estimate(moments, 64).replicates
    means = Result.from_replicates(pool.reshape(16, 2000, 2))
    interval = means.apply(lambda m: m[:, 0] / m[:, 1]).confidence_interval()
    assert 0.93 < covers(interval, 1 / (np.e - 1)).mean() < 0.98


def test_apply_warns_near_a_pole_and_refuses_one():
    with pytest.warns(AccuracyWarning, match="far from linear"):
        Result.from_replicates([-1, 2, -0.5, 1, 0.1]).apply(lambda m: 1 / m)
    with pytest.raises(ValueError, match="finite and smooth"), np.errstate(divide="ignore"):
        Result.from_replicates([-1, 1]).apply(lambda m: 1 / m)


@pytest.mark.parametrize("size", [5, 16, 64, 400])
def test_false_alarms_on_normal_replicates(size):
    samples = np.random.default_rng(1).normal(size=(500, size))
    alarms = sum(bool(Result.from_replicates(y).diagnose().findings) for y in samples)
    assert_rate(alarms, 500, 0, 0.03)  # Three tests at 1% each.


@pytest.mark.parametrize(
    ("finding", "draw"),
    [
        ("few", lambda rng: rng.random(3)),
        ("equal", lambda rng: np.ones(8)),
        ("rounding", lambda rng: 1e9 + 1e-7 * rng.normal(size=16)),
        ("ties", lambda rng: rng.poisson(1, 30)),
        ("skewness", lambda rng: rng.exponential(size=200)),
        ("heavy tails", lambda rng: rng.laplace(size=2000)),
        ("light tails", lambda rng: rng.beta(0.5, 0.5, 100)),
    ],
)
def test_the_diagnosis_finds(finding, draw):
    diagnosis = Result.from_replicates(draw(np.random.default_rng(1))).diagnose()
    assert diagnosis.findings[finding] in " ".join(str(diagnosis).split())


def test_the_diagnosis_finds_the_spike_of_a_linear_scramble_and_names_the_output():
    def f(u):
        return np.column_stack([integrands.SmoothGauss(4)(u), integrands.SumUeU(4)(u)])

    diagnosis = ReplicatedEstimator(Sobol(4, rng=1), 500).estimate(f, 1024).diagnose()
    assert "for output 1," in diagnosis.findings["spike"]
