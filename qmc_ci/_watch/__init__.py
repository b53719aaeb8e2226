"""The watch on the values of f: heavy tails and jumps, which the replicates alone do not show."""

from ._edges import MOST_EDGE_TESTS, N_FIRST_VALUES, POINTS_OF_AN_EDGE_TEST, EdgeSearch
from ._examination import MOST_WATCHED, Watch, examined
from ._tails import N_EXTREMES
