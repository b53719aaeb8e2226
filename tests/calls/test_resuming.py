"""A stopped or failed call goes on from its checkpoint, and loses no finished value."""

import contextlib
import hashlib
import json
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from qmc_ci import AccuracyWarning, distribution, expect, probability
from tests.support import Counted, assert_agrees

pytestmark = pytest.mark.usefixtures("small_tasks")

NORMALS = [stats.norm()] * 3


def growth(z, rate=1):
    return np.exp(rate * z.sum(axis=-1))


def run(f=growth, inputs=NORMALS, **options):
    return expect(f, inputs, **{"budget": 2**14, "rng": 1, "checkpoint": "run"} | options)


def stop(limit, f=growth, **options):
    """Leave a checkpoint, and return the points that it has cost."""
    with pytest.raises(KeyboardInterrupt):
        run(counted := Counted(f, limit), **options)
    return counted.count


@pytest.mark.parametrize("limit", [0, 1500, 8000])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_run_goes_on_once_the_function_is_mended(limit, bad):
    def broken(z):
        values = growth(z)
        if counted.count > limit and len(z) > 32:
            values[values.argsort()[-8:]] = bad
        return values

    with pytest.raises(ValueError, match=f"returned {bad}"):
        run(counted := Counted(broken))
    result = run(rest := Counted(growth))
    assert_array_equal(result.replicates, run(checkpoint=None).replicates)
    assert rest.count < result.n_evaluations - 0.8 * limit


def test_a_single_nan_is_tried_again_and_one_that_stays_is_refused_again():
    def broken(z):
        return np.where(z[:, 0] > 2.8, np.nan, growth(z))

    for _ in range(2):
        with pytest.raises(ValueError, match="returned nan"):
            run(broken)
    assert_array_equal(run().replicates, run(checkpoint=None).replicates)


@pytest.mark.parametrize(
    "other",
    [
        {"f": lambda z: growth(z) * 1.0001},
        {"args": 2},
        {"inputs": [stats.norm(0.01)] * 3},
        {"f": lambda z: np.minimum(growth(z), 20)},
        {"f": lambda z: np.column_stack([growth(z)] * 2)},
    ],
)
@pytest.mark.parametrize("limit", [100, 1500])
def test_a_pilot_of_another_function_is_refused_untouched(other, limit):
    stop(limit)
    before = Path("run").read_bytes()
    with pytest.raises(ValueError, match="made with another integrand"):
        run(**other)
    assert Path("run").read_bytes() == before


@pytest.mark.parametrize(
    ("other", "name"),
    [
        ({"rng": 2}, "seed"),
        ({"adapt": False}, "value of `adapt`"),
        ({"log": True}, "value of `log`"),
        ({"inputs": NORMALS[:2]}, "d"),
        ({"controls": (growth, 1)}, "number of controls"),
    ],
)
def test_a_checkpoint_of_another_call_is_refused(other, name):
    stop(100)
    with pytest.raises(ValueError, match=f"made with another {name} "):
        run(**other)


@pytest.mark.parametrize("other", [lambda z: z[:, :2], lambda z: z[:, 0], lambda z: z[:, None]])
def test_a_pilot_with_another_number_of_outputs_is_refused(other):
    stop(1500, lambda z: z)
    with pytest.raises(ValueError, match="made with another integrand"):
        run(other)


def test_a_checkpoint_of_another_event_is_refused():
    options = {"budget": 256, "rng": 1, "checkpoint": "run"}
    probability(growth, NORMALS, above=2, **options)
    with pytest.raises(ValueError, match="another event"):
        probability(growth, NORMALS, above=3, **options)
    with pytest.raises(ValueError, match=r"another kind of run .probability, not expect"):
        run()


@pytest.mark.parametrize("options", [{"budget": 2**16}, {"budget": None, "rtol": 1e-3}])
def test_a_larger_budget_uses_the_values_of_a_stopped_pilot(options):
    spent = stop(2000)
    result = run(rest := Counted(growth), **options)
    assert_agrees(result, np.exp(1.5))
    assert rest.count < result.n_evaluations - spent + 100
    assert result.converged or result.n_evaluations > 2**15


@pytest.mark.filterwarnings("ignore:The values of `f`")
def test_a_smaller_budget_starts_a_pilot_of_its_own():
    stop(2000)
    assert_array_equal(run(budget=2**12).replicates, run(budget=2**12, checkpoint=None).replicates)


def test_a_stopped_pilot_keeps_its_noise_and_its_controls():
    def noisy(z, *, rng):
        return growth(z) + rng.normal(size=len(z)) / 1000

    options = {"stochastic": True, "controls": (lambda z: z[:, 0], 0)}
    stop(2000, noisy, **options)
    with pytest.raises(ValueError, match="another integrand"):
        run(lambda z, rng: noisy(z, rng=rng) + 1, **options)
    assert_array_equal(
        run(noisy, **options).replicates, run(noisy, checkpoint=None, **options).replicates
    )


