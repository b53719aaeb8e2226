"""Files in the formats that 0.3 brought. To write them, run this module in their folder."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from qmc_ci import Result, anova, expect, probability
from tests.support import FIXTURES, Counted, assert_agrees

SAVED = FIXTURES / "0.3.0"
NORMAL = stats.norm()
UNIFORM = stats.uniform()


def total(x):
    return x.sum(axis=1)


def event(g, **options):
    return probability(g, [NORMAL] * 2, above=5, rng=1, **options)


#: For each kind of map: the call, its function and its answer.
RUNS = {
    "guided": (lambda g, **o: event(g, budget=256, **o), total, special.ndtr(-(12.5**0.5))),
    "half-spaces": (
        lambda g, **o: probability(g, [NORMAL] * 70, above=30, budget=2**11, rng=1, **o),
        total,
        special.ndtr(-30 / 70**0.5),
    ),
    "controlled": (
        lambda f, **o: expect(f, [UNIFORM] * 4, budget=512, rng=1, **o),
        lambda u: np.exp(total(u) / 4),
        (4 * np.expm1(0.25)) ** 4,
    ),
    "rotated": (
        lambda f, **o: expect(f, [NORMAL] * 50, budget=2**13, rng=1, **o),
        lambda z: np.exp(total(z) / 10),
        np.exp(0.25),
    ),
    "single-index": (
        lambda f, **o: expect(f, [NORMAL] * 50, budget=2**15, rng=1, **o),
        lambda z: np.abs(total(z)),
        10 / np.pi**0.5,
    ),
}


def write():
    for name, (call, f, _) in RUNS.items():
        call(f, checkpoint=f"{name}.checkpoint").save(f"{name}.json")
    expect(lambda z: np.exp(1j * z), stats.norm(1), budget=512, rng=1).save("complex.json")
    anova.design([UNIFORM] * 3, budget=64, rng=1).save("design.npz")


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_of_version_3_resumes(name):
    call, f, exact = RUNS[name]
    (checkpoint,) = FIXTURES.glob(f"0.3.*/{name}.checkpoint")
    assert f'"tag":-"{name}"'.encode() in checkpoint.read_bytes().replace(b" ", b"-")
    shutil.copy(checkpoint, "run")
    result = call(counted := Counted(f), checkpoint="run")
    assert counted.count < 64
    saved = Result.load(checkpoint.with_suffix(".json"))
    assert_allclose(result.replicates, saved.replicates, 1e-9)
    assert_agrees(result, exact)


def test_results_of_version_3_open():
    assert_agrees(Result.load(SAVED / "complex.json").imag, np.sin(1) * np.exp(-0.5))
    failure = Result.load(SAVED / "guided.json")
    assert_allclose(failure.design_point, 2.5, 0.02)
    assert_allclose(failure.importance, 0.5, 0.02)


def test_a_design_of_version_2_opens():
    design = anova.Design.load(SAVED / "design.npz")
    assert_allclose(
        design.analyze(design.points @ [1, 2, 0]).total.estimate, [0.2, 0.8, 0], atol=1e-6
    )


if __name__ == "__main__":
    write()
