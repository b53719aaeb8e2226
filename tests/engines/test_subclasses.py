"""Subclasses of our engines are rebuilt with the arguments that they take."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate, stats

import qmc_ci
from qmc_ci import DigitalNet, Kronecker, Lattice, Sobol


def like_scipys(base):
    class Child(base):
        def __init__(self, d, *, scramble=True, bits=None, rng=None, seed=None, optimization=None):
            source = {"rng": rng} if seed is None else {"seed": seed}
            super().__init__(d, scramble=scramble, bits=bits, optimization=optimization, **source)

    return Child


def with_fixed(base, **fixed):
    class Child(base):
        def __init__(self, d, *, scramble=True, optimization=None, seed=None):
            super().__init__(d, scramble=scramble, optimization=optimization, seed=seed, **fixed)

    return Child


def f(x):
    return np.exp(x[0] * x[1])


quads = pytest.mark.parametrize("quad", [integrate.qmc_quad, qmc_ci.qmc_quad])


@quads
def test_a_subclass_with_scipys_signature_gives_scipys_numbers(quad):
    theirs, ours = (like_scipys(base)(2, bits=30, rng=1) for base in (stats.qmc.Sobol, Sobol))
    expected = integrate.qmc_quad(f, [0, 0], [1, 1], qrng=theirs)
    assert quad(f, [0, 0], [1, 1], qrng=ours) == pytest.approx(expected, rel=1e-9)


@quads
@pytest.mark.parametrize(
    ("base", "fixed"),
    [
        (Sobol, {"interlacing": 2}),
        (Lattice, {"generating_vector": [1, 275]}),
        (Kronecker, {"alpha": "richtmyer"}),
        (DigitalNet, {"generating_matrices": [np.eye(10, dtype=int), np.tri(10, dtype=int).T]}),
    ],
)
def test_a_subclass_that_fixes_options_acts_as_its_base(quad, base, fixed):
    child = with_fixed(base, **fixed)(2, seed=1)
    parent = base(2, seed=1, **fixed)
    assert quad(f, [0, 0], [1, 1], qrng=child) == quad(f, [0, 0], [1, 1], qrng=parent)
    assert_array_equal(child.spawn(1)[0].random(4), parent.spawn(1)[0].random(4))


def test_a_subclass_that_passes_options_on_keeps_them():
    class Child(Sobol):
        def __init__(self, d, **options):
            super().__init__(d, **options)

    assert Child(2, interlacing=3).spawn(1)[0].interlacing == 3
