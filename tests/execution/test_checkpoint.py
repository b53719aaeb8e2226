"""A stopped run goes on, and a wrong file is left alone."""

import multiprocessing
import os
import re
import shutil
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import qmc

from qmc_ci import AccuracyWarning, Lattice, ReplicatedEstimator, Sobol, array_rqmc, study
from qmc_ci._execution import _checkpoint
from qmc_ci.estimation import _blocks
from tests.support import FIXTURES

FILE = Path("run.checkpoint")


class Stoppable:
    """An integrand that counts its points, and is interrupted after some."""

    def __init__(self, limit=np.inf):
        self.limit, self.count = limit, 0

    def __call__(self, u):
        if self.count >= self.limit:
            raise KeyboardInterrupt
        self.count += len(u)
        return u.max(axis=1)


def estimator(engine=None, n_replicates=4, rng=1, **options):
    return ReplicatedEstimator(engine or Sobol(3), n_replicates, rng=rng, block_size=64, **options)


RUNS = {
    "estimate": lambda f, **o: estimator().estimate(f, 1024, **o).replicates,
    "SciPy's engine": lambda f, **o: (
        estimator(qmc.LatinHypercube(3)).estimate(f, 1000, **o).replicates
    ),
    "tolerance": lambda f, **o: estimator().estimate_to_tolerance(f, atol=3e-4, **o).replicates,
    "quantile": lambda f, **o: estimator().quantile(f, 0.5, 1024, **o).confidence_interval(),
    "chain": lambda f, **o: (
        array_rqmc.estimate(
            Sobol(2),
            lambda x, u: x / 2 + f(u),
            64,
            initial_state=0.0,
            n_steps=5,
            cost=np.cos,
            rng=1,
            **o,
        ).replicates
    ),
    "study": lambda f, **o: [
        pool.replicates
        for pool in study.pools(
            [study.Problem("f", f, 3)], [64], n_replicates=30, rng=1, workers=1, **o
        )
    ],
}


pytestmark = pytest.mark.usefixtures("small_tasks")


@pytest.mark.parametrize("run", RUNS)
def test_an_interrupted_run_goes_on_to_the_same_bits(run):
    expected = RUNS[run](whole := Stoppable())
    with pytest.raises(KeyboardInterrupt):
        RUNS[run](Stoppable(0.8 * whole.count), checkpoint=FILE)
    assert_array_equal(RUNS[run](rest := Stoppable(), checkpoint=FILE), expected)
    assert rest.count < 0.3 * whole.count
    assert_array_equal(RUNS[run](nothing := Stoppable(), checkpoint=str(FILE)), expected)
    assert nothing.count <= 40  # The points that check for a changed integrand.
    assert list(Path().iterdir()) == [FILE]


def test_an_interrupt_between_a_sum_and_its_record_adds_nothing_twice(monkeypatch):
    fold = _blocks.Sums.fold

    def interrupted(self, state, first, part):
        state = fold(self, state, first, part)
        if first == 20:
            raise KeyboardInterrupt
        return state

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_blocks.Sums, "fold", interrupted)
        RUNS["estimate"](Stoppable(), checkpoint=FILE)
    assert_array_equal(
        RUNS["estimate"](Stoppable(), checkpoint=FILE), RUNS["estimate"](Stoppable())
    )


def test_a_checkpoint_serves_a_tighter_tolerance_and_keeps_refinements():
    rough = estimator().estimate_to_tolerance(Stoppable(), atol=1e-3, checkpoint=FILE)
    fine = rough.refine(atol=1e-4)
    again = estimator(workers=2).estimate_to_tolerance(f := Stoppable(), atol=1e-4, checkpoint=FILE)
    assert_array_equal(again.replicates, fine.replicates)
    assert f.count <= 40


