"""Test problems on the unit cube, each with its dimension ``d`` and its true ``mean``.

Each is a callable from points of shape (n, d) to values of shape (n,). `SumUeU`, `MC2` and the
four ridge functions are those of L'Ecuyer, Nakayama, Owen and Tuffin, "Confidence intervals for
randomized quasi-Monte Carlo estimators", and have mean 0.
"""

from .._base import publish
from ._models import AsianCall, Ishigami
from ._ridges import IndSumNormal, PieceLinGauss, RidgeJohnsonSU, SmoothGauss
from ._ridges import Projection as _Projection  # Pickles of 0.1.0 name it.
from ._textbook import MC2, Keister, OwenProduct, SumUeU

__all__ = [
    "MC2",
    "AsianCall",
    "IndSumNormal",
    "Ishigami",
    "Keister",
    "OwenProduct",
    "PieceLinGauss",
    "RidgeJohnsonSU",
    "SmoothGauss",
    "SumUeU",
]

publish(globals())
