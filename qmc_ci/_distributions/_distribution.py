"""The law of a function's outputs, as users see it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import (
    Floats,
    PathLike,
    Seed,
    as_floats,
    as_generator,
    as_int,
    as_probability,
    check_storage,
    names_its_keywords,
    suppressed,
)
from .._results import (
    UNBOUNDED,
    Evidence,
    Interpretation,
    Measurement,
    Names,
    Result,
    is_unbounded,
    made_rule,
    parts_of,
    report,
    selected,
    short_point,
)
from . import _kept
from ._density import Density
from ._derived import applied, as_given, restricted
from ._display import MOST_ROWS, summary
from ._doubts import problems_of
from ._kept import Kept
from ._law import Answer, Law
from ._pictures import draw

_LARGEST = 1e300
_MOST_PAIRED = 128
_SUMMARY_CHANCES = (0.025, 0.5, 0.975)


def _negated(answer: Answer) -> Answer:
    return answer._replace(replicates=-answer.replicates, low=answer.high, high=answer.low)


def _complement(answer: Answer) -> Answer:
    return Answer(1 - answer.replicates, answer.high, answer.low)


def _as_chances(q: ArrayLike) -> Floats:
    chances = as_floats(q, "q")
    if not ((chances > 0) & (chances < 1)).all():
        raise ValueError("`q` must lie strictly between 0 and 1; write 99% as 0.99.")
    return chances


def _as_places(x: ArrayLike) -> Floats:
    places = as_floats(x, "x", finite=False)
    if np.isnan(places).any():
        raise ValueError("`x` must not be NaN.")
    return places


class Distribution:
    """The law of a function's outputs, from `distribution` or `Distribution.load`.

    Its methods have SciPy's names, and each returns a `Result`. Over an array of places,
    ``confidence_interval(simultaneous=True)`` gives a band. With several outputs, ``law["name"]``
    or ``law[i]`` is the law of one; `mean`, `std`, `sample` and `to_frame` also take them all.

    Attributes
    ----------
    log_evidence : Result or None
        For a posterior, the logarithm of the likelihood's mean under the priors.
    plan : str
        What the pilot chose.
    notes : tuple of str
        What you should know about the run.
    n_evaluations, n_failed : int
        The points of the run, and those of them that ``nan_policy="omit"`` left out.

    Examples
    --------
    >>> from scipy import stats
    >>> from qmc_ci import distribution
    >>> priors = {"rate": stats.gamma(2)}
    >>> posterior = distribution(None, priors, log_likelihood=lambda x: -3 * x["rate"], rng=1)
    >>> print(f"{posterior['rate'].mean():.3f} {posterior.log_evidence:.3f}")
    0.500 -2.773
    """

    def __init__(
        self, kept: Kept, log_evidence: Result | None, make_rule: Callable[..., Any] | None = None
    ) -> None:
        self._make_rule = make_rule
        self._kept = kept.without_omitted()
        self._shape = kept.values.shape[2:]
        self.log_evidence = log_evidence
        self.plan = kept.plan
        self.notes = kept.notes
        self.n_evaluations = kept.n_evaluations
        self.n_failed = kept.n_failed

    def __getstate__(self) -> dict[str, Any]:
        return self._kept.content() | {"log_evidence": self.log_evidence}

    def __setstate__(self, state: dict[str, Any]) -> None:
        log_evidence = state.pop("log_evidence")
        Distribution.__init__(self, Kept(**state), log_evidence)

    @property
    def names(self) -> tuple[str, ...] | None:
        """The names of the outputs, or None."""
        return self._kept.names[0] if self._kept.names else None

    def __getitem__(self, key: Any) -> Self:
        flat, names = selected(key, self._shape, self._kept.names)
        values = self._kept.values.reshape(*self._kept.weights.shape, -1)
        values = values[..., flat if flat.ndim else int(flat)]  # One output needs no copy.
        return type(self)(
            replace(self._kept, values=values, names=names), self.log_evidence, self._make_rule
        )

    def _each(self) -> Iterator[tuple[str, Self]]:
        """Yield the label and the law of each output; what one works out is freed with it."""
        if not self._shape:
            yield "value", self
            return
        for index in np.ndindex(self._shape):
            yield ", ".join(map(str, parts_of(index, self._kept.names))), self[index]

    @functools.cached_property
    def _law(self) -> Law:
        if np.prod(self._shape) > 1:
            first = repr(self.names[0]) if self.names else ", ".join("0" * len(self._shape))
            raise ValueError(
                f"This law has {np.prod(self._shape)} outputs. Pick one, as in `law[{first}]`."
            )
        return Law(self._kept.weights, self._kept.values.reshape(self._kept.weights.shape))

    @functools.cached_property
    def _density(self) -> Density:
        return Density(self._law)

    def _result(
        self,
        answers: list[Answer],
        shape: tuple[int, ...],
        *,
        names: Names = (),
        limits: tuple[float, float] | None = None,
        notes: tuple[str, ...] = (),
        places: Floats | None = None,
    ) -> Result:
        kept = self._kept
        allowance = np.array([[each.low, each.high] for each in answers]).T.reshape(2, *shape)
        problems = problems_of(answers, places, kept, is_posterior=self.log_evidence is not None)
        if self.log_evidence is not None and is_unbounded(self.log_evidence):
            # Most of the posterior may lie where no point went. The call has warned of that.
            allowance[:] = UNBOUNDED
            problems = []
        measured = Measurement(
            np.array([each.replicates for each in answers]).T.reshape(-1, *shape),
            kept.weights.shape[1],
            jackknifed=True,
            evidence=Evidence(allowance),
            names=names,
            n_evaluations=kept.n_evaluations,
            # With a slack, equal replicates count as exact, but for their allowance.
            interpretation=Interpretation(
                "tail-t",
                kept.level,
                limits=limits,
                is_weighted=True,
                plan=kept.plan,
                slack=1 / _LARGEST,
                n_failed=kept.n_failed,
            ),
        )
        return report(measured, (*kept.notes, *notes), problems)

    def _at(self, places: Floats, answer: Callable[[float], Answer], **options: Any) -> Result:
        """Return the answers at some places or chances."""
        if not places.size:
            raise ValueError("Give at least one place or chance.")
        answers = list(map(answer, places.ravel()))
        return self._result(answers, places.shape, places=places, **options)

    def mean(self) -> Result:
        """Return the mean of each output.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.mean():.2f}")
        1.00
        """
        answers = [each._law.mean() for _, each in self._each()]
        return self._result(answers, self._shape, names=self._kept.names)

    def std(self) -> Result:
        """Return the standard deviation of each output.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.std():.2f}")
        1.00
        """
        answers = [each._law.deviation() for _, each in self._each()]
        return self._result(answers, self._shape, names=self._kept.names, limits=(0, _LARGEST))

    def var(self) -> Result:
        """Return the variance of each output.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.var():.1f}")
        1.0
        """
        answers = [each._law.variance() for _, each in self._each()]
        return self._result(answers, self._shape, names=self._kept.names, limits=(0, _LARGEST))

    def median(self) -> Result:
        """Return the median of each output.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.median():.2f}")
        0.69
        """
        answers = [each._quantile(0.5, 0.5) for _, each in self._each()]
        return self._result(answers, self._shape, names=self._kept.names)

    def interval(self, confidence: float) -> Result:
        """Return the ends of the central range that holds a share of the law, for each output.

        Parameters
        ----------
        confidence : float
            That share. For a posterior, the range is a credible interval.

        Returns
        -------
        Result
            The two ends, ``"low"`` and ``"high"``, are along its first axis.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.interval(0.5):.2f}")
        [0.29, 1.39]
        """
        tail = (1 - as_probability(confidence, "confidence")) / 2
        ends = [
            (each._quantile(tail, 1 - tail), each._quantile(1 - tail, tail))
            for _, each in self._each()
        ]
        answers = [pair[side] for side in range(2) for pair in ends]
        names = ("low", "high"), *(self._kept.names or [None] * len(self._shape))
        places = np.repeat([tail, 1 - tail], len(ends))
        return self._result(answers, (2, *self._shape), names=names, places=places)

    def _of_pairs(self, answer: Callable[[Law, Law], Answer], **options: Any) -> Result:
        count = math.prod(self._shape)
        if count > _MOST_PAIRED:
            raise ValueError(
                f"This law has {count:,} outputs, and the limit for their pairs is {_MOST_PAIRED}. "
                "Pick some first, as in `law[[0, 1, 2]]`."
            )
        laws = [each._law for _, each in self._each()]
        found = {(i, j): answer(laws[i], laws[j]) for i in range(count) for j in range(i + 1)}
        answers = [found[max(pair), min(pair)] for pair in np.ndindex(count, count)]
        return self._result(answers, self._shape * 2, names=self._kept.names * 2, **options)

    def cov(self) -> Result:
        """Return the covariance of each pair of outputs, of which there may be 128.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> pair = stats.multivariate_normal(cov=[[4, 1], [1, 1]])
        >>> law = distribution(None, pair, budget=2**14, rng=1)
        >>> print(f"{law.cov()[0]:.1f}")
        [4.0, 1.0]
        """
        return self._of_pairs(Law.covariance)

    def corr(self) -> Result:
        """Return the correlation of each pair of outputs, of which there may be 128.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> pair = stats.multivariate_normal(cov=[[4, 1], [1, 1]])
        >>> law = distribution(None, pair, budget=2**14, rng=1)
        >>> print(f"{law.corr()[0, 1]:.2f}")
        0.50
        """
        return self._of_pairs(Law.correlation, limits=(-1, 1))

    @property
    def effective_size(self) -> float:
        """How many equally weighted points the kept ones are worth, by Kish's formula."""
        return self._kept.effective_size

    def apply(self, function: Callable[..., Any]) -> Self:
        """Return the law of a function of the kept outputs, without a new run.

        Parameters
        ----------
        function : callable
            It gets the outputs of many points, as `sample` gives them, and returns a value, a row
            or a dict entry for each point.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.apply(lambda x: x**2).mean():.1f}")
        2.0
        """
        return type(self)(applied(self._kept, function), self.log_evidence)

    def given(self, condition: Callable[..., Any]) -> Self:
        """Return the law where a condition on the kept outputs is true.

        Parameters
        ----------
        condition : callable
            It gets the outputs of many points, and returns True or False for each.

        Returns
        -------
        Distribution
            Its `log_evidence` is still that of the whole posterior.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.given(lambda x: x > 1).mean():.2f}")
        2.00
        """
        return type(self)(restricted(self._kept, condition), self.log_evidence)

    def _chance(self, x: float, *, is_above: bool) -> Answer:
        """Return it from the nearer end, which keeps the digits of a tail."""
        law = self._law
        is_high = x >= law.at_chance(0.5)
        nearer = law.mirrored.below(-x, or_at=False) if is_high else law.below(x, or_at=True)
        if np.isinf(x):
            nearer = Answer(nearer.replicates)
        return nearer if is_high == is_above else _complement(nearer)

    def cdf(self, x: ArrayLike) -> Result:
        """Return the chance of a value of at most x.

        Parameters
        ----------
        x : float or array_like
            The places.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.cdf([1, 2]):.2f}")
        [0.63, 0.86]
        """
        return self._at(_as_places(x), lambda at: self._chance(at, is_above=False), limits=(0, 1))

    def sf(self, x: ArrayLike) -> Result:
        """Return the chance of a value above x.

        Parameters
        ----------
        x : float or array_like
            The places.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.sf(1):.2f}")
        0.37
        """
        return self._at(_as_places(x), lambda at: self._chance(at, is_above=True), limits=(0, 1))

    def _quantile(self, below: float, above: float) -> Answer:
        if below <= above:
            return self._law.quantile(below)
        return _negated(self._law.mirrored.quantile(above, or_above=True))

    def ppf(self, q: ArrayLike) -> Result:
        """Return the quantile: the least value at which `cdf` reaches q.

        Parameters
        ----------
        q : float or array_like
            Chances strictly between 0 and 1.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.ppf(0.5):.2f}")
        0.69
        """
        return self._at(_as_chances(q), lambda chance: self._quantile(chance, 1 - chance))

    def isf(self, q: ArrayLike) -> Result:
        """Return the least value at which `sf` is at most q, such as a value at risk.

        Parameters
        ----------
        q : float or array_like
            Chances strictly between 0 and 1.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.isf(0.1):.2f}")
        2.30
        """
        return self._at(_as_chances(q), lambda chance: self._quantile(1 - chance, chance))

    def shortfall(self, q: ArrayLike) -> Result:
        """Return the expected shortfall: the mean of the largest values, of the chance q together.

        If ``isf(q)`` is an atom, as much of it counts as makes up that chance.

        Parameters
        ----------
        q : float or array_like
            Chances strictly between 0 and 1.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.shortfall(0.1):.1f}")
        3.3
        """
        mirrored = self._law.mirrored
        return self._at(_as_chances(q), lambda chance: _negated(mirrored.mean_below(chance)))

    def pdf(self, x: ArrayLike) -> Result:
        """Return the density. It leaves out atoms, single values that have a chance, with a note.

        Parameters
        ----------
        x : float or array_like
            The places.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> law = distribution(None, stats.expon(), budget=2**14, rng=1)
        >>> print(f"{law.pdf(1):.2f}")
        0.37
        """
        density = self._density
        notes: tuple[str, ...] = ()
        if len(density.atoms):
            notes = (
                f"The density leaves out {100 * density.masses.sum():.3g}% of the mass, which lies "
                f"at the single values {short_point(density.atoms)}. `cdf` includes them.",
            )
        if density.is_rounded:
            notes += (
                "The values are rounded or discrete, and the density smooths over their steps.",
            )
        return self._at(_as_places(x), density.at, limits=(0, _LARGEST), notes=notes)

    @names_its_keywords
    def sample(self, n: int, rng: Seed = None) -> Any:
        """Return equally weighted draws from the kept values, in random order.

        Some repeat if n is above the effective number of those.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        ndarray of shape (n, ...), or dict of ndarray
            A dict if the outputs have names, as pandas and ArviZ take it. A named vector is one
            entry, with a row for each draw.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> distribution(None, [stats.expon()] * 2, budget=1024, rng=1).sample(5, rng=1).shape
        (5, 2)
        """
        return as_given(self._draws(as_int(n, "n", 1), rng), self._kept.names)

    def _draws(self, n: int, rng: Seed) -> Floats:
        values = self._kept.values.reshape(-1, *self._shape)
        check_storage(n * values[0].size, "This sample", "Lower `n`.")
        generator = as_generator(rng)
        is_known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        # Systematic resampling repeats the fewest points. A net's order would leave a pattern.
        order = generator.permutation(len(values))
        sums = (self._kept.weights.ravel() * is_known)[order].cumsum()
        rows = np.searchsorted(sums, (generator.permutation(n) + generator.random()) / n * sums[-1])
        return values[order[rows.clip(max=len(values) - 1)]]

    @names_its_keywords
    def rule(self, *, budget: int | None = None, rng: Seed = None) -> Any:
        """Return fresh points and their weights, placed as the call learned, to use again.

        Parameters
        ----------
        budget : int, optional
            The most points, or for a stack those of each member. By default, as many as the
            replicates of the call had.
        rng : int or Generator, optional
            The seed.

        Returns
        -------
        Rule
            Its weights are those of the inputs or of the range, without any likelihood.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> rule = distribution(None, stats.expon(), budget=2**14, rng=1).rule(rng=2)
        >>> print(f"{rule.distribution(2 * rule.points).ppf(0.5):.1f}")
        1.4
        """
        return made_rule(self._make_rule, budget, rng)

    def _rows(self, most: int | None = None) -> dict[str, dict[str, Result]]:
        rows = {}
        with suppressed():  # The table shows the errors, and each question has its own warnings.
            for label, law in itertools.islice(self._each(), most):
                quantiles = {f"{100 * q:g}%": law.ppf(q) for q in _SUMMARY_CHANCES}
                rows[label] = {"mean": law.mean(), "std": law.std()} | quantiles
        return rows

    def to_frame(self) -> Any:
        """Return a pandas table with a row for each output.

        Returns
        -------
        pandas.DataFrame
            It has the mean with its standard error, the standard deviation, and three quantiles.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> list(distribution(None, stats.expon(), budget=1024, rng=1).to_frame())
        ['mean', 'standard_error', 'std', '2.5%', '50%', '97.5%']
        """
        import pandas as pd

        rows = self._rows()
        table = pd.DataFrame.from_dict(
            {label: {k: float(v) for k, v in row.items()} for label, row in rows.items()}, "index"
        )
        table.insert(1, "standard_error", [row["mean"].standard_error for row in rows.values()])
        return table.rename_axis("output")

    def __repr__(self) -> str:
        return summary(self._kept, self._rows(MOST_ROWS), self.log_evidence)

    def plot(self, axes: Any = None) -> Any:
        """Draw the density and the cdf with their bands, or a corner plot of several outputs.

        A tail that the run went far into gets a panel with a logarithmic scale. This needs the
        ``plot`` extra.

        Parameters
        ----------
        axes : array_like of matplotlib.axes.Axes, optional
            Where to draw: a row with one for each panel, or a square for a corner plot.

        Returns
        -------
        ndarray of matplotlib.axes.Axes

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> distribution(None, stats.expon(), budget=1024, rng=1).plot().shape
        (2,)
        """
        with suppressed():  # The bands show where the points are few.
            return draw(dict(self._each()), self._draws, axes)

    def save(self, path: PathLike) -> None:
        """Write the weighted values as a NumPy archive.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced only once the new one is complete.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import distribution
        >>> distribution(None, stats.expon(), budget=1024, rng=1).save("law.npz")
        """
        _kept.write(path, self._kept, self.log_evidence)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a law that `save` wrote.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Distribution, distribution
        >>> distribution(None, stats.expon(), budget=1024, rng=1).save("law.npz")
        >>> print(f"{Distribution.load('law.npz').mean():.1f}")
        1.0
        """
        return cls(*_kept.read(path))
