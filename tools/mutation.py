"""Put small bugs into the source, one at a time, and list those that no quick test notices.

    python tools/mutation.py                            # every file of the package
    python tools/mutation.py qmc_ci/robust.py           # some files or folders
    python tools/mutation.py qmc_ci/anova --sample 100  # a random sample of their mutants

The bugs are mutmut's, and a few of our own. mutmut's runner leaves out decorated functions and
classes, so this one takes its place. It runs the tests once to learn which lines each reaches.
Then it forks for each mutant, loads it in memory, and runs the tests that reach it until one fails.
No source file is written. It needs `os.fork`.
"""

import argparse
import ast
import collections
import functools
import gc
import inspect
import itertools
import math
import os
import random
import re
import resource
import signal
import sys
import time
from pathlib import Path

import hypothesis
import libcst as cst
import numba
import pytest
from libcst.metadata import MetadataWrapper, WhitespaceInclusivePositionProvider
from mutmut.mutation.mutators import mutation_operators

from qmc_ci._base import Tagged
from qmc_ci._base._jit import Kernel

ROOT = Path(__file__).resolve().parents[1]
RUN_TESTS = ("tests/estimation/test_tolerance.py", "tests/estimation/test_stopping_rule.py")
RESULT_TESTS = (
    "tests/results",
    "tests/compatibility/test_pickles.py",
    "tests/test_plot.py::test_replicates_show_their_interval",
)
FROZEN_TEST = "tests/test_package.py::test_dataclasses_are_frozen_unless_filled_in"
CALL_TESTS = (
    FROZEN_TEST,
    "tests/calls",
    "tests/learning",
    "tests/problems",
    "tests/compatibility/test_calls.py",
)
FALLBACK_TEST = "tests/test_fallbacks.py::test_results_have_the_same_bits"
ANOVA_TESTS = ("tests/anova", "tests/test_plot.py", "qmc_ci/anova", FROZEN_TEST)
# Where the tests of each part of the package are.
TARGETS = {
    "_base": (
        "tests/test_bad_input.py",
        "tests/test_whole_floats.py",
        "tests/estimation",
        *RESULT_TESTS,
    ),
    "engines": ("tests/engines", "tests/test_fuzzed_files.py"),
    "transforms": ("tests/transforms", *CALL_TESTS),
    "robust.py": ("tests/test_robust.py", "tests/test_robust_definitions.py"),
    "intervals": ("tests/intervals",),
    "_replication": ("tests/replication", *CALL_TESTS),
    "_figures": ("tests/test_plot.py",),
    "_results": (*RESULT_TESTS, *RUN_TESTS),
    "_watch": (*RESULT_TESTS, *RUN_TESTS),
    "_execution": ("tests/execution/test_checkpoint.py", "tests/execution/test_workers.py"),
    "estimation": ("tests/estimation", "tests/results", "tests/execution/test_checkpoint.py"),
    "_fits": (*ANOVA_TESTS, *CALL_TESTS),
    "_distributions": ("tests/calls/test_distribution.py",),
    "_boxes": ("tests/calls/test_boxes.py",),
    "_maps": (*CALL_TESTS, FALLBACK_TEST),
    "_problems": (*CALL_TESTS, FALLBACK_TEST),
    "_learning": CALL_TESTS,
    "_calls": CALL_TESTS,
    "qmc": ("tests/test_qmc.py",),
    "anova": ANOVA_TESTS,
    "array_rqmc": ("tests/test_array_rqmc.py",),
    "multilevel": ("tests/multilevel", FROZEN_TEST),
    "study": ("tests/test_study.py",),
    "integrands": ("tests/test_integrands.py",),
    "plot.py": ("tests/test_plot.py",),
    "_moved.py": ("tests/compatibility",),
}
# Tests with one of these in their name are too slow to run for each mutant.
SLOW = (
    "intervals_cover",
    "it_covers",
    "_published_pareto",
    "false_alarms",
    "stopping_keeps_the_level",
    "latin_hypercube",
    "no_wider_than_published",
    "refinement[engine2",
    "refinement[engine3",
    "runs_end_within",
    "shifts_and_scales",
    "suits_its_method",
    "tends_to_t",
    "the_level_holds",
    "another_process",
    "any_workers",
    "dask",
)
OPPOSITES = [("min", "max"), ("minimum", "maximum"), ("any", "all"), ("floor", "ceil")]
SWAPS = dict(OPPOSITES) | {second: first for first, second in OPPOSITES}
# If a mutant is reached by many cases of one parametrized test, it gets a few of them.
MANY_CASES = 40
FEW_CASES = 10
SPARE_SECONDS = 3
PLAIN_DATA = str | int | float | tuple | None
MOST_BYTES = 4 * 2**30

