"""Posteriors with an effect for each of many groups, against quadrature."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.problems import groups
from qmc_ci import AccuracyWarning, Distribution, distribution
from qmc_ci._learning._groups._structure import structure_of
from tests.learning.pilots import allowance_of
from tests.support import Counted

MODELS = {
    "normal": lambda: groups.one_factor("normal", 40, 0.3, 4, 1),
    "skewed": lambda: groups.one_factor("binary", 24, 2, 4, 2),
    "a spread near 0": lambda: groups.one_factor("normal", 24, 0.02, 4, 3),
    "centred and shuffled": lambda: groups.shuffled(groups.centred(24, 0.5, 6, 4), 1),
    "two effects": lambda: groups.two_effects(14, 6, 5),
    "crossed": lambda: groups.crossed(14, 10, 6),
}


def posterior_of(model, **options):
    return distribution(None, model.inputs, log_likelihood=model.log_likelihood, rng=1, **options)


@pytest.mark.parametrize("name", MODELS)
def test_the_evidence_and_the_means_agree_with_quadrature(name):
    model = MODELS[name]()
    log_evidence, means, deviations = groups.reference(model, 11)
    posterior = posterior_of(model)
    assert posterior.log_evidence.estimate == pytest.approx(log_evidence, abs=0.02)
    assert np.abs((posterior.mean().estimate - means) / deviations).max() < 0.03


@pytest.mark.parametrize("name", ["normal", "centred and shuffled", "two effects"])
def test_the_shared_parameters_are_found_in_any_order(name):
    model = groups.shuffled(MODELS[name](), 2)
    structure = structure_of(allowance_of(model.log_likelihood, model.inputs, log=True))
    assert sorted(model.order[structure.shared]) == list(range(model.n_shared))
    assert len(structure.edges) == (14 if name == "two effects" else 0)


@pytest.mark.parametrize("power", [1, 2])
def test_parameters_that_all_interact_or_all_add_have_no_groups(power):
    def log_likelihood(x):
        return -((100 * (x - 1) ** 2).sum(axis=1) ** power)

    assert structure_of(allowance_of(log_likelihood, 30, log=True)) is None


def test_thousands_of_groups_are_refused_after_few_values():
    model = groups.one_factor("normal", 1500, 0.3, 2, 1)
    counted = Counted(model.log_likelihood)
    with pytest.raises(ValueError, match="job for MCMC"):
        distribution(None, model.inputs, log_likelihood=counted, rng=1)
    assert counted.count < 1000


def test_a_spread_that_may_be_negative_has_a_mirror_image():
    model = groups.one_factor("normal", 40, 1, 8, 1)
    exact = groups.reference(model, 10)[0]  # The two halves together have the same evidence.
    model.priors[2] = stats.norm()
    with pytest.warns(AccuracyWarning, match="mirror image"):
        low, high = posterior_of(model).log_evidence.confidence_interval()
    assert low < exact < high


def test_a_posterior_that_failed_says_so_first():
    model = groups.one_factor("normal", 80, 0.3, 4, 1)
    opening = "This posterior is unreliable, with an effective sample size of "
    with pytest.warns(AccuracyWarning, match=f"^{opening}.*Raise `budget`"):
        posterior = posterior_of(model, budget=2**12)
    posterior.save("failed.npz")
    for each in posterior, Distribution.load("failed.npz"):
        assert str(each[0]).startswith(f"{opening}{posterior.effective_size:.0f} from")
