"""Tables of inputs and results, as they come back from a solver, a script or a spreadsheet."""

from ._numbers import check_results, half_units, numbers_in
from ._returned import index_name, is_table, listed, read_table
from ._sheet import Sheet, as_text, plain, read_sheet
