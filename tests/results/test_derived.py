"""Results from other sources: given replicates, a function of means, and a file."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from qmc_ci import AccuracyWarning, ReplicatedEstimator, Result, Sobol

Y = np.array([[1.0, 2.1], [1.1, 1.9], [0.9, 2.3], [1.2, 2.0]])


def test_given_replicates():
    result = Result.from_replicates(Y[:, 0], n=1)
    assert (result.n, result.n_replicates, result.converged, result.notes) == (1, 4, None, ())
    expected = stats.ttest_1samp(Y[:, 0], 0, alternative="less").confidence_interval(0.8)
    assert_allclose(result.confidence_interval(0.8, alternative="less"), expected)


@pytest.mark.parametrize(
    ("y", "n", "message"),
    [
        (1.0, None, "at least 2 estimates"),
        ([1.0], None, "at least 2 estimates"),
        ([[], []], None, "at least 2 estimates"),
        ([1, np.nan], None, "`replicates` must be finite"),
        ([1, 2], 0, "`n` must be an integer of at least 1"),
    ],
)
def test_bad_replicates_are_refused(y, n, message):
    with pytest.raises(ValueError, match=message):
        Result.from_replicates(y, n=n)


def test_the_pseudo_values_are_tukeys_centred_on_the_estimate():
    estimate = np.exp(Y.mean(axis=0))
    left_out = np.exp([np.delete(Y, r, axis=0).mean(axis=0) for r in range(4)])
    tukey = 4 * estimate - 3 * left_out
    result = Result.from_replicates(Y, n=8).apply(np.exp)
    assert_allclose(result.replicates, tukey - tukey.mean(axis=0) + estimate)
    assert result.n == 8


def test_apply_warns_once_the_bias_exceeds_half_a_standard_error():
    # For the square of the mean of c - 1 and c + 1, the jackknife's bias is 1 and its error 2 c.
    def squares(centres):
        return Result.from_replicates(np.add.outer([-1, 1], centres)).apply(lambda m: -(m**2))

    assert not squares([1.01, 5]).notes
    with pytest.warns(AccuracyWarning, match="far from linear"):
        assert_allclose(squares([0.99, 5]).standard_error, [1.98, 10])


@pytest.mark.parametrize("ratio", [-1e9 / 7, 1 / 3, 1e-9 / 7])
def test_a_ratio_that_varies_by_rounding_alone_is_not_called_bent(ratio):
    for y in np.random.default_rng(1).uniform(1, 2, (10, 16)):
        result = Result.from_replicates(np.outer(y, [ratio, 1])).apply(lambda m: m[0] / m[1])
        assert not result.notes


def test_g_may_edit_its_argument_and_reuse_its_output():
    out = np.empty(2)

    def g(m):
        m *= 2
        out[:] = m
        return out

    assert_allclose(Result.from_replicates(Y).apply(g).replicates, 2 * Y)


@pytest.mark.parametrize(
    ("g", "error", "message"),
    [
        (2, TypeError, "`g` must be callable"),
        (lambda m: "text", TypeError, r"`g\(means\)` must hold real numbers"),
        (lambda m: [], ValueError, "finite and smooth"),
        (lambda m: [1, np.nan], ValueError, "finite and smooth"),
        (lambda m: m[m > 1.01], ValueError, "the same shape at every call"),
    ],
)
def test_a_bad_g_is_refused(g, error, message):
    with pytest.raises(error, match=message):
        Result.from_replicates(Y).apply(g)


def test_a_function_of_means_refuses_a_guarantee_after_saving_and_pickling():
    result = Result.from_replicates(Y).apply(np.exp)
    result.save("result")
    for restored in (Result.load("result"), pickle.loads(pickle.dumps(result))):
        with pytest.raises(ValueError, match="holds for a mean"):
            restored.confidence_interval(method="chebyshev", sigma=1)


@pytest.mark.parametrize(
    "change",
    [
        {"estimate": [0.5, 0.6]},
        {"replicates": [[0.5, 0.5]] * 16},
        {"deviation": [0.3, 0.3]},
        {"deviation": None},
        {"converged": True},
        {"notes": ["Fine."]},
        {"jackknifed": True},
        {"estimate": "text"},
    ],
)
def test_the_checksum_covers_every_field(change):
    ReplicatedEstimator(Sobol(2, scramble="nus", rng=1)).estimate(np.sin, 32).save("result")
    Path("result").write_text(json.dumps(json.loads(Path("result").read_text()) | change))
    with pytest.raises(ValueError, match="checksum does not match"):
        Result.load("result")


def test_the_checksum_covers_shapes_but_not_the_spelling_of_numbers():
    Result.from_replicates([[-0.0, 1], [2, 3], [4, 5]]).save("result")
    content = json.loads(Path("result").read_text())
    Path("result").write_text(json.dumps(content | {"replicates": [[0, 1], [2, 3], [4, 5]]}))
    assert Result.load("result").estimate.tolist() == [2, 3]
    Path("result").write_text(json.dumps(content | {"replicates": [[0, 1, 2], [3, 4, 5]]}))
    with pytest.raises(ValueError, match="checksum does not match"):
        Result.load("result")


def test_a_path_of_the_wrong_type_is_named():
    for use in (Result.from_replicates(Y).save, Result.load):
        with pytest.raises(TypeError, match="`path` must be the path of a file"):
            use(3)