Mutant = collections.namedtuple("Mutant", "line before after source")


def swap_function(call):
    is_method = isinstance(call.func, cst.Attribute)
    name = call.func.attr if is_method else call.func
    if not isinstance(name, cst.Name):
        return
    if name.value in SWAPS:
        yield call.with_deep_changes(name, value=SWAPS[name.value])
    if name.value == "abs":
        yield call.with_changes(func=cst.parse_expression("(lambda x: x)"))


def drop_starred(sequence):
    for element in sequence.elements:
        if isinstance(element, cst.StarredElement):
            yield sequence.with_deep_changes(element, value=cst.Tuple([]))


# To change the case of a string tells no more than to add letters to it.
OPERATORS = [
    (kind, operator)
    for kind, name, operator in mutation_operators
    if name not in ("string.lower", "string.upper")
]
OPERATORS += [(cst.Call, swap_function), (cst.List | cst.Tuple, drop_starred)]


def is_wording(node):
    return isinstance(node, cst.SimpleString) and re.search(r"\w \S|\S \w", node.value)


def nodes_of(node):
    """Yield a node and all below it, but no annotation and no wording of a message."""
    if isinstance(node, cst.Annotation) or is_wording(node):
        return
    yield node
    for child in node.children:
        yield from nodes_of(child)


def mutants_of(source):
    wrapper = MetadataWrapper(cst.parse_module(source))
    positions = wrapper.resolve(WhitespaceInclusivePositionProvider)
    lines = source.splitlines(keepends=True)

    def offset(position):
        return sum(map(len, lines[: position.line - 1])) + position.column

    for node in nodes_of(wrapper.module):
        for kind, operator in OPERATORS:
            if not isinstance(node, kind):
                continue
            for changed in operator(node):
                start = offset(positions[node].start)
                end = offset(positions[node].end)
                after = wrapper.module.code_for_node(changed)
                if isinstance(node, cst.Float) and after.strip() == repr(node.evaluated_value):
                    continue  # Adding 1 does not change 1e100.
                mutated = source[:start] + after + source[end:]
                yield Mutant(positions[node].start.line, source[start:end], after, mutated)


def lines_to_reach(tree, line):
    """Return the lines of the innermost statement there.

    For a signature they are those of the function, and for a constant those that use it.
    """
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    around = [node for node in statements if node.lineno <= line <= node.end_lineno]
    if not around:
        return set()
    statement = around[-1]
    if statement in tree.body and isinstance(statement, ast.Assign):
        names = {ast.unparse(target) for target in statement.targets}
        return {node.lineno for node in ast.walk(tree) if getattr(node, "id", None) in names}
    return set(range(statement.lineno, statement.end_lineno + 1))


def function_of(member):
    """Return the function behind a property or a class method."""
    for name in ("fget", "func", "__func__"):
        member = getattr(member, name, member)
    return member


def identity(member, namespace):
    """Return what the compiled code of a function depends on, its inlined helpers included."""
    function = member.function if isinstance(member, Kernel) else member
    if not inspect.isfunction(function) or function.__module__ != namespace["__name__"]:
        return member
    code = function.__code__
    used = [name for name in code.co_names if name in namespace and name != function.__name__]
    others = [identity(namespace[name], namespace) for name in used]
    return code.co_code, code.co_consts, code.co_names, others


