"""A stand-in for `scipy.stats.qmc`: all of its names, with our engines in place or added.

Examples
--------
>>> from qmc_ci import qmc
>>> qmc.scale(qmc.Sobol(2, scramble=False).random(2), [0, 0], [4, 10])
array([[0., 0.],
       [2., 5.]])
"""

from scipy.stats import qmc as _scipy_qmc
from scipy.stats.qmc import *  # noqa: F403

from ..engines import DigitalNet, Kronecker, Lattice, Sobol
from ._quad import QMCQuadResult, qmc_quad

__all__ = ["DigitalNet", "Kronecker", "Lattice", "Sobol"]
__all__ += [name for name in _scipy_qmc.__all__ if name not in __all__]

QMCQuadResult.__module__ = __name__  # For its pickles.
