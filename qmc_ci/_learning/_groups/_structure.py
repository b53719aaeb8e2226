"""Which parameters are shared, from the pairs whose effects on the log-likelihood do not add."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Ints, Value
from .._contest import Allowance

#: In normal scores: the spread of the point that is tried, and about the length of a step.
_SPREAD = 0.05
_STEP = 0.1
#: A mixed difference counts from so many roundings of the largest value.
_ROUNDINGS = 64
_SAMPLED = 12
_MOST_INTERACTING = 0.8
_COLUMNS = 7
_LEAST_LOCAL = 8
#: Few shared parameters are easier, but the levels of a small factor may as well be shared.
_FEW_SHARED = 12
_MOST_SHARED = 24
_GAP = 1.5
MOST_LOCAL = 1000
_BATCH = 2**20
_FOR_MCMC = (
    "This posterior has about {d:,} parameters that each belong to a group, and the limit is "
    f"{MOST_LOCAL:,}. It is a job for MCMC, as in NumPyro, PyMC or Stan. Or integrate each group's "
    "effect out of the likelihood, with `stack=`."
)


class Structure(NamedTuple):
    """The local parameters are in the order in which to draw them."""

    shared: Ints
    local: Ints
    #: Pairs (later, earlier) of their positions: those that interact, and those of their factor.
    edges: Ints
    links: Ints


def log_values(allowance: Allowance, z: Floats) -> Floats:
    """Return those of the integrand, in batches of a bounded size."""
    batches = np.array_split(z, 1 + z.size // _BATCH)
    return np.concatenate([allowance.values_at(each).log_sizes[:, 0] for each in batches])


class _Differences:
    """Those at one point."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self.rng = allowance.rng()
        self._z = _SPREAD * self.rng.standard_normal(allowance.d)
        self._steps = _STEP * self.rng.uniform(0.5, 1.5, allowance.d)

    def _moved(self, count: int, *coordinates: Ints) -> Floats:
        values = []
        for rows in np.array_split(np.arange(count), 1 + count * len(self._z) // _BATCH):
            z = np.tile(self._z, (len(rows), 1))
            for each in coordinates:
                z[np.arange(len(rows)), each[rows]] += self._steps[each[rows]]
            values.append(log_values(self._allowance, z))
        return np.concatenate(values)

    def _differ(self, both: Floats, first: Floats, second: Floats, neither: Floats) -> Value:
        """A value that is not finite counts as an interaction."""
        with np.errstate(invalid="ignore"):
            size = np.abs(both) + np.abs(first) + np.abs(second) + np.abs(neither) + len(self._z)
            rounding = _ROUNDINGS * self._allowance.survey.eps * size
            return ~(np.abs(both - first - second + neither) < rounding)

    def interact(self, first: Ints, second: Ints) -> Value:
        """Tell it for some pairs."""
        used, places = np.unique([first, second], return_inverse=True)
        one, other = self._moved(len(used), used)[places.reshape(2, -1)]
        return self._differ(self._moved(len(first), first, second), one, other, self._moved(1))

    def depend_on_the_rest(self, chosen: Ints) -> Value:
        """Tell for each of some parameters whether it interacts with all the others together."""
        z = np.tile(self._z + self._steps, (len(chosen) + 1, 1))
        z[:, chosen] -= self._steps[chosen] * (1 - np.eye(len(z), len(chosen)))
        values = log_values(self._allowance, z)
        alone = self._moved(len(chosen), chosen)
        return self._differ(values[:-1], alone, values[-1:], self._moved(1))


def _star(differences: _Differences, d: int) -> Value | None:
    """Return the graph if a few columns show that parameters interact only with the same few."""
    chosen = differences.rng.choice(d, _COLUMNS, replace=False)
    columns = differences.interact(chosen.repeat(d), np.tile(np.arange(d), _COLUMNS)).reshape(-1, d)
    columns[np.arange(_COLUMNS), chosen] = False
    sparse = columns[columns.sum(axis=1) <= _MOST_SHARED]
    if len(sparse) < _COLUMNS - 2 or (sparse != sparse[0]).any():
        return None
    return sparse[0] | sparse[0][:, None]


def _graph(differences: _Differences, d: int, most_values: float) -> Value | None:
    star = _star(differences, d) if d > 4 * _COLUMNS else None
    if star is not None or d * d / 2 > most_values:
        return star
    pairs = np.triu_indices(d, 1)
    graph = np.zeros((d, d), bool)
    graph[pairs] = differences.interact(*pairs)
    return graph | graph.T


def _n_shared(degrees: Ints) -> int:
    """Return how many of the falling degrees stand apart; 0 if none do."""
    d = len(degrees)
    counts = [
        k
        for k in range(1, min(_MOST_SHARED, d - _LEAST_LOCAL, d // 2) + 1)
        if degrees[k - 1] > max(_GAP * degrees[k], d / 4) or degrees[k - 1] == d - 1 > degrees[k]
    ]
    return max((k for k in counts if k <= _FEW_SHARED), default=min(counts, default=0))


def _with_fill(graph: Value) -> Value:
    """Return the lower triangle with the entries that eliminating from the last one up fills."""
    filled = np.tril(graph, -1)
    for child in reversed(range(len(graph))):
        parents = np.flatnonzero(filled[child])
        filled[np.ix_(parents, parents)] |= np.tri(len(parents), k=-1, dtype=bool)
    return filled


def structure_of(allowance: Allowance) -> Structure | None:
    """Return it if there are groups, and refuse a posterior with too many."""
    d = allowance.d
    differences = _Differences(allowance)
    sampled = differences.rng.choice(d, min(_SAMPLED, d), replace=False)
    pairs = sampled[np.array(np.triu_indices(len(sampled), 1))]
    if differences.interact(*pairs).mean() > _MOST_INTERACTING:
        return None
    if differences.depend_on_the_rest(sampled).mean() < 1 / 2 and d > 2 * _SAMPLED:
        return None
    if d > MOST_LOCAL + _MOST_SHARED:
        if allowance.survey.problem.is_log:
            raise ValueError(_FOR_MCMC.format(d=d))
        return None
    graph = _graph(differences, d, allowance.points_left / 2)
    if graph is None:
        return None
    np.fill_diagonal(graph, False)
    degrees = graph.sum(axis=1)
    order = np.argsort(-degrees, kind="stable")
    k = _n_shared(degrees[order])
    local = order[k:]
    if not k or graph[np.ix_(order[:k], local)].any(axis=0).mean() < _MOST_INTERACTING:
        return None
    among = graph[np.ix_(local, local)]
    return Structure(order[:k], local, np.argwhere(np.tril(among)), np.argwhere(_with_fill(among)))
