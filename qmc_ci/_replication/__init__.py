"""From any engine to independent replicates."""

from ._grouping import Grouped
from ._interleaving import Interleaved
from ._padding import Padded
from ._replicator import MAX_REPLICATES, EngineLike, Replicator, as_replicate_count, resolution
from ._seeds import as_seed, child_seed
from ._uniformity import gives_uniform_points
from ._widening import dimension_of, widened