def hand_on(name, old, new):
    """Give a changed constant to the modules that have imported it."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("qmc_ci.") and vars(module).get(name, new) is old:
            setattr(module, name, new)


def overwrite(old, new):
    """Make an old function do what the new one does, and tell whether that was possible."""
    if not (inspect.isfunction(old) and inspect.isfunction(new)):
        return False
    if hasattr(old, "__wrapped__") and hasattr(new, "__wrapped__"):
        return overwrite(old.__wrapped__, new.__wrapped__)
    if old.__code__.co_freevars != new.__code__.co_freevars:
        return False
    for name in ("__code__", "__defaults__", "__kwdefaults__", "__doc__"):
        setattr(old, name, getattr(new, name))
    return True


def hand_on_options(old, new):
    """Make an old dataclass as frozen and as comparable as the new one."""
    for key in "__setattr__", "__delattr__", "__eq__", "__hash__":
        if key in vars(old) and key not in vars(new):
            delattr(old, key)
        elif key in vars(new) and key not in vars(old):
            setattr(old, key, vars(new)[key])


def reload(module, code):
    """Run a module again. Its functions and classes stay the objects that others have imported."""
    namespace = vars(module)
    before = dict(namespace)
    exec(code, namespace)
    unchanged_kernels = [
        name
        for name, old in before.items()
        if isinstance(old, Kernel) and identity(old, before) == identity(namespace[name], namespace)
    ]
    for name, old in before.items():
        new = namespace[name]
        if new is old:
            continue
        if inspect.isclass(old) and inspect.isclass(new):
            for key in vars(old).keys() & vars(new).keys():
                overwrite(function_of(vars(old)[key]), function_of(vars(new)[key]))
                if not key.startswith("__") and isinstance(vars(new)[key], PLAIN_DATA):
                    setattr(old, key, vars(new)[key])
            hand_on_options(old, new)
            namespace[name] = old
            Tagged.kinds.update({tag: old for tag, kind in Tagged.kinds.items() if kind is new})
        elif isinstance(old, Kernel):
            if name in unchanged_kernels:
                old._fallback = new._fallback
                namespace[name] = old
            else:
                # A mutant must neither come from Numba's cache nor get into it.
                options = {"error_model": "numpy", "boundscheck": True}
                new._compiled = numba.njit(**options)(new.function)
        elif isinstance(old, int | float) and name.isupper():
            hand_on(name, old, new)
        elif overwrite(old, new) and not old.__closure__:
            namespace[name] = old


@functools.cache
def compiled(path):
    return compile(path.read_text(encoding="utf-8"), str(path), "exec")


@functools.cache
def modules_from(path):
    """Return a file's module, then the later ones of its folder, which may build on it."""
    modules = {}
    for name, module in sys.modules.items():
        if name.startswith("qmc_ci.") and getattr(module, "__file__", None):
            modules[Path(module.__file__)] = module
    files = list(modules)
    later = files[files.index(path) + 1 :]
    siblings = [file for file in later if file.parent == path.parent and file.stem != "__init__"]
    return [(modules[file], compiled(file)) for file in (path, *siblings)]


def tests_of(path):
    return TARGETS[path.relative_to(ROOT / "qmc_ci").parts[0]]


def files_in(path):
    files = sorted(path.rglob("*.py")) if path.is_dir() else [path]
    return [file for file in files if file.name != "__init__.py"]


def label_of(path, mutant):
    name = path.relative_to(ROOT).as_posix()
    return f"{name}:{mutant.line}: {in_short(mutant.before)} -> {in_short(mutant.after)}"


def thinned(items):
    """Return the tests, with a few evenly spaced cases of those that have many."""
    cases = collections.defaultdict(list)
    for item in items:
        cases[getattr(item, "function", item)].append(item)
    kept = []
    for group in cases.values():
        step = math.ceil(len(group) / FEW_CASES) if len(group) > MANY_CASES else 1
        kept += group[::step]
    return kept


def in_short(code):
    return " ".join(code.split())


