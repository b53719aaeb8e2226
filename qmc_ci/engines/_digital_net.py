"""Digital nets from a user's generating matrices."""

from __future__ import annotations

from numpy.typing import ArrayLike

from .._base import PathLike, Seed, as_int
from ._engine import Engine
from ._flaws import NetInspector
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
        A file of matrices or a polynomial lattice rule, from LDData, LatNet Builder or the Magic
        Point Shop; or an array of 0s and 1s of shape (matrices, digits, columns); or an integer
        array of shape (matrices, columns), whose number of digits is that of the largest entry.
        An array may be in a ``.npy`` file. With k columns the net has ``2**k`` points. Matrices
        that give a plainly poor net, as a whole or in the part that is drawn, get an
        `AccuracyWarning`.
    scramble : bool or {"lms", "shift", "nus"}, default: True
        ``"lms"`` (or True) is a left matrix scramble followed by a digital shift, ``"shift"`` a
        digital shift alone, and ``"nus"`` the nested uniform scramble.
    bits : int, optional
        Binary digits of each coordinate, at most 64. The default is double precision.
    interlacing : int, optional
        Number of scrambled coordinates whose digits make up each output coordinate. The default
        is the factor that the file states, or else 1.
    bit_order : {"high", "low"}, optional
        Where in an integer the first digit of a column is. The default is ``"high"``, except for a
        file without a header: that is read in the order that gives the better net.
    optimization : {None, "random-cd", "lloyd"}, optional
        Post-processing of each draw, as in SciPy.
    rng, seed : int, Generator, SeedSequence, BitGenerator or RandomState, optional
        Source of randomness; give at most one. Each means what it does in SciPy.

    See Also
    --------
    Sobol : The net to start with.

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
        interlacing: int | None = None,
        bit_order: str | None = None,
        optimization: str | None = None,
        rng: Seed = None,
        seed: Seed = None,
    ) -> None:
        table = load_matrices(generating_matrices, bit_order)
        bits, interlacing = net_options(bits, interlacing, table.interlacing)
        count = as_int(d, "d") * interlacing
        table.check_dimension(count)
        columns = table.columns[:count]
        family = net_family("DigitalNet", columns.T, scramble, bits, interlacing)
        self.bits = bits or FULL_DIGITS
        self.interlacing = interlacing
        super().__init__(
            family.inspected(NetInspector(table.source, columns, table.doubt)),
            scramble,
            optimization,
            rng,
            seed,
            generating_matrices=table,
            bits=bits,
            interlacing=interlacing,
        )
