"""The normal law of the local scores at given shared ones, and its regression on those.

A *node* is a value of the shared scores. The differences there reach as far as the points of
Gauss and Hermite's rule, so Newton's method leads to the law with the right mean and not to the
mode. See Opper and Archambeau, "The variational Gaussian approximation revisited".
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._base import Floats, Value
from ..._maps import HERMITE_OF_A_SKEW, Conditionals, Hierarchical, Terms
from .._contest import Allowance
from ._structure import Structure, log_values

_ARM = 3**0.5
#: Two further points on each axis show the skew.
_LONG_ARM = 2.8
#: A scale grows at most threefold in a step, and a mean moves by at most so many scores.
_LEAST_CURVATURE = 0.1
_LONGEST_STEP = 2
_PENALTIES = 10.0 ** np.arange(-7, 3)
#: The constant and the linear terms are all but free of the penalty.
_FREE = 1e3


class Nodes(NamedTuple):
    """Some of them with their laws, and the mean square of the last step in deviations."""

    shared: Floats
    laws: Conditionals
    steps: Floats

    def joined(self, other: "Nodes") -> "Nodes":
        laws = Conditionals(*map(np.vstack, zip(self.laws, other.laws, strict=True)))
        return Nodes(np.vstack([self.shared, other.shared]), laws, np.r_[self.steps, other.steps])

    def at(self, rows: Value) -> "Nodes":
        laws = Conditionals(*(each[rows] for each in self.laws))
        return Nodes(self.shared[rows], laws, self.steps[rows])


class Newton:
    """Takes a step at each of some nodes."""

    def __init__(self, allowance: Allowance, structure: Structure, template: Hierarchical) -> None:
        self._allowance = allowance
        self._structure = structure
        self._joined = template.joined
        self._count = len(structure.local)
        #: The values that a node takes, without its skews.
        self.cost = 1 + 2 * self._count + len(structure.edges)

    def _heights(self, shared: Floats, means: Floats, arms: Floats) -> Floats:
        local = means + arms
        z = self._joined(np.tile(shared, (len(arms), 1)), local)
        return log_values(self._allowance, z) - (local**2).sum(axis=1) / 2

    def _step(self, shared: Floats, law: Conditionals, side: int) -> tuple[Conditionals, float]:
        """The mixed differences go to one side, which changes from node to node."""
        first, second = self._structure.edges.T
        scales = np.exp(law.log_scales)
        arms = np.diag(side * _ARM * scales)
        stencil = np.vstack([0 * arms[0], arms, -arms, arms[first] + arms[second]])
        heights = self._heights(shared, law.means, stencil)
        if not np.isfinite(heights).all():
            return law._replace(log_scales=law.log_scales - 1), np.inf
        ahead, behind, mixed = np.split(heights[1:] - heights[0], [self._count, 2 * self._count])
        slopes = side * (ahead - behind) / (2 * _ARM)
        curvatures = (-(ahead + behind) / _ARM**2).clip(_LEAST_CURVATURE)
        moves = slopes / curvatures
        pivots = np.sqrt(curvatures)
        couplings = law.couplings
        if len(mixed):
            crossed = (ahead[first] + ahead[second] - mixed) / _ARM**2
            factor = self._factor(curvatures, crossed)
            moves = linalg.cho_solve((factor[::-1, ::-1].T, True), slopes[::-1])[::-1]
            pivots = np.diag(factor)
            children, parents = self._structure.links.T
            couplings = -factor[children, parents] / pivots[parents]
        means = law.means + (scales * moves).clip(-_LONGEST_STEP, _LONGEST_STEP)
        step = np.mean(moves * slopes + np.log(pivots) ** 2)
        return Conditionals(means, law.log_scales - np.log(pivots), couplings, law.skews), step

    def _factor(self, curvatures: Floats, crossed: Floats) -> Value:
        """Return the lower triangle T of a precision T'T, with weaker links if that needs them."""
        precision = np.diag(curvatures)
        first, second = self._structure.edges.T
        while True:
            precision[first, second] = precision[second, first] = crossed
            try:
                return np.linalg.cholesky(precision[::-1, ::-1]).T[::-1, ::-1]
            except np.linalg.LinAlgError:
                crossed = crossed * 0.7

    def stepped(self, shared: Floats, laws: Conditionals, *, is_one_sided: bool = False) -> Nodes:
        rows = [Conditionals(*each) for each in zip(*laws, strict=True)]
        found = [
            self._step(shared[k], law, 1 if is_one_sided else (-1) ** k)
            for k, law in enumerate(rows)
        ]
        new = Conditionals(*map(np.array, zip(*(law for law, _ in found), strict=True)))
        return Nodes(shared, new, np.array([step for _, step in found]))

    def with_skews(self, nodes: Nodes) -> Nodes:
        """Measure the third derivative along each axis, which takes four values."""
        skews = []
        for shared, means, log_scales in zip(nodes.shared, *nodes.laws[:2], strict=True):
            arms = np.array([1, -1, _LONG_ARM, -_LONG_ARM])[:, None, None] * np.diag(
                np.exp(log_scales)
            )
            heights = self._heights(shared, means, np.vstack(arms)).clip(-1e300).reshape(4, -1)
            near = (heights[0] - heights[1]) / 2
            far = (heights[2] - heights[3]) / 2 / _LONG_ARM
            skews.append(((far - near) / (_LONG_ARM**2 - 1) / HERMITE_OF_A_SKEW).clip(-1, 1))
        return nodes._replace(laws=nodes.laws._replace(skews=np.array(skews)))


def _ridge(design: Floats, values: Floats, weights: Floats, units: Value, n_free: int) -> Floats:
    """Return the coefficients for the penalty that best predicts each node from the others."""
    factors = np.where(np.arange(design.shape[1]) < n_free, _FREE, 1)
    centre = np.average(values, axis=0, weights=weights**2)
    weights = (weights / np.median(weights))[:, None]
    left, sizes, right = np.linalg.svd(design * factors * weights, full_matrices=False)
    targets = (values - centre) * weights
    along = left.T @ targets

    def error(penalty: float) -> float:
        shares = sizes**2 / (sizes**2 + penalty)
        misfits = (targets - (left * shares) @ along) / weights / units
        left_out = (misfits**2).sum(axis=1) / (1 - left**2 @ shares).clip(1e-12) ** 2
        return np.log1p(left_out).sum()  # The furthest nodes are always predicted badly.

    penalty = min(_PENALTIES, key=error)
    coefficients = (right.T * sizes / (sizes**2 + penalty)) @ along * factors[:, None]
    coefficients[0] += centre
    return coefficients


def regressed(last: Hierarchical, terms: Terms, nodes: Nodes, skewed: Nodes | None) -> Hierarchical:
    """Return the map whose conditionals fit some nodes, and the skews of others."""
    n_free = 1 + len(last.shared)
    design = terms(nodes.shared)
    laws = nodes.laws
    trust = (1 + nodes.steps) ** -1
    # In the neck of a funnel, a mean must be as precise as its scale is small.
    precision = np.exp(-laws.log_scales.mean(axis=1))
    skews = np.zeros((design.shape[1], len(last.local)))
    if skewed:
        skews = _ridge(terms(skewed.shared), skewed.laws.skews, 1 / (1 + skewed.steps), 1, 1)
    parts = [
        _ridge(design, laws.means, trust * precision, np.exp(laws.log_scales), n_free),
        _ridge(design, laws.log_scales, trust, 1, n_free),
        _ridge(design, laws.couplings, trust, 1, 1),
    ]
    return replace(last, terms=terms, coefficients=np.hstack([*parts, skews]))
