"""Randomized point sets, as subclasses of `scipy.stats.qmc.QMCEngine`."""

from .._base import publish
from ._cbc import cbc_vector
from ._digital_net import DigitalNet
from ._engine import balance_message, check_capacity, family_of, is_ours, own_stream
from ._family import Family, Streams
from ._faure import Faure
from ._formats import save_lattice
from ._halton import Halton, HaltonStream
from ._hashing import draw_key, random_words
from ._kronecker import Kronecker
from ._lattice import Lattice
from ._scipy_private import builder, is_rebuildable, quad_engines, takes
from ._sobol import Sobol

__all__ = [
    "DigitalNet",
    "Faure",
    "Halton",
    "Kronecker",
    "Lattice",
    "Sobol",
    "cbc_vector",
    "save_lattice",
]

publish(globals())
