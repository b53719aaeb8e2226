"""A seed keeps giving the same points. These values must never change."""

import hashlib
import json

import numpy as np
import pytest

from qmc_ci import Lattice, ReplicatedEstimator, Sobol, cbc_vector
from tests.support import ENGINES, FIXTURES


def digest(*arrays):
    return hashlib.sha256(np.concatenate(arrays, axis=None).astype("<f8").tobytes()).hexdigest()[
        :16
    ]


def fingerprint(make):
    engine, by_seed = make(5, rng=2024), make(5, seed=2024)
    last = make(5, rng=2024).fast_forward(engine.maxn - 64).random(64)
    return {
        "first point": make(5, rng=2024).random()[0].tolist(),
        "stream": digest(engine.random(1024), last, by_seed.random(16)),
        "spawn": digest(*(child.random(16) for child in engine.spawn(2))),
        "replicates": digest(
            ReplicatedEstimator(make(5, rng=2024), 3).sample(256),
            ReplicatedEstimator(make(5), 3, rng=7).sample(256),
        ),
    }


def others():
    return {
        "default vector": digest(Lattice(4096).generating_vector),
        "searched vectors": digest(*(cbc_vector(12, n) for n in (1000, 1021, 1024))),
        "shifted replicates": digest(
            ReplicatedEstimator(Sobol(5, scramble=False), rng=7).sample(64)
        ),
    }


@pytest.fixture(scope="module")
def golden():
    return json.loads((FIXTURES / "golden.json").read_text())


@pytest.mark.parametrize("name", ENGINES)
def test_engine(name, golden):
    assert fingerprint(ENGINES[name]) == golden[name]


def test_vectors_and_shifts(golden):
    assert others() == golden["others"]
