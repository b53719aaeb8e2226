"""New pickles name only public paths, so that the code behind them can move."""

import io
import pickle

import pytest
from numpy.testing import assert_array_equal

from tests.compatibility.released import OBJECTS, numbers

pytestmark = pytest.mark.filterwarnings(
    "ignore:A lower limit was equal", "ignore:All replicates are equal"
)


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        path = f"{module}.{name}"
        assert not (path.startswith("qmc_ci") and "._" in path), path
        return super().find_class(module, name)


@pytest.mark.parametrize("name", OBJECTS)
def test_a_new_pickle_names_only_public_paths(name):
    copy = PublicUnpickler(io.BytesIO(pickle.dumps(OBJECTS[name]()))).load()
    assert_array_equal(numbers(copy), numbers(OBJECTS[name]()))
