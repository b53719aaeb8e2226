import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmc_ci import Lattice, Sobol, anova, integrands, transforms
from tests.support import assert_agrees, assert_rate, covers

A = np.array([0, 1, 4.5, 9, 99])
PARTS = 1 / (3 * (1 + A) ** 2)
VARIANCE = np.prod(1 + PARTS) - 1


def g_function(u):
    return ((np.abs(4 * u - 2) + A) / (1 + A)).prod(axis=1)


def _ishigami():
    first, second, both = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, np.pi**8 * 8 / 22500
    return np.array([[first, second, 0], [first + both, second, both]]) / (first + second + both)


KNOWN = {
    "Ishigami": (integrands.Ishigami(), *_ishigami()),
    "g-function": (g_function, PARTS / VARIANCE, PARTS / (1 + PARTS) * (1 + VARIANCE) / VARIANCE),
}


def test_the_exact_ishigami_indices_are_the_published_ones():
    assert_allclose(_ishigami(), [[0.3139, 0.4424, 0], [0.5576, 0.4424, 0.2437]], atol=5e-5)


@pytest.mark.parametrize("name", KNOWN)
def test_the_indices_fall_inside_their_intervals_at_the_nominal_rate(name):
    f, first_order, total = KNOWN[name]
    hits = 0
    for seed in range(200):
        found = anova.sobol_indices(Sobol(len(total), scramble="nus", rng=seed), f, 128)
        hits += np.hstack(
            [
                covers(found.first_order.confidence_interval(), first_order),
                covers(found.total.confidence_interval(), total),
                covers(found.mean_dimension.confidence_interval(), total.sum()),
            ]
        )
    for count in hits:
        assert_rate(count, 200, 0.95, 0.95)


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-200), (1e200, 1e200)])
def test_the_indices_ignore_shift_and_scale(offset, scale):
    plain = anova.sobol_indices(Lattice(5, rng=1), g_function, 256)
    moved = anova.sobol_indices(Lattice(5, rng=1), lambda u: offset + scale * g_function(u), 256)
    assert_allclose(moved.first_order.replicates, plain.first_order.replicates, atol=1e-6)


def test_the_share_of_a_subset():
    closed, total = (
        anova.variance_share(Sobol(5, rng=1), g_function, 2**12, inputs=inputs, total=total)
        for inputs, total in [([0, 2], False), ({1, 3, 4}, True)]
    )
    share = (np.prod(1 + PARTS[[0, 2]]) - 1) / VARIANCE
    assert_agrees(closed, share)
    assert_agrees(total, 1 - share)


def test_the_truncation_dimension():
    shares = (np.cumprod(1 + PARTS) - 1) / VARIANCE
    found = anova.truncation_dimension(Sobol(5, rng=1), g_function, 2**12, share=0.95)
    assert (found.estimate, found.confidence_interval()) == (2, (2, 2))
    assert_allclose(found.shares.estimate, shares, atol=1e-3)
    in_doubt = anova.truncation_dimension(Sobol(5, rng=1), g_function, 2**12, share=shares[1])
    assert in_doubt.confidence_interval(0.9999) == (2, 3)


def test_transforms_single_points_and_several_outputs():
    found = anova.sobol_indices(
        Sobol(3, rng=1),
        lambda x: [x[0] + 2 * x[1], x[0] * x[1]],
        512,
        transform=transforms.Normal(),
        vectorized=False,
    )
    assert_allclose(found.total.estimate, [[0.2, 1], [0.8, 1], [0, 0]], atol=0.05)
    assert "Interactions of a few inputs" in repr(found)


def test_a_constant_has_no_indices():
    with pytest.raises(ValueError, match="no variance"):
        anova.sobol_indices(Sobol(2), lambda u: np.ones(len(u)), 64)
