"""The points and the weights that a user keeps."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._base import Floats, PathLike, Seed, as_flag, names_its_keywords
from .._distributions import Distribution
from .._problems import Cube, Event, LogLikelihood, LogMean, Mean, Problem, is_omitting, limits_of
from .._results import Result, element_names, report
from .._tables import is_table, read_table
from ..estimation import Outputs
from ..transforms import each_column
from . import _file, _making
from ._law import law_on
from ._measuring import measured_on
from ._nodes import Drawing, Nodes, Stacked
from ._outline import Outline


def _read_only(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


def _detached(values: Any) -> Any:
    """Return them without any tensor of PyTorch's, which NumPy refuses while it has a gradient."""
    if isinstance(values, Mapping):
        return {name: _detached(each) for name, each in values.items()}
    return values.detach().cpu().numpy() if hasattr(values, "detach") else values


class Rule:
    """Points and weights that never change, for many functions or for one with a parameter.

    ``weights @ f(points)`` is an unbiased estimate for any f, and is as smooth in a parameter as f
    is. So an optimizer can use it, and JAX or PyTorch can differentiate it. This makes plain
    points; `Result.rule` gives points that a call has placed where its function has its mass.

    Parameters
    ----------
    inputs : distribution, list or dict, transform, callable or None
        SciPy distributions, a transform from the unit cube, or a function ``draw(rng, n)``. None
        makes a rule for programs, which draw their own numbers.
    budget : int, default: 2**14
        The most points, and at least 64. A power of 2 is used in full.
    stack : int, optional
        The number of members of a stack. Each has its own randomization, and `budget` points.
    rng : int or Generator, optional
        The seed.

    See Also
    --------
    Result.rule : The rule that a call has learned.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy import stats
    >>> from qmc_ci import Rule
    >>> rule = Rule(stats.expon(), rng=1)
    >>> print(f"{rule.weights @ np.exp(-rule.points):.3f}")
    0.500
    >>> near, far = (rule.mean(np.exp(-rate * rule.points)) for rate in (1, 1.001))
    >>> print(f"{(far - near) / 0.001:.3f}")
    -0.250
    """

    def __init__(
        self, inputs: Any, *, budget: int = 2**14, stack: int | None = None, rng: Seed = None
    ) -> None:
        self._outline, self._nodes = _making.plain(inputs, budget, stack, rng)

    @classmethod
    def _of(cls, outline: Outline, nodes: Nodes) -> Self:
        rule = cls.__new__(cls)
        rule._outline = outline
        rule._nodes = nodes
        return rule

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return _file.packed(self._outline, self._nodes)

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        self._outline, self._nodes = _file.unpacked(*state)

    @property
    def points(self) -> Any:
        """What f takes, for all the replicates together; read-only, and after any stack's axis."""
        points = self._nodes.points
        if points is None:
            raise ValueError(
                "A program draws its own numbers, so its rule has no `points`. Give the program "
                "itself, as in `rule.mean(program)`, or make a rule of a function `draw(rng, n)`."
            )
        return points.copy() if hasattr(points, "iloc") else each_column(_read_only, points)

    @functools.cached_property
    def weights(self) -> Floats:
        """One for each point, so that ``weights @ values`` is the estimate; a stack has rows."""
        weights = np.exp(self._nodes.log_weights)
        weights *= np.divide(self._nodes.signs, self._outline.n_points)
        return _read_only(weights)

    def __repr__(self) -> str:
        outline = self._outline
        nodes = self._nodes
        members = f", for each of {nodes.shape[0]:,} members" if isinstance(nodes, Stacked) else ""
        return f"Rule of {outline.n_replicates} replicates of {outline.n:,} points{members}"

    def _problem(self, kind: Any, values: Any, args: Any, nan_policy: str, **options: Any) -> Any:
        omits = is_omitting(nan_policy)
        if omits and (isinstance(self._nodes, Stacked) or not self._outline.is_random):
            raise ValueError(
                '`nan_policy="omit"` is for one problem with random inputs. Replace the values '
                "that are NaN."
            )
        if not (callable(values) or (isinstance(args, tuple) and not args)):
            raise TypeError("`args` are for a function, and these values are worked out already.")
        space = Cube(1, self._outline.is_random)
        f = (lambda *a, **k: _detached(values(*a, **k))) if callable(values) else len
        if isinstance(self._nodes, Drawing) and callable(values):  # Its signature tells its form.
            f = values
        return kind(f, space, args, self._outline.vectorized, omits=omits, **options)

    def _in_order(self, values: Any) -> Any:
        """Return the outputs in a table that has come back, and any other values as they are."""
        if isinstance(values, Mapping):
            return {name: self._in_order(each) for name, each in values.items()}
        if not is_table(values):
            return values
        if isinstance(self._nodes, Stacked):
            if hasattr(values, "iloc"):
                return values
            raise TypeError("The values of a stack must be an array, with a row for each member.")
        sent = {} if self._nodes.points is None else dict(self.to_frame().items())
        words = {"name": "`values`", "owner": "rule", "index_name": "point"}
        return read_table(values, sent, self._outline.n_points, **words)

    def _outputs(self, problem: Problem, values: Any) -> tuple[Outputs, Outline, tuple[str, ...]]:
        """Return them, with the outline and the notes for their answer."""
        nodes = self._nodes
        if not callable(values):
            given = _detached(self._in_order(values))
            return nodes.read(given, problem.splits_complex), self._outline, ()
        if not isinstance(nodes, Drawing):
            return nodes.evaluated(problem), self._outline, ()
        outputs, layout = nodes.with_layout(problem)
        return outputs, replace(self._outline, doubts=layout.doubts), (layout.describe(),)

    def _result(self, problem: Problem, values: Any) -> Result:
        outputs, outline, notes = self._outputs(problem, values)
        measured = measured_on(problem, outline, self._nodes, outputs)
        if not outline.is_random:  # An event has a volume, which may well exceed 1.
            measured = measured.changed(
                interpretation=replace(measured.interpretation, limits=None)
            )
        return report(measured, notes)

    @names_its_keywords
    def mean(
        self, values: Any, *, args: Any = (), log: bool = False, nan_policy: str = "raise"
    ) -> Result:
        """Return ``weights @ values`` with its interval: an expectation, or an integral.

        Parameters
        ----------
        values : array_like, dict, DataFrame, path-like, tensor or callable
            A row for each point; or the function of the points, or the program.
        args : tuple, default: ()
            Further arguments of the function.
        log : bool, default: False
            Whether the values and the result are logarithms.
        nan_policy : {"raise", "omit"}, default: "raise"
            With ``"omit"``, the answer is for the inputs whose value is not NaN.

        Returns
        -------
        Result

        Warns
        -----
        AccuracyWarning
            As a call does, and so if the rule no longer suits the values.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> rule = Rule(stats.uniform(), rng=1)
        >>> print(f"{rule.mean(lambda x, power: x**power, args=(3,)):.3f}")
        0.250
        """
        log = as_flag(log, "log")
        splits_complex = not (log or isinstance(self._nodes, Stacked))
        kind = LogMean if log else Mean
        problem = self._problem(kind, values, args, nan_policy, splits_complex=splits_complex)
        return self._result(problem, values)

    @names_its_keywords
    def probability(
        self,
        values: Any,
        *,
        above: float | None = None,
        below: float | None = None,
        args: Any = (),
        nan_policy: str = "raise",
    ) -> Result:
        """Return the chance that the values pass a limit.

        It moves in small steps with a parameter. For an optimizer, take a quantile from
        `distribution`.

        Parameters
        ----------
        values : array_like, dict, DataFrame, path-like, tensor or callable
            A row for each point; or the function of the points, or the program.
        above, below : float, optional
            The event is a value above the one, below the other, or with both, either of the two.
        args : tuple, default: ()
            Further arguments of the function.
        nan_policy : {"raise", "omit"}, default: "raise"
            With ``"omit"``, the answer is for the inputs whose value is not NaN.

        Returns
        -------
        Result

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> rule = Rule(stats.expon(), rng=1)
        >>> print(f"{rule.probability(rule.points, above=1):.3f}")
        0.368
        """
        below, above = limits_of(below, above)
        problem = self._problem(Event, values, args, nan_policy, below=below, above=above)
        return self._result(problem, values)

    @names_its_keywords
    def distribution(
        self,
        values: Any,
        *,
        log_likelihood: Any = None,
        args: Any = (),
        nan_policy: str = "raise",
    ) -> Distribution:
        """Return the law of the values. For the rule of a box, it is the truncated law.

        Parameters
        ----------
        values : array_like, dict, DataFrame, tensor, callable or None
            A row for each point; or the function of the points, or the program. None stands for
            the points themselves.
        log_likelihood : array_like or callable, optional
            One value for each point, or their function. The law is then the posterior.
        args : tuple, default: ()
            Further arguments of the functions.
        nan_policy : {"raise", "omit"}, default: "raise"
            With ``"omit"``, the law is that of the points with no value of NaN.

        Returns
        -------
        Distribution

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> print(f"{Rule(stats.expon(), rng=1).distribution(None).ppf(0.5):.2f}")
        0.69
        """
        if isinstance(self._nodes, Stacked):
            raise ValueError(
                "A `Distribution` has one set of weights, and a stack has one for each member. For "
                "the members' moments, divide two results of `mean`."
            )
        values = each_column(np.asarray, self.points) if values is None else values
        has_functions = callable(values) or callable(log_likelihood)

        def posed(kind: Any, given: Any) -> tuple[Problem, Outputs, Outline, tuple[str, ...]]:
            own = () if has_functions and not callable(given) else args
            problem = self._problem(kind, given, own, nan_policy)
            return problem, *self._outputs(problem, given)

        quantity, outputs, outline, notes = posed(Mean, values)
        likelihood = None if log_likelihood is None else posed(LogLikelihood, log_likelihood)[:2]
        return law_on(outline, self._nodes, (quantity, outputs), likelihood, notes)

    def to_frame(self) -> Any:
        """Return a pandas table with a row for each point.

        Returns
        -------
        pandas.DataFrame
            It has a column for each input, and then ``weight``. The rows of a stack are indexed by
            the member and the point.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> list(Rule({"load": stats.norm()}).to_frame())
        ['load', 'weight']
        """
        import pandas as pd

        shape = self.weights.shape
        points = self.points
        if isinstance(points, tuple):
            points = {f"x{k}": each for k, each in enumerate(points)}
        named = points if isinstance(points, dict) or hasattr(points, "iloc") else {"x": points}
        columns: dict[Any, Any] = {}
        for name in named:
            array = np.asarray(named[name])
            labels = element_names([name], [array.shape[len(shape) :]])
            columns |= zip(labels, array.reshape(math.prod(shape), -1).T, strict=True)
        index = pd.RangeIndex(shape[-1], name="point")
        if len(shape) > 1:
            index = pd.MultiIndex.from_product(map(range, shape), names=["member", "point"])
        table = pd.DataFrame(columns, index)
        name = "weight"
        while name in columns:
            name += "_"
        return table.assign(**{name: self.weights.ravel()})

    def save(self, path: PathLike) -> None:
        """Write the points and the weights as a NumPy archive, with every digit.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing one is replaced only once the new one is complete.

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> Rule(stats.norm(), budget=256).save("rule.npz")
        """
        _file.write(path, self._outline, self._nodes)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a rule that `save` wrote.

        Parameters
        ----------
        path : str or path-like
            The file.

        Returns
        -------
        Rule

        Examples
        --------
        >>> from scipy import stats
        >>> from qmc_ci import Rule
        >>> Rule(stats.norm(), budget=256).save("rule.npz")
        >>> Rule.load("rule.npz")
        Rule of 8 replicates of 32 points
        """
        return cls._of(*_file.read(path))


def as_rule(parts: Any, *arguments: Any) -> Rule:
    """Return the rule whose parts a function of `_making` gives for some arguments."""
    return Rule._of(*parts(*arguments))
