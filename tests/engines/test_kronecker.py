"""The default vector warns, once, in the dimensions where it is poor."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import integrate

from qmc_ci import AccuracyWarning, Kronecker, ReplicatedEstimator, integrands, qmc_quad
from tests.support import Z


@pytest.mark.parametrize("d", [13, 26, 28, 32, 1000])
def test_a_poor_default_warns_and_keeps_its_points(d):
    with pytest.warns(AccuracyWarning, match="alpha='richtmyer'") as caught:
        engine = Kronecker(d, rng=1)
    assert [w.filename for w in caught] == [__file__]
    assert_array_equal(engine.random(5), Kronecker(d, alpha="roberts", rng=1).random(5))


@pytest.mark.parametrize("d", [1, 2, 3, 8, 16, 25, 64])
def test_a_good_default_is_silent(d, recwarn):
    Kronecker(d)
    assert not recwarn


@pytest.mark.parametrize("d", [26, 28, 32])
def test_the_advice_is_sound(d):
    f = integrands.Lognormal(d, sigma=0.5)
    variance = np.exp(0.5) - np.exp(0.25)
    for alpha, sign in (("roberts", 1), ("richtmyer", -1)):
        result = ReplicatedEstimator(Kronecker(d, alpha=alpha, rng=1), 1000).estimate(f, 800)
        ratios = 800 * (result.replicates - f.mean) ** 2 / variance  # Their mean is 1 for MC.
        assert sign * (ratios.mean() - 1) > Z * ratios.std() / np.sqrt(1000)


USES = {
    "spawn": lambda: Kronecker(26).spawn(3),
    "engine": lambda: ReplicatedEstimator(Kronecker(26)).sample(4),
    "factory": lambda: ReplicatedEstimator(lambda rng: Kronecker(26, rng=rng)).sample(4),
    "quad": lambda: qmc_quad(lambda x: x[0], [0] * 26, [1] * 26, qrng=Kronecker(26)),
    "SciPy": lambda: integrate.qmc_quad(lambda x: x[0], [0] * 26, [1] * 26, qrng=Kronecker(26)),
}


@pytest.mark.parametrize("use", USES)
def test_rebuilt_engines_do_not_warn_again(use):
    with pytest.warns(AccuracyWarning, match="richtmyer") as caught:
        USES[use]()
    assert len(caught) == 1
