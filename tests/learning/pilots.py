"""Pools and pilots of small problems, to try one part of the learning at a time."""

import numpy as np
from scipy import stats

from qmc_ci._execution import Scheduler
from qmc_ci._learning import Evaluator, Request
from qmc_ci._learning._contest import Pilot, Pool
from qmc_ci._learning._contest._pool import Round
from qmc_ci._maps import Plain
from qmc_ci._problems import Event, Inputs, LogMean, Mean

NORMAL = stats.norm()
PLAIN = Plain()


def normal_points(n, d, seed=1):
    return Plain().sample(d, seed, n).scores


def pool_of(f, d, maps=(PLAIN,), n=1024, *, is_event=False):
    """Return the pool of a round of each map; for an event, f gives the margins."""
    pool = None
    for seed, each in enumerate(maps):
        z = each.sample(d, seed, n * each.period).scores
        values = f(z).reshape(len(z), -1)
        terms = 1.0 * (values > 0) if is_event else values
        with np.errstate(divide="ignore"):
            added = Round(z, np.sign(terms), np.log(abs(terms)), values if is_event else None)
        pool = Pool(added, each, pool)
    return pool


def pilot_of(
    f, inputs, *, above=None, log=False, budget=2**14, atol=0, rtol=0, loss=None, **options
):
    """Return a pilot after its plain points. A number stands for so many normal inputs."""
    space = Inputs([NORMAL] * inputs if isinstance(inputs, int) else inputs)
    if above is None:
        problem = (LogMean if log else Mean)(f, space, **options)
    else:
        problem = Event(f, space, **{"below": -np.inf, "above": above} | options)
    request = Request(budget, True, atol, rtol)
    evaluate = Evaluator(problem, Scheduler(1, False, None), 1, request, 512)
    return Pilot(evaluate, request, request.round_size, loss)


def allowance_of(*problem, **options):
    """Return all that a learner gets of such a pilot."""
    return pilot_of(*problem, **options).allowance("test", is_cautious=True)


def proposed(learner, pilot):
    """Enter all that a learner proposes in the contest, and return those candidates."""
    assert learner.suits(pilot.survey)
    known = len(pilot.candidates)
    allowance = pilot.allowance("test", is_cautious=True)
    for candidate in learner.propose(allowance):
        pilot.enter(candidate, allowance)
    pilot.pool = pilot.pool.joined(allowance.pool)
    return pilot.candidates[known:]


def maps_of(learner, pilot):
    return [each.map for each in proposed(learner, pilot)]


def best_map(pilot):
    return pilot.candidates[pilot.winner].map


def best_error(pilot):
    return pilot.standings[pilot.winner].error


def law_of(affine):
    """Return the normal law that has the mean and the covariance of an affine map."""
    root = affine.axes * affine.deviations[:, None]
    return stats.multivariate_normal(affine.mean, root.T @ root)


def bump(mean, deviation):
    """Return the ratio of a normal density to the standard one, whose mean is 1."""

    def ratio(z):
        return np.exp((stats.norm.logpdf(z, mean, deviation) - NORMAL.logpdf(z)).sum(axis=1))

    return ratio
