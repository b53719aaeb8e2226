"""Digital nets from a user's generating matrices."""

from numpy.typing import ArrayLike

from .._base import PathLike, Seed, as_int
from ._engine import Engine
from ._formats import load_matrices
from ._linear import FULL_DIGITS
from ._net import net_family, net_options
from ._scipy_private import rebuildable


class DigitalNet(Engine):
    """Scrambled base-2 digital net with given generating matrices.

    Parameters
    ----------
    d : int
        Dimension. The first ``d * interlacing`` matrices are used.
    generating_matrices : path or array_like
        A ``dnet`` file; or an array of 0s and 1s of shape (matrices, digits, columns); or an
        integer array of shape (matrices, columns) that holds each column with its first digit as
        the highest bit. There the number of digits is that of the largest entry. With k columns
        the net has ``2**k`` points.
    scramble : bool or {"lms", "shift", "nus"}, default: True
        As for `Sobol`.
    bits : int, optional
        Binary digits of each coordinate, at most 64. The default is double precision.
    interlacing : int, default: 1
        As for `Sobol`.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    Notes
    -----
    Points come in Gray-code order, like those of `Sobol`. The first ``2**m`` are the same set as
    in the natural order.

    Examples
    --------
    >>> from qmc_ci import DigitalNet
    >>> DigitalNet(2, generating_matrices=[[2, 1], [1, 2]], scramble=False).random(4)
    array([[0.  , 0.  ],
           [0.5 , 0.25],
           [0.75, 0.75],
           [0.25, 0.5 ]])
    """

    @rebuildable
    def __init__(
        self,
        d: int,
        *,
        generating_matrices: PathLike | ArrayLike,
        scramble: bool | str = True,
        bits: int | None = None,
        interlacing: int = 1,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        bits, interlacing = net_options(bits, interlacing)
        count = as_int(d, "d") * interlacing
        table = load_matrices(generating_matrices)
        table.check_dimension(count)
        self.bits = bits or FULL_DIGITS
        self.interlacing = interlacing
        super().__init__(
            net_family("DigitalNet", table.columns[:count].T, scramble, bits, interlacing),
            scramble,
            optimization,
            rng,
            seed,
            generating_matrices=table,
            bits=bits,
            interlacing=interlacing,
        )