def test_a_pilot_of_a_random_function_resumes_with_a_warning():
    rng = np.random.default_rng(1)

    def noisy(z):
        return z[:, 0] + rng.normal(size=len(z))

    stop(600, noisy)
    with pytest.warns(AccuracyWarning, match="cannot tell whether it has changed"):
        assert_agrees(run(noisy), 0)


@pytest.mark.parametrize("fatal", [0, 40, 400])
@pytest.mark.parametrize("fails_by", ["raising", "nan"])
def test_blocks_that_finish_beside_one_that_fails_are_kept(fatal, fails_by):
    order = []

    def smooth(z):
        order.append(z.tobytes())
        return np.cos(z[0])

    options = {"budget": 512, "vectorized": False}
    expected = run(smooth, checkpoint=None, **options)
    # A failure far out would be let pass.
    point = next(each for each in order[fatal:] if np.abs(np.frombuffer(each)).max() < 2)

    def broken(z):
        if z.tobytes() != point:
            return smooth(z)
        time.sleep(0.05)  # The other workers get ahead.
        return np.nan if fails_by == "nan" else int("broken")

    order.clear()
    with pytest.raises(ValueError, match="broken|returned nan"):
        run(broken, workers=4, **options)
    before = set(order)
    order.clear()
    assert_array_equal(run(smooth, **options).replicates, expected.replicates)
    # The failed block, and the points that check the function.
    assert len(before & set(order)) <= 16 + 20


def without_each_key(value):
    """Yield a JSON value with one key of one of its objects left out, in every way."""
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    for key in keys:
        if isinstance(value, dict):
            yield key, {other: value[other] for other in value if other != key}
        for name, part in without_each_key(value[key]):
            changed = value.copy()
            changed[key] = part
            yield name, changed


@pytest.mark.parametrize("limit", [600, 8000])
def test_a_checkpoint_that_lacks_a_key_is_damaged(limit):
    stop(limit)
    expected = run(checkpoint=None).replicates
    header, _, rest = Path("run").read_bytes().partition(b"\n")
    for key, changed in without_each_key(json.loads(header)):
        content = json.dumps(changed).encode() + b"\n" + rest[:-32]
        Path("run").write_bytes(content + hashlib.sha256(content).digest())
        try:  # A pilot's round that cannot be found is only computed again.
            assert_array_equal(run().replicates, expected, key)
        except ValueError as error:
            # A field that has a default is not missed, but the run that follows is another.
            assert "damaged" in str(error) or (key == "rows" and "block_size" in str(error)), key


def total(x):
    return x.sum(axis=1)


NORMAL = stats.norm()
SAVED = {"budget": 2**14, "rng": 1, "checkpoint": "run"}
#: Calls with a number that changes their function a little.
CHANGING = {
    "an event": lambda k: probability(lambda x: k * total(x), [NORMAL] * 4, above=8, **SAVED),
    "a step": lambda k: expect(lambda x: x[:, 0] > k, [NORMAL] * 2, adapt=False, **SAVED),
    "a step beside a likelihood": lambda k: distribution(
        lambda x: x[:, 0] > k, [NORMAL] * 2, log_likelihood=lambda x: -(total(x) ** 2), **SAVED
    ),
}


@pytest.mark.parametrize("call", CHANGING.values(), ids=CHANGING)
def test_a_small_change_of_a_function_is_refused(call):
    first = repr(call(1))
    before = Path("run").read_bytes()
    with pytest.raises(ValueError, match="another integrand"):
        call(1.03)
    assert Path("run").read_bytes() == before
    assert repr(call(1)) == first


@pytest.mark.parametrize("where", ["in the pilot", "in the replicates", "nowhere"])
@pytest.mark.parametrize("call", [expect, distribution])
def test_turning_on_omit_keeps_the_values(call, where):
    edge = {"in the pilot": 0.9, "in the replicates": 0.9995, "nowhere": 1}[where]

    def f(x):
        return {"a": np.where(x[:, 0] > edge, np.nan, x[:, 0]), "b": x[:, 1] ** 2}

    options = SAVED | {"adapt": where == "in the pilot"}
    inputs = [stats.uniform()] * 2
    before = Counted(f)
    with contextlib.nullcontext() if edge == 1 else pytest.raises(ValueError, match="omit"):
        call(before, inputs, **options)
    after = Counted(f)
    found = call(after, inputs, nan_policy="omit", **options)
    assert_agrees(found if call is expect else found.mean(), [edge / 2, 1 / 3])
    assert after.count < found.n_evaluations - before.count / 2
