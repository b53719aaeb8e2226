"""Checkpoint files: a line of JSON, the states' arrays as float64, and a SHA-256 digest of both."""

import contextlib
import hashlib
import json
import math
import operator
from pathlib import Path
from typing import Any

import numpy as np

from .._base import MALFORMED, Floats, as_int, check_header, write_atomically
from ._job import Part, Stage, State

_FORMAT = "qmc_ci checkpoint"
_VERSION = 4
_MAX_HEADER_BYTES = 2**26
_DIGEST_BYTES = 32
#: In version 1 the state of each kind of run was a single array, which now has this name.
ONLY_ARRAY = {"sums": "totals", "values": "values", "Array-RQMC": "values"}


def damaged(path: Path) -> ValueError:
    """Return the error for a checkpoint that cannot be used."""
    return ValueError(
        f"The checkpoint {path} is damaged or cut short. It was left untouched: restore a "
        "copy, or choose another path to start again."
    )


def _migrated(entry: dict[str, Any], version: int) -> dict[str, Any]:
    if version < 2:
        name = ONLY_ARRAY[entry["identity"]["kind of run"]]
        entry = entry | {"shapes": {name: entry["shape"]} if entry["shape"] else {}, "others": {}}
    if version < 3:
        entry = entry | {"ahead": []}
    return entry


def _stages(header: dict[str, Any], values: Floats) -> list[Stage]:
    def next_state(entry: dict[str, Any]) -> State:
        nonlocal values
        state = dict(entry["others"])
        for name, shape in entry["shapes"].items():
            array, values = np.split(values, [math.prod(map(operator.index, shape))])
            state[name] = array.astype(np.float64).reshape(shape)
        return state

    stages = []
    for saved in header["stages"]:
        entry = _migrated(saved, header["version"])
        probe = entry["probe"] and [float(value) for value in entry["probe"]]
        done = as_int(entry["done"], "done")
        stage = Stage(dict(entry["identity"]), probe, done, next_state(entry))
        for part in entry["ahead"]:
            first = as_int(part["first"], "first")
            stage.ahead[first] = Part(first, as_int(part["count"], "count", 1), next_state(part))
        stages.append(stage)
    if len(values):
        raise ValueError("The header does not list all the arrays.")
    return stages


def read_stages(path: Path) -> list[Stage]:
    """Read a checkpoint of any version."""
    with path.open("rb") as file:
        line = file.readline(_MAX_HEADER_BYTES)
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        check_header(header, path, _FORMAT, _VERSION)
        rest = memoryview(file.read())
    body = rest[:-_DIGEST_BYTES]
    digest = hashlib.sha256(line)
    digest.update(body)
    if digest.digest() == rest[-_DIGEST_BYTES:]:
        with contextlib.suppress(*MALFORMED):
            return _stages(header, np.frombuffer(body, "<f8"))
    raise damaged(path)


def write_stages(path: Path, stages: list[Stage]) -> None:
    """Replace a checkpoint."""
    body: list[memoryview] = []

    def listed(state: State) -> dict[str, Any]:
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        body.extend(np.ascontiguousarray(each, "<f8").data for each in arrays.values() if each.size)
        return {
            "shapes": {name: array.shape for name, array in arrays.items()},
            "others": {name: value for name, value in state.items() if name not in arrays},
        }

    entries = []
    for stage in stages:
        entry = listed(stage.state)
        entry |= {"identity": stage.identity, "probe": stage.probe, "done": stage.done}
        entry["ahead"] = [
            {"first": part.first, "count": part.n_units} | listed(part.outcome)
            for part in stage.ahead.values()
        ]
        entries.append(entry)
    header = json.dumps({"format": _FORMAT, "version": _VERSION, "stages": entries})
    chunks: list[bytes | memoryview] = [f"{header}\n".encode(), *body]
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    write_atomically(path, [*chunks, digest.digest()])
