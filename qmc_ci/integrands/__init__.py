"""Test problems on the unit cube, each with its dimension ``d`` and its true ``mean``.

Each is a callable from points of shape (n, d) to values of shape (n,). `SumUeU`, `MC2`,
`PieceLinGauss`, `IndSumNormal`, `SmoothGauss` and `RidgeJohnsonSU` are those of L'Ecuyer, Nakayama,
Owen and Tuffin, "Confidence intervals for randomized quasi-Monte Carlo estimators", and have mean
0. `Genz`, `Evidence`, `Lognormal`, `NormalCall`, `PowerSingularity`, `RareEvent` and `Watson` have
the peaks, jumps and heavy tails that make an error bar hard to get right.
"""

from .._base import publish
from ._genz import Genz
from ._models import AsianCall, Ishigami
from ._ridges import IndSumNormal, PieceLinGauss, RidgeJohnsonSU, SmoothGauss
from ._ridges import Projection as _Projection  # Pickles of 0.1.0 name it.
from ._tails import Evidence, Lognormal, NormalCall, PowerSingularity, RareEvent, Watson
from ._textbook import MC2, ExpMean, Keister, OwenProduct, SumUeU

__all__ = [
    "MC2",
    "AsianCall",
    "Evidence",
    "ExpMean",
    "Genz",
    "IndSumNormal",
    "Ishigami",
    "Keister",
    "Lognormal",
    "NormalCall",
    "OwenProduct",
    "PieceLinGauss",
    "PowerSingularity",
    "RareEvent",
    "RidgeJohnsonSU",
    "SmoothGauss",
    "SumUeU",
    "Watson",
]

publish(globals())
