"""Programs and files from release 1af5900 go on working."""

import json
import pickle
import re
import shutil

import pytest
from numpy.testing import assert_allclose

from qmc_ci import Result
from tests.compatibility.released import OBJECTS, RUNS, Stoppable, numbers, public_names
from tests.support import FIXTURES

FOLDER = FIXTURES / "1af5900"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
PICKLES = pickle.loads((FOLDER / "objects.pickle").read_bytes())
# Their level and method default to those of the result, which for released calls are 0.95 and t.
FOLLOW_THE_RESULT = (
    "qmc_ci.Result.confidence_interval",
    "qmc_ci.estimation.Result.confidence_interval",
    "qmc_ci.plot.replicates",
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:A lower limit was equal", "ignore:All replicates are equal"
)


def assert_same_numbers(value, expected):
    assert_allclose(numbers(value), expected, rtol=1e-9, atol=1e-12)


def test_every_public_name_keeps_its_parameters():
    today = public_names()
    for name, parameters in json.loads((FOLDER / "names.json").read_text()).items():
        if name in FOLLOW_THE_RESULT:
            parameters = [re.sub(r"0.95$|'t'$", "None", parameter) for parameter in parameters]
        if name.endswith((".Sobol", ".DigitalNet")):  # None is a file's own factor, or else 1.
            parameters = [re.sub(r"(?<=interlacing KEYWORD_ONLY )1", "None", p) for p in parameters]
        assert set(parameters) <= set(today[name]), name
        positional = [parameter for parameter in parameters if " POSITIONAL" in parameter]
        assert today[name][: len(positional)] == positional, name


@pytest.mark.parametrize("name", OBJECTS)
def test_an_old_pickle_loads(name):
    assert_same_numbers(pickle.loads(PICKLES[name]), EXPECTED["objects"][name])
    assert repr(pickle.loads(PICKLES[name]))


@pytest.mark.parametrize("name", OBJECTS)
def test_the_same_call_gives_the_same_numbers(name):
    assert_same_numbers(OBJECTS[name](), EXPECTED["objects"][name])


@pytest.mark.parametrize("name", ["converged", "ratio"])
def test_an_old_saved_result_opens(name):
    assert_same_numbers(Result.load(FOLDER / f"{name}.json"), EXPECTED["objects"][name])


@pytest.mark.parametrize("name", RUNS)
def test_an_old_checkpoint_resumes(name):
    whole = Stoppable()
    rest = Stoppable()
    shutil.copy(FOLDER / f"{name}.checkpoint", "run")
    assert_same_numbers(RUNS[name](whole), EXPECTED["runs"][name])
    assert_same_numbers(RUNS[name](rest, checkpoint="run"), EXPECTED["runs"][name])
    assert 0.3 * whole.count < rest.count < 0.6 * whole.count
