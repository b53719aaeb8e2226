"""Randomized point sets, as subclasses of `scipy.stats.qmc.QMCEngine`."""

from ._cbc import cbc_vector
from ._digital_net import DigitalNet
from ._formats import save_lattice
from ._kronecker import Kronecker
from ._lattice import Lattice
from ._sobol import Sobol

__all__ = ["DigitalNet", "Kronecker", "Lattice", "Sobol", "cbc_vector", "save_lattice"]
