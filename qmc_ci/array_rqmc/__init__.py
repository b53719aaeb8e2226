"""Array-RQMC: many copies of a Markov chain, advanced together by RQMC points.

Before each step the copies are sorted by state and matched with a sorted point set, so their
spread follows the law of the chain more closely than independent copies would. See L'Ecuyer,
"A practical view of randomized quasi-Monte Carlo".
"""

from .._base import publish
from ._estimate import estimate

__all__ = ["estimate"]

publish(globals())
