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

from .._base import publish
from ..engines import DigitalNet, Faure, Halton, Kronecker, Lattice, Sobol
from ._normal import MultivariateNormalQMC
from ._quad import QMCQuadResult, qmc_quad

__all__ = [
    "DigitalNet",
    "Faure",
    "Halton",
    "Kronecker",
    "Lattice",
    "MultivariateNormalQMC",
    "Sobol",
]
__all__ += [name for name in _scipy_qmc.__all__ if name not in __all__]

publish({"__name__": __name__, "__all__": []}, MultivariateNormalQMC, QMCQuadResult)
