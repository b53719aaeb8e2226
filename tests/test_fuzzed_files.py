"""Whatever a file holds, a reader gives a value or an error that names the file."""

import hashlib
import io
import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmc_ci import DigitalNet, Lattice, ReplicatedEstimator, Result, Sobol, anova
from qmc_ci._execution._checkpoint import Checkpoint
from tests.engines.test_formats import TEXTS
from tests.engines.test_published_formats import COLUMNS, FILES, INTERLACED, PLAIN, RULE, lines
from tests.support import FIXTURES

NAME = "fuzzed.file"


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


LAYOUTS = [text.format(header) for *_, text in FILES.values() for header in (PLAIN, INTERLACED)]
LAYOUTS += [*TEXTS.values(), lines(COLUMNS), "# plattice\n2\n4\n" + RULE, INTERLACED + RULE]
PARAMETERS = [text.encode() for text in LAYOUTS] + [
    npy(COLUMNS),
    npy([1, 19]),
    npy(np.ones((2, 3, 3))),
]
WORDS = [b"", b"\n", b" ", b"#", b"-", b".", b"e9", b"\0", b"\xff\xfe", b"[", b"null", b"NaN", b"0"]
PIECES = st.one_of(
    st.sampled_from(WORDS),
    st.binary(max_size=4),
    st.sampled_from([1, 2, 3, 64, 65, 2**31, 2**63, 2**64, 10**70]).map(lambda n: b"%d" % n),
    st.integers(0, 70).map(lambda n: b"\n%d\n" % n),
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)


@st.composite
def damaged(draw, originals):
    data = draw(st.sampled_from(originals))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        data = (
            data[:start] + draw(PIECES) + data[start + draw(st.sampled_from([0, 1, 3, 20, 9999])) :]
        )
    return data


def replaced(draw, value):
    """Return a JSON value with one part of it replaced or dropped."""
    if not (isinstance(value, dict | list) and value and draw(st.integers(0, 5))):
        return draw(JSON)
    key = draw(st.sampled_from(list(value if isinstance(value, dict) else range(len(value)))))
    value = value.copy()
    if draw(st.integers(0, 7)):
        value[key] = replaced(draw, value[key])
    else:
        del value[key]
    return value


def attempt(data, read):
    Path(NAME).write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return read()
    except ValueError as error:
        assert NAME in str(error) or "interlacing" in str(error)
        assert Path(NAME).read_bytes() == data


@pytest.mark.parametrize(
    ("engine", "option"),
    [
        (DigitalNet, "generating_matrices"),
        (Lattice, "generating_vector"),
        (Sobol, "direction_numbers"),
    ],
)
@given(data=damaged(PARAMETERS))
def test_parameter_files(engine, option, data):
    def read():
        made = engine(2, **{option: NAME})
        points = made.random(min(made.maxn, 64))
        assert ((points >= 0) & (points < 1)).all()

    attempt(data, read)


def estimate(**options):
    estimator = ReplicatedEstimator(Sobol(2), 4, rng=1)
    return estimator.estimate(lambda u: {"a": u[:, 0], "b": u.prod(axis=1)}, 64, **options)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    estimate(checkpoint=folder / "checkpoint").save(folder / "result")
    return folder


@given(data=st.data())
def test_results(originals, data):
    original = data.draw(
        st.sampled_from(
            [(originals / "result").read_bytes(), (FIXTURES / "result-v1.json").read_bytes()]
        )
    )
    Path(NAME).write_bytes(original)
    expected = str(Result.load(NAME))
    edited = json.dumps(replaced(data.draw, json.loads(original))).encode()
    for content in (data.draw(damaged([original])), edited):
        assert attempt(content, lambda: str(Result.load(NAME))) in (None, expected)


@given(data=st.data())
def test_checkpoints(originals, data):
    content = data.draw(damaged([(originals / "checkpoint").read_bytes()]))
    assert attempt(content, lambda: str(estimate(checkpoint=NAME))) in (None, str(estimate()))


@given(data=st.data())
def test_checkpoints_with_a_new_digest(originals, data):
    header, _, rest = (originals / "checkpoint").read_bytes().partition(b"\n")
    content = json.dumps(replaced(data.draw, json.loads(header))).encode() + b"\n" + rest[:-32]
    attempt(content + hashlib.sha256(content).digest(), lambda: Checkpoint(NAME))


@given(data=damaged([(FIXTURES / "design-v1.npz").read_bytes()]))
def test_designs(data):
    attempt(data, lambda: repr(anova.Design.load(NAME)))
