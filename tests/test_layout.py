"""The source keeps to its layout and its style, and the checks catch each way of breaking them."""

import ast
import functools
import graphlib
import re
from importlib.util import resolve_name

import pytest

from tests.support import ROOT

SOURCE = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in (ROOT / "qmc_ci").rglob("*.py")
}
# The first column of the table of folders; a row may hold several, which import none of each other.
ROWS = re.findall(r"^\| (`.*?) \|", (ROOT / "CONTRIBUTING.md").read_text().split("##")[1], re.M)
RANK = {
    name: rank for rank, row in enumerate(ROWS) for name in re.findall(r"`(\w+)(?:/|.py)`", row)
}
KNOW_NO_ENGINES = {"robust", "intervals"}


def module_name(path):
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def part_of(module):
    return module.split(".")[1] if "." in module else "__init__"


def imported(path, code, modules):
    """Yield our modules that a file imports, wherever it does, and by name too."""
    package = path.rpartition("/")[0].replace("/", ".")
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield f"{base}.{alias.name}" if f"{base}.{alias.name}" in modules else base
        elif isinstance(node, ast.Call) and re.search(
            "import_module$|^__import__$", ast.unparse(node.func)
        ):
            if isinstance(node.args[0], ast.Constant):
                yield resolve_name(node.args[0].value, package)
            elif path not in ("qmc_ci/__init__.py", "qmc_ci/_moved.py", "qmc_ci/_base/_imports.py"):
                yield "qmc_ci"  # It could be anything.


@functools.cache
def our_imports(path, code, modules):
    return modules.intersection(imported(path, code, modules))


def layout_faults(source):
    modules = frozenset(map(module_name, source))
    graph = {module_name(path): our_imports(path, code, modules) for path, code in source.items()}
    for module, others in graph.items():
        part = part_of(module)
        if part not in RANK:
            yield f"unlisted: {module}"
            continue
        for other in others:
            if part_of(other) != part and RANK[part_of(other)] >= RANK[part]:
                yield f"against the table: {module} imports {other}"
            if part in KNOW_NO_ENGINES and part_of(other) in ("engines", "transforms"):
                yield f"against the table: {module} imports {other}"
            folder = other.rpartition(".")[0]
            if folder and not f"{module}.".startswith(f"{folder}."):
                yield f"private module: {module} imports {other}"
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        yield f"cycle: {error.args[1]}"


def test_the_layout_holds():
    assert list(layout_faults(SOURCE)) == []


@pytest.mark.parametrize(
    ("path", "line", "fault"),
    [
        ("engines/_sobol.py", "from ..estimation import Model", "against the table"),
        ("intervals/_order.py", "from ..engines import Sobol", "against the table"),
        ("study/_rates.py", "import qmc_ci.anova", "against the table"),
        ("_results/_result.py", "importlib.import_module('qmc_ci.plot')", "against the table"),
        ("_results/_result.py", "importlib.import_module(name)", "against the table"),
        ("_results/_measurement.py", "def f():\n    from ._result import Result", "cycle"),
        ("_base/_types.py", "if TYPE_CHECKING:\n    from . import _checks", "cycle"),
        ("anova/_terms.py", "from ..estimation._model import Model", "private module"),
        ("anova/_terms.py", "from ..engines import _net", "private module"),
        ("engines/_net.py", "from ._formats._rows import Rows", "private module"),
        ("extra.py", "", "unlisted"),
    ],
)
def test_a_breach_of_the_layout_is_found(path, line, fault):
    path = f"qmc_ci/{path}"
    source = SOURCE | {path: f"{SOURCE.get(path, '')}\n{line}"}
    assert any(found.startswith(fault) for found in layout_faults(source))


def is_dense(node):
    if isinstance(node, ast.Assign):
        return isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    if isinstance(node, ast.Subscript):
        return isinstance(node.value, ast.Dict)
    return isinstance(node, ast.NamedExpr)


def test_the_source_takes_one_step_on_a_line():
    for path, code in SOURCE.items():
        assert not [node.lineno for node in ast.walk(ast.parse(code)) if is_dense(node)], path


@pytest.mark.parametrize("line", ["a, b = f(), g()", "print(a := 1)", "{True: 1, False: 2}[a]"])
def test_a_dense_line_is_found(line):
    assert any(map(is_dense, ast.walk(ast.parse(line))))
