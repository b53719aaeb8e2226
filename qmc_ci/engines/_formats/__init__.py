"""Parameters of point sets, from arrays or files: one reader for each format."""

from ._lattice import MAX_MODULUS, load_vector, save_lattice
from ._matrices import load_matrices
from ._soboljk import load_direction_numbers
from ._tables import DirectionNumbers, Matrices, Vector
