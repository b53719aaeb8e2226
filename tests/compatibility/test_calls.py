"""Checkpoints and results of the calls that choose their own method open in later releases."""

import inspect
import json
import pickle
import shutil

import pytest
from numpy.testing import assert_allclose

from qmc_ci import Result
from tests.compatibility import calls, contested, learned
from tests.compatibility.released import public_names
from tests.support import FIXTURES, Counted, assert_agrees

RELEASES = {"46be56a": calls, "5b19b2b": learned, "0.4.1": contested}
FROZEN = [(release, name) for release, module in RELEASES.items() for name in module.RUNS]
STOPPED = [(release, name) for release, module in RELEASES.items() for name in module.IN_THE_PILOT]


def expected(release, name):
    return json.loads((FIXTURES / release / "expected.json").read_text())[name]


def copied(release, stem):
    return shutil.copy(FIXTURES / release / f"{stem}.checkpoint", "run")


def resumed(release, name, stem, **options):
    call, f, *_ = RELEASES[release].RUNS[name]
    rest = calls.Stoppable(f)
    return call(rest, checkpoint=copied(release, stem), **options), rest.count


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize(("release", "name"), FROZEN)
def test_a_frozen_plan_resumes(release, name):
    result, count = resumed(release, name, name)
    assert_allclose(result.replicates, expected(release, name)["replicates"], 1e-8, 1e-12)
    assert count < 0.6 * expected(release, name)["count"]


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize(("release", "name"), STOPPED)
def test_a_run_that_stopped_in_the_pilot_goes_on(release, name):
    result, count = resumed(release, name, f"{name}-pilot")
    assert_agrees(result, RELEASES[release].RUNS[name][2])
    assert count < result.n_evaluations - RELEASES[release].IN_THE_PILOT[name] / 4


@pytest.mark.filterwarnings("ignore::qmc_ci.AccuracyWarning")
@pytest.mark.parametrize(("release", "name"), STOPPED)
def test_a_finished_run_opens_and_goes_further(release, name):
    result, count = resumed(release, name, f"{name}-finished")
    assert_allclose(result.replicates, expected(release, name)["replicates"], 1e-12, 1e-12)
    assert count < 100
    further, _ = resumed(release, name, f"{name}-finished", budget=2**16)
    assert further.n >= 4 * result.n
    assert_agrees(further, RELEASES[release].RUNS[name][2])


@pytest.mark.parametrize("release", RELEASES)
def test_a_saved_result_opens(release):
    result = Result.load(FIXTURES / release / "result.json")
    assert_allclose(result.confidence_interval(), expected(release, "result"), rtol=1e-14)


def test_the_result_of_a_box_opens():
    assert_agrees(Result.load(FIXTURES / "5b19b2b/box.json"), 1 / 6)


def test_a_pickled_fit_gives_the_same_values_and_its_checkpoint_serves():
    fit, values = pickle.loads((FIXTURES / "5b19b2b/approximation.pickle").read_bytes())
    assert_allclose(fit(learned.POINTS), values, 1e-12)
    f = Counted(learned.stress)
    again = learned.approximation(f, checkpoint=copied("5b19b2b", "approximation"))
    assert f.count < 32
    assert_allclose(again(learned.POINTS), learned.stress(learned.POINTS), 0.01)


def with_todays_default(parameter, todays):
    """A parameter that was required may have got a default."""
    required = parameter.removesuffix(str(inspect.Parameter.empty))
    if required == parameter:
        return parameter
    return next((each for each in todays if each.startswith(required)), parameter)


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_keeps_its_parameters(release):
    today = public_names()
    for name, earlier in json.loads((FIXTURES / release / "names.json").read_text()).items():
        parameters = [with_todays_default(each, today[name]) for each in earlier]
        assert set(parameters) <= set(today[name]), name
        positional = [parameter for parameter in parameters if " POSITIONAL" in parameter]
        assert today[name][: len(positional)] == positional, name
