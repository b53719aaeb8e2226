"""Many small integrals at once, each with its own randomization, centre and scale."""

from ._model import Members, MembersModel, as_stack, on_members, read_members
from ._pilot import stack_plan
from ._spaces import StackedInputs, StackedRegion, StackedSpace
