"""Parameters that give a plainly poor point set are reported, and good ones are not."""

import pickle
from pathlib import Path

import pytest

from qmc_ci import (
    AccuracyWarning,
    DigitalNet,
    Lattice,
    ReplicatedEstimator,
    Sobol,
    cbc_vector,
    save_lattice,
)
from tests.engines.test_published_formats import COLUMNS, RULE, saved, sobol_columns

IDENTITY = [8, 4, 2, 1]


@pytest.mark.parametrize(
    ("matrices", "message"),
    [
        ([IDENTITY, IDENTITY], "matrices 0 and 1 are the same"),
        ([IDENTITY, [8, 12, 4, 1]], "matrix 1 is singular"),
        ([[8, 4, 12, 1], [8, 12, 4, 1]], "its points repeat"),
        ([[16, 8, 4, 2], IDENTITY], "matrix 1 is not stratified, as one half"),
        ([[16, 8, 4, 2], [16, 4, 2, 1]], "matrix 1 is not stratified, as half of 4 equal cells"),
    ],
)
def test_a_poor_net(matrices, message):
    with pytest.warns(AccuracyWarning, match=message) as caught:
        DigitalNet(2, generating_matrices=matrices).spawn(3)[0].random(16)
    assert [warning.filename for warning in caught] == [__file__]


def test_direction_numbers_that_repeat():
    with pytest.warns(AccuracyWarning, match="matrices 1 and 2 are the same"):
        Sobol(3, direction_numbers=[[2, 1, 0, 1], [3, 1, 0, 1]])


@pytest.mark.parametrize(
    ("vector", "n", "message"),
    [
        ([1, 18], None, "coordinate 1 is not stratified.* factor 2"),
        ([1, 35], 100, "coordinate 1 is not stratified.* factor 5"),
        ([3, 12], 99, "its points repeat"),
        ([1, 40, 61], 101, "coordinates 1 and 2 are equal or mirrored"),
        ([1, 2], 1009, "worse than random points"),
    ],
)
def test_a_poor_lattice(vector, n, message):
    with pytest.warns(AccuracyWarning, match=message):
        Lattice(len(vector), generating_vector=vector, n=n)


def test_the_first_part_of_a_polynomial_lattice_rule():
    engine = DigitalNet(2, generating_matrices=saved("4\n" + RULE))
    with pytest.warns(AccuracyWarning, match="first 32 points.*not stratified.*all its .*64"):
        assert engine.random(32)[:, 0].var() < 1 / 24
    engine.reset().random(64)


def test_the_part_of_a_lattice_that_is_used():
    # Modulo 256 the two components are equal.
    save_lattice("rule.txt", [1, 19457], 2**16)
    engine = pickle.loads(pickle.dumps(Lattice(2, generating_vector="rule.txt")))
    with pytest.warns(AccuracyWarning, match="first 256 points.*made for another n"):
        result = ReplicatedEstimator(engine).estimate(lambda u: u.prod(axis=1), 256)
    assert "poor lattice" in result.notes[0]
    engine.random(2**16)


def test_a_rule_that_is_not_embedded_must_keep_up_with_the_default():
    text = (
        "2\n65536\n1\n19463\n"  # Modulo 256 that is 7, a fair choice for a quarter of the points.
    )
    Lattice(
        2, generating_vector=saved("# Parameters for a lattice rule, embedded\n" + text)
    ).random(256)
    Path("saved.txt").write_text("# Parameters for a lattice rule\n" + text)
    with pytest.warns(AccuracyWarning, match="worse than the default vector"):
        Lattice(2, generating_vector="saved.txt").random(256)


@pytest.mark.parametrize("m", range(15))
def test_good_parameters_are_left_in_peace(m):
    Lattice(100, generating_vector=Lattice(100).generating_vector).random(2**m)
    DigitalNet(100, generating_matrices=sobol_columns(100, 14, 32)).random(2**m)
    DigitalNet(0, generating_matrices=COLUMNS).random(32)
    n = 2 ** (m // 2 + 7) + m % 2 * 3
    Lattice(8, n=n, generating_vector=cbc_vector(8, n)).random(n)