def _slow_run(pause):
    def f(u):
        time.sleep(pause)
        return np.exp(u)

    return estimator().estimate(f, 2**14, checkpoint=FILE).replicates


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_twenty_kills_at_random_moments(monkeypatch):
    expected = _slow_run(0)
    FILE.unlink()
    # Writing without pause makes most kills land in the middle of a write.
    monkeypatch.setattr(_checkpoint, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(_checkpoint, "_WORK_PER_WRITE", 0)
    progress = []
    for delay in np.random.default_rng(1).uniform(0, 0.02, 20):
        child = multiprocessing.get_context("fork").Process(target=_slow_run, args=(0.001,))
        before = FILE.exists() and FILE.read_bytes()
        child.start()
        while child.is_alive() and before == (FILE.exists() and FILE.read_bytes()):
            time.sleep(0.001)
        time.sleep(delay)
        child.kill()
        child.join()
        assert child.exitcode == -9
        progress.append(_checkpoint.read_stages(FILE)[0].done)
    assert progress == sorted(progress)
    assert 0 < progress[-1] < 1024
    assert_array_equal(_slow_run(0), expected)
    assert list(Path().iterdir()) == [FILE]


@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failed_write_leaves_the_last_checkpoint_good(call, monkeypatch):
    def disk_full(*arguments):
        raise OSError(28, "No space left on device")

    def f(u):
        if counted.count > 1000:
            patch.setattr(os, call, disk_full)
        return counted(u)

    counted, expected = Stoppable(), RUNS["estimate"](Stoppable())
    monkeypatch.setattr(_checkpoint, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(_checkpoint, "_WORK_PER_WRITE", 0)
    with monkeypatch.context() as patch:
        with pytest.warns(RuntimeWarning, match="could not be updated") as caught:
            assert_array_equal(RUNS["estimate"](f, checkpoint=FILE), expected)
        with pytest.raises(OSError, match="No space"):  # At the start, there is nothing to lose.
            RUNS["estimate"](Stoppable(), checkpoint=FILE)
    assert (len(caught), list(Path().iterdir())) == (1, [FILE])
    assert_array_equal(RUNS["estimate"](rest := Stoppable(), checkpoint=FILE), expected)
    assert 0 < rest.count < 3200


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda f, **o: estimator(Lattice(3)).estimate(f, 1024, **o), "engine"),
        (lambda f, **o: estimator(Sobol(3, scramble="nus")).estimate(f, 1024, **o), "engine"),
        (lambda f, **o: estimator(Sobol(4)).estimate(f, 1024, **o), "d "),
        (lambda f, **o: estimator(rng=2).estimate(f, 1024, **o), "seed"),
        (lambda f, **o: estimator(n_replicates=5).estimate(f, 1024, **o), "n_replicates"),
        (lambda f, **o: estimator().estimate(f, 2048, **o), "range of points"),
        (lambda f, **o: estimator().estimate(lambda u: f(u) + 1e-9, 1024, **o), "integrand"),
        (lambda f, **o: estimator().estimate(f, 1024, transform=np.sqrt, **o), "integrand"),
        (RUNS["quantile"], "kind of run"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused_untouched(other, message):
    with pytest.raises(KeyboardInterrupt):
        RUNS["estimate"](Stoppable(1000), checkpoint=FILE)
    before = FILE.read_bytes()
    with pytest.raises(ValueError, match=f"made with another {message}"):
        other(Stoppable(), checkpoint=FILE)
    assert FILE.read_bytes() == before


def test_the_refusal_of_an_unseeded_run_tells_how_to_resume_it():
    expected = estimator(rng=None).estimate(Stoppable(), 64, checkpoint=FILE).replicates
    with pytest.raises(ValueError, match="another seed") as caught:
        estimator(rng=None).estimate(Stoppable(), 64, checkpoint=FILE)
    seed = int(re.search(r"`rng=(\d+)`", str(caught.value))[1])
    assert_array_equal(
        estimator(rng=seed).estimate(Stoppable(), 64, checkpoint=FILE).replicates, expected
    )


def test_a_random_integrand_can_resume():
    def noisy(u):
        return np.random.default_rng().random(len(u))

    expected = RUNS["estimate"](noisy, checkpoint=FILE)
    with pytest.warns(AccuracyWarning, match="cannot tell whether it has changed"):
        assert_array_equal(RUNS["estimate"](noisy, checkpoint=FILE), expected)


def test_any_damage_is_refused_untouched():
    good = (FIXTURES / "checkpoint-v1.bin").read_bytes()
    flipped = [good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in range(len(good))]
    for bad in [*flipped, *(good[:i] for i in range(0, len(good), 7)), good + b"\n", b"my notes"]:
        FILE.write_bytes(bad)
        with pytest.raises(ValueError, match="run.checkpoint.*left untouched"):
            RUNS["estimate"](pytest.fail, checkpoint=FILE)
        assert FILE.read_bytes() == bad


def test_format_version_1_still_resumes():
    shutil.copy(FIXTURES / "checkpoint-v1.bin", FILE)
    assert_allclose(
        RUNS["estimate"](rest := Stoppable(), checkpoint=FILE), RUNS["estimate"](Stoppable())
    )
    assert 0 < rest.count < 3000


@pytest.mark.parametrize(
    ("path", "error"), [("nowhere/run", OSError), (".", ValueError), (1, TypeError)]
)
def test_a_bad_path_fails_before_any_work(path, error):
    with pytest.raises(error, match="`checkpoint`"):
        RUNS["estimate"](pytest.fail, checkpoint=path)
