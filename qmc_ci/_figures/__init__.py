"""Drawing plain data with Matplotlib, which is loaded on first use."""

from ._laws import corner, law
from ._points import projection
from ._runs import bars, evidence, levels, ranked_bars, replicates, shares
from ._studies import convergence, coverage, histogram
