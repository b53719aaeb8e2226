"""For a posterior with an effect for each of many groups: a normal law of those, given the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._base import Floats, Ints, Value
from ..._maps import Affine, Hierarchical, Mixture, Terms, Triangular
from .._contest import Allowance, Candidate, Doubt, Learner, Survey
from .._tools import Climb, fit_triangular, take_a_step, thinned
from ._nodes import Newton, Nodes, regressed
from ._structure import Structure, log_values, structure_of

_LEAST_DIMENSION = 12
_LEAST_BUDGET = 2**13
_FIRST_SCALE = 0.2
#: The way to the mass takes at most this share of the values, and needs so many rounds of nodes.
_SHARE_OF_THE_WAY = 0.45
_LEAST_ROUNDS = 12
_MOST_STEPS = 4
_MOST_CLIMBING_STEPS = 20
#: A node has converged after a step whose mean square is so many deviations.
_SMALL_STEP = 0.05
_FITS = 4
_MOST_NODES = 60
#: Of the nodes, each so many also get their skews.
_SKEWED = 4
_MOST_CURVED = 3
#: The nodes reach further than the points that explore, and those further than the final ones.
_WIDTH_OF_NODES = 1.4
_EXPLORING_TAIL = 0.8
_FINAL_TAIL = 0.35
_LEAST_SUPPORT = 60
#: A mirror image matters if its height is within this of the mode's.
_NEARLY_AS_HIGH = 5


def _first_map(structure: Structure) -> Hierarchical:
    k = len(structure.shared)
    count = len(structure.local)
    coefficients = np.zeros((1 + k, 3 * count + len(structure.links)))
    coefficients[0, count : 2 * count] = np.log(_FIRST_SCALE)
    law = Affine.ball(np.zeros(k), 1)
    terms = Terms(np.zeros(k), np.ones(k))
    return Hierarchical(
        structure.shared, structure.local, law, terms, coefficients, structure.links
    )


class _Fit:
    """The map so far."""

    def __init__(self, allowance: Allowance, structure: Structure) -> None:
        self._allowance = allowance
        self.map = _first_map(structure)
        self.newton = Newton(allowance, structure, self.map)
        self._k = len(structure.shared)
        self._signs = allowance.rng().choice([-1.0, 1], len(structure.local))
        self._nodes: Nodes | None = None
        self._skewed: Nodes | None = None

    def _bound(self, shared: Floats) -> Floats:
        """Return the variational bound on the log marginal density, from an antithetic pair."""
        y = np.outer(np.repeat([1, -1], len(shared)), self._signs)
        z, log_volumes = self.map.placed(np.tile(shared, (2, 1)), y)
        heights = log_values(self._allowance, z) - (z**2).sum(axis=1) / 2 + log_volumes
        return heights.reshape(2, -1).mean(axis=0)

    def _settle(self, centre: Floats) -> None:
        """Move the regressions so that they are right at one node."""
        for _ in range(_MOST_STEPS):
            before = self.map.conditionals(centre[None])
            node = self.newton.stepped(centre[None], before)
            coefficients = self.map.coefficients.copy()
            coefficients[0] += np.hstack(node.laws)[0] - np.hstack(before)[0]
            self.map = replace(self.map, coefficients=coefficients)
            if node.steps[0] < _SMALL_STEP:
                return

    def approach(self) -> bool:
        """Go to the mode of the marginal law, and tell whether there is one.

        This is the EM algorithm, with local scores that follow the shared ones to first order. The
        joint mode would not do: it lies far from the mass, or in the neck of a funnel.
        """
        allowance = self._allowance
        last = allowance.spent + _SHARE_OF_THE_WAY * allowance.points_left
        climb = Climb.starting(np.zeros(self._k), np.eye(self._k))
        self._settle(climb.z)
        for turn in range(2**10):
            start = climb.z
            climb = Climb(start, -np.inf, climb.axes, climb.deviations)
            for _ in range(_MOST_CLIMBING_STEPS):
                take_a_step([climb], self._bound, allowance.survey.eps)
                if climb.idle_steps or climb.is_over:
                    break
            if climb.height == -np.inf:
                return False
            self._settle(climb.z)
            arms = climb.axes * climb.deviations[:, None]
            shared = climb.z + np.vstack([np.zeros(self._k), arms])
            # On one side throughout, as the noise of the differences would pass for slopes.
            nodes = self.newton.stepped(shared, self.map.conditionals(shared), is_one_sided=True)
            terms = Terms(climb.z, np.linalg.norm(arms, axis=0))
            if np.isfinite(nodes.steps).all():
                slopes: Value = np.linalg.solve(terms(shared), np.hstack(nodes.laws))
                self.map = replace(self.map, terms=terms, coefficients=slopes)
            if (turn and climb.distance_to(start) < 1) or allowance.spent > last:
                break
        law = Affine(climb.axes, climb.axes @ climb.z, climb.deviations, np.zeros(self._k))
        self.map = replace(self.map, law=law)
        return True

    def _with_tail(self, tail: float) -> Hierarchical:
        law = self.map.law
        if isinstance(law, Triangular):
            return replace(self.map, law=replace(law, tail=tail / self._k))
        assert isinstance(law, Affine)
        return replace(self.map, law=replace(law, tails=np.full(self._k, tail / self._k)))

    def _by_effect_on_the_scales(self, terms: Terms, nodes: Nodes) -> Ints:
        """Return the shared scores, first those that the local scales depend on the most."""
        slopes = np.linalg.lstsq(terms(nodes.shared), nodes.laws.log_scales)[0][1:]
        return np.argsort(-np.linalg.norm(slopes, axis=1))

    def refit(self, n_values: float, n_points: int) -> None:
        """Add nodes for about so many values, and then fit the shared law to weighted points."""
        cost = self.newton.cost + 4 * len(self.map.local) / _SKEWED
        count = int(np.clip(n_values / cost, self._k + 2, _MOST_NODES))
        seed = int(self._allowance.rng().integers(2**62))
        law = self._with_tail(_EXPLORING_TAIL).law
        cloud = law.sample(self._k, seed, 1024).points
        centre = np.median(cloud, axis=0)
        terms = Terms(centre, np.subtract(*np.quantile(cloud, [0.84, 0.16], axis=0)) / 2)
        shared = centre + _WIDTH_OF_NODES * (cloud[:count] - centre)
        new = self.newton.stepped(shared, self.map.conditionals(shared))
        new = new.at(np.isfinite(new.steps))
        if len(new.steps):
            self._nodes = self._nodes.joined(new) if self._nodes else new
            skewed = self.newton.with_skews(new.at(slice(None, None, _SKEWED)))
            self._skewed = self._skewed.joined(skewed) if self._skewed else skewed
        order = np.arange(self._k)
        if self._nodes:
            order = self._by_effect_on_the_scales(terms, self._nodes)
            terms = replace(terms, curved=order[:_MOST_CURVED])
            self.map = regressed(self.map, terms, self._nodes, self._skewed)
        self._allowance.sample(self._with_tail(_EXPLORING_TAIL), n_points)
        pool = self._allowance.pool
        recent = slice(len(self._allowance.survey.pool.z), None)
        log_weights = np.full(len(pool.z), -np.inf)
        log_weights[recent] = pool.target(_LEAST_SUPPORT + 10 * self._k, recent).log_weights
        if log_weights.max() > -np.inf:
            z, weights = thinned(pool, log_weights)
            self.map = replace(
                self.map, law=fit_triangular(z[:, self.map.shared], weights, order).map
            )

    def doubts(self) -> tuple[Doubt, ...]:
        """A spread that may be negative has a second mode, with the signs of the groups turned."""
        centre = self.map.law.scores(np.full((1, self._k), 0.5))
        mirrored = centre * (1 - 2 * np.eye(self._k))
        local = self.map.conditionals(centre).means
        z = self.map.joined(np.vstack([centre, mirrored]), np.vstack([local, *[-local] * self._k]))
        heights = log_values(self._allowance, z) - (z**2).sum(axis=1) / 2
        misfits = heights + (z**2).sum(axis=1) / 2 - self.map.log_ratio(z)
        is_mode = (heights > heights[0] - _NEARLY_AS_HIGH) & (
            misfits > misfits[0] + _NEARLY_AS_HIGH
        )
        if not is_mode.any():
            return ()
        finding = "The posterior has a mirror image, in which a spread has the other sign."
        return (Doubt("symmetry", finding, float(np.exp(heights[is_mode].max() - heights[0]))),)

    def candidate(self) -> Candidate:
        return Candidate(Mixture.of(self._with_tail(_FINAL_TAIL), self._allowance.d), self.doubts())


class Groups(Learner):
    """Finds the shared parameters, and fits the law of the others at many values of those."""

    searches = True

    def suits(self, survey: Survey) -> bool:
        is_smooth = survey.has_gradients and not any(map(len, survey.problem.space.breaks[0]))
        is_one = survey.n_outputs == 1 and survey.d >= _LEAST_DIMENSION
        return is_one and is_smooth and survey.is_narrow and survey.request.scale >= _LEAST_BUDGET

    def propose(self, allowance: Allowance) -> Iterator[Candidate]:
        structure = structure_of(allowance)
        if structure is None:
            return
        fit = _Fit(allowance, structure)
        a_round = fit.newton.cost * (len(structure.shared) + 2)
        if allowance.points_left < _LEAST_ROUNDS * a_round or not fit.approach():
            return
        n_points = min(allowance.size // 2, 2048)
        for left in range(_FITS, 0, -1):
            spare = (allowance.points_left - allowance.size) / left - n_points
            if spare > a_round:
                fit.refit(spare, n_points)
        yield fit.candidate()