class Runner:
    """A pytest plugin that takes over the loop over the tests."""

    def __init__(self, mutants, most_seconds):
        #: For each file, those to try.
        self.mutants = mutants
        self.reached = {str(path): collections.defaultdict(set) for path in mutants}
        self.most_seconds = most_seconds
        self.sound = set()
        self.seconds = {}
        self.last_kill = collections.Counter()
        self.kills = 0
        self.current = None
        self.in_fork = False

    def pytest_collection(self):
        phases = [hypothesis.Phase.generate]
        hypothesis.settings.register_profile(
            "mutation", hypothesis.settings.default, max_examples=8, phases=phases
        )
        hypothesis.settings.load_profile("mutation")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call):
        if self.in_fork and call.excinfo:
            os._exit(1)

    def trace(self, frame, event, argument):
        reached = self.reached.get(frame.f_code.co_filename)
        if reached is None:
            return None
        reached[self.current].add(frame.f_lineno)
        return self.trace

    def survey(self, items):
        """Learn the lines and the time of each test, in a second pass that compiles nothing."""
        for tracer in (self.trace, None):
            for item in items:
                self.current = item
                start = time.process_time()
                sys.settrace(tracer)
                item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
                sys.settrace(None)
                self.seconds[item] = time.process_time() - start
                if item.session.testsfailed:
                    return

    def run_in_fork(self, path, source, items, pipe):
        self.in_fork = True
        silence = os.open(os.devnull, os.O_WRONLY)
        os.dup2(silence, 1)
        os.dup2(silence, 2)
        resource.setrlimit(resource.RLIMIT_DATA, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.setitimer(signal.ITIMER_PROF, 10 * SPARE_SECONDS)
        (module, _), *siblings = modules_from(path)
        reload(module, compile(source, str(path), "exec"))
        for sibling, code in siblings:
            reload(sibling, code)
        for item in items:
            os.write(pipe, b".")
            signal.setitimer(signal.ITIMER_PROF, SPARE_SECONDS + 5 * self.seconds[item])
            item.ihook.pytest_runtest_protocol(item=item, nextitem=None)

    def failing(self, path, source, items):
        """Return the first test that fails on this source, by a crash or an endless loop too."""
        items = sorted(items, key=lambda item: (-self.last_kill[item], self.seconds[item]))
        starts = itertools.accumulate((self.seconds[item] for item in items), initial=0)
        items = [
            item for item, start in zip(items, starts, strict=False) if start < self.most_seconds
        ]
        modules_from(path)
        reader, writer = os.pipe()
        child = os.fork()
        if child == 0:
            try:
                self.run_in_fork(path, source, items, writer)
                os._exit(0)
            finally:
                os._exit(1)
        os.close(writer)
        with open(reader, "rb") as pipe:
            started = len(pipe.read())
        _, status = os.waitpid(child, 0)
        return items[max(started - 1, 0)] if status else None

    def is_killed(self, path, mutant, items):
        item = self.failing(path, mutant.source, items)
        if item is None:
            return False
        if (path, item) not in self.sound:
            if self.failing(path, path.read_text(encoding="utf-8"), [item]):
                pytest.exit(f"{item.nodeid} fails once {path} is reloaded, with no mutation.", 1)
            self.sound.add((path, item))
        self.kills += 1
        self.last_kill[item] = self.kills  # It is likely to fail for the next mutant too.
        return True

    def judge(self, path):
        """Print the survivors of a file, and return the numbers of its kills and its mutants."""
        name = path.relative_to(ROOT).as_posix()
        tree = ast.parse(path.read_text(encoding="utf-8"))
        reached = self.reached[str(path)]
        items = [item for item in reached if item.nodeid.startswith(tests_of(path))]
        killed = 0
        for mutant in self.mutants[path]:
            lines = lines_to_reach(tree, mutant.line)
            # A line that no test reaches may still run on import.
            chosen = [item for item in items if reached[item] & lines] or items
            if chosen and self.is_killed(path, mutant, thinned(chosen)):
                killed += 1
            else:
                print(label_of(path, mutant), flush=True)
        print(f"# {name}: {killed} of {len(self.mutants[path])} killed", flush=True)
        return killed, len(self.mutants[path])

    def pytest_runtestloop(self, session):
        self.survey([item for item in session.items if not any(w in item.name for w in SLOW)])
        if session.testsfailed:
            return True
        print(flush=True)
        gc.freeze()
        counts = [self.judge(path) for path in self.mutants]
        killed, total = map(sum, zip(*counts, strict=True))
        print(f"# In all: {killed} of {total} killed ({killed / max(total, 1):.1%})")
        return True


def chosen_mutants(arguments):
    """Return the mutants to try, by file."""
    paths = [file for given in arguments.paths for file in files_in(given.resolve())]
    pairs = [(p, each) for p in paths for each in mutants_of(p.read_text(encoding="utf-8"))]
    if arguments.only:
        labels = set(arguments.only.read_text(encoding="utf-8").splitlines())
        pairs = [pair for pair in pairs if label_of(*pair) in labels]
    if arguments.sample and arguments.sample < len(pairs):
        print(f"# A sample of {arguments.sample} among {len(pairs)} mutants")
        picked = random.Random(arguments.seed).sample(range(len(pairs)), arguments.sample)
        pairs = [pairs[k] for k in sorted(picked)]
    part, n_parts = arguments.part
    mutants = collections.defaultdict(list)
    for path, mutant in pairs[part - 1 :: n_parts]:
        mutants[path].append(mutant)
    return mutants


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("paths", nargs="*", type=Path, default=[ROOT / "qmc_ci"])
    parser.add_argument("--only", type=Path, help="an earlier output, to try its survivors again")
    parser.add_argument("--sample", type=int, help="how many mutants to pick at random")
    parser.add_argument("--seed", type=int, default=0, help="that of the sample")
    parser.add_argument(
        "--part", type=int, nargs=2, default=(1, 1), help="`1 2` and `2 2` share a run out"
    )
    parser.add_argument(
        "--seconds", type=float, default=math.inf, help="of tests, after which a mutant survives"
    )
    arguments = parser.parse_args()
    if not all(path.resolve().is_relative_to(ROOT / "qmc_ci") for path in arguments.paths):
        parser.error("The paths must be files or folders of the package.")
    mutants = chosen_mutants(arguments)
    tests = sorted({test for path in mutants for test in tests_of(path)})
    os.chdir(ROOT)
    options = ["-q", "--capture=no", "-p", "no:cacheprovider"]
    options += ["-o", "tmp_path_retention_policy=failed"]
    options += ["-W", "ignore::pytest.PytestAssertRewriteWarning"]  # We imported hypothesis first.
    return pytest.main([*options, *tests], plugins=[Runner(mutants, arguments.seconds)])


if __name__ == "__main__":
    sys.exit(main())
