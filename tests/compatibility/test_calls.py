"""Checkpoints and results of the calls that choose their own method open in later releases."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qmc_ci import Result
from tests.compatibility.calls import IN_THE_PILOT, RUNS, Stoppable
from tests.compatibility.released import public_names
from tests.support import FIXTURES, assert_agrees

FOLDER = FIXTURES / "46be56a"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def resumed(name, stem, **options):
    call, f, *_ = RUNS[name]
    shutil.copy(FOLDER / f"{stem}.checkpoint", "run")
    rest = Stoppable(f)
    return call(rest, checkpoint="run", **options), rest.count


@pytest.mark.parametrize("name", RUNS)
def test_a_frozen_plan_resumes(name):
    result, count = resumed(name, name)
    assert_allclose(result.replicates, EXPECTED[name]["replicates"], rtol=1e-8)
    assert count < 0.6 * EXPECTED[name]["count"]


@pytest.mark.parametrize("name", IN_THE_PILOT)
def test_a_run_that_stopped_in_the_pilot_goes_on(name):
    result, count = resumed(name, f"{name}-pilot")
    assert_agrees(result, RUNS[name][2])
    assert count < result.n_evaluations - IN_THE_PILOT[name] / 4


@pytest.mark.parametrize("name", IN_THE_PILOT)
def test_a_finished_run_opens_and_goes_further(name):
    result, count = resumed(name, f"{name}-finished")
    assert_allclose(result.replicates, EXPECTED[name]["replicates"], rtol=1e-12)
    assert count < 100
    further, _ = resumed(name, f"{name}-finished", budget=2**16)
    assert further.n == 4 * result.n
    assert_agrees(further, RUNS[name][2])


def test_a_saved_result_opens():
    result = Result.load(FOLDER / "result.json")
    assert_allclose(result.confidence_interval(), EXPECTED["result"], rtol=1e-14)
    assert np.size(result.replicates) == len(EXPECTED["affine"]["replicates"])


def test_every_public_name_keeps_its_parameters():
    today = public_names()
    for name, parameters in json.loads((FOLDER / "names.json").read_text()).items():
        assert set(parameters) <= set(today[name]), name
        positional = [parameter for parameter in parameters if " POSITIONAL" in parameter]
        assert today[name][: len(positional)] == positional, name
