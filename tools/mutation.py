"""Put small bugs into the source, one at a time, and list those that no quick test notices.

    python tools/mutation.py                   # every file of TARGETS
    python tools/mutation.py qmc_ci/robust.py  # some of them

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
import math
import os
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

ROOT = Path(__file__).resolve().parents[1]
RUN_TESTS = ("tests/estimation/test_tolerance.py", "tests/estimation/test_stopping_rule.py")
RESULT_TESTS = (
    "tests/results",
    "tests/compatibility/test_pickles.py",
    "tests/test_plot.py::test_replicates_show_their_interval",
)
# The files to mutate, and where their tests are.
TARGETS = {
    "qmc_ci/intervals/_[a-z]*.py": ("tests/intervals",),
    "qmc_ci/robust.py": ("tests/test_robust.py", "tests/test_robust_definitions.py"),
    "qmc_ci/estimation/_stopping.py": RUN_TESTS,
    "qmc_ci/estimation/_doubling.py": (*RUN_TESTS, "tests/results"),
    "qmc_ci/_results/_[a-z]*.py": (*RESULT_TESTS, *RUN_TESTS),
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
)
OPPOSITES = [("min", "max"), ("minimum", "maximum"), ("any", "all"), ("floor", "ceil")]
SWAPS = dict(OPPOSITES) | {second: first for first, second in OPPOSITES}
# If a mutant is reached by many cases of one parametrized test, it gets a few of them.
MANY_CASES = 11
FEW_CASES = 3
SPARE_SECONDS = 1.5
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
                mutated = source[:start] + after + source[end:]
                yield Mutant(positions[node].start.line, source[start:end], after, mutated)


def lines_to_reach(tree, line):
    """Return the lines of the innermost statement there; for a signature, those of the function."""
    statements = [node for node in ast.walk(tree) if isinstance(node, ast.stmt)]
    around = [node for node in statements if node.lineno <= line <= node.end_lineno]
    if not around:
        return set()
    return set(range(around[-1].lineno, around[-1].end_lineno + 1))


def function_of(member):
    """Return the function behind a property or a class method."""
    for name in ("fget", "func", "__func__"):
        member = getattr(member, name, member)
    return member


def kernel_identity(kernel, namespace):
    code = kernel.py_func.__code__
    constants = [namespace[name] for name in code.co_names if name in namespace]
    return code.co_code, code.co_consts, code.co_names, constants


def overwrite(old, new):
    """Make an old function do what the new one does, and tell whether that was possible."""
    if not (inspect.isfunction(old) and inspect.isfunction(new)):
        return False
    if old.__code__.co_freevars != new.__code__.co_freevars:
        return False
    for name in ("__code__", "__defaults__", "__kwdefaults__", "__doc__"):
        setattr(old, name, getattr(new, name))
    return True


def reload(module, code):
    """Run a module again. Its functions and classes stay the objects that others have imported."""
    namespace = vars(module)
    before = dict(namespace)
    exec(code, namespace)
    for name, old in before.items():
        new = namespace[name]
        if new is old:
            continue
        if inspect.isclass(old) and inspect.isclass(new):
            for key in vars(old).keys() & vars(new).keys():
                overwrite(function_of(vars(old)[key]), function_of(vars(new)[key]))
            namespace[name] = old
        elif numba.extending.is_jitted(old):
            if kernel_identity(old, before) == kernel_identity(new, namespace):
                namespace[name] = old
            else:
                # A mutant must neither come from Numba's cache nor get into it.
                options = {"error_model": "numpy", "boundscheck": True}
                namespace[name] = numba.njit(old.signatures, **options)(new.py_func)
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
    return next(tests for pattern, tests in TARGETS.items() if path.match(pattern))


def thinned(items):
    """Return the tests, with a few evenly spaced cases of those that have many."""
    cases = collections.defaultdict(list)
    for item in items:
        cases[item.function].append(item)
    kept = []
    for group in cases.values():
        step = math.ceil(len(group) / FEW_CASES) if len(group) > MANY_CASES else 1
        kept += group[::step]
    return kept


def in_short(code):
    return " ".join(code.split())


class Runner:
    """A pytest plugin that takes over the loop over the tests."""

    def __init__(self, paths, only):
        self.paths = paths
        self.only = only
        self.reached = {str(path): collections.defaultdict(set) for path in paths}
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

    def passes(self, path, source, items):
        """Tell whether the tests pass on this source. A crash or an endless loop is a failure."""
        items = sorted(items, key=lambda item: (-self.last_kill[item], self.seconds[item]))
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
        if status and started:  # The test that failed is likely to fail for the next mutant too.
            self.kills += 1
            self.last_kill[items[started - 1]] = self.kills
        return status == 0

    def judge(self, path):
        """Print the survivors of a file, and return the numbers of its kills and its mutants."""
        name = path.relative_to(ROOT).as_posix()
        source = path.read_text(encoding="utf-8")
        tree = ast.parse(source)
        reached = self.reached[str(path)]
        items = [item for item in reached if item.nodeid.startswith(tests_of(path))]
        if not self.passes(path, source, items):
            pytest.exit(f"The tests fail once {name} is reloaded, even with no mutation.", 1)
        killed = 0
        total = 0
        for mutant in mutants_of(source):
            label = f"{name}:{mutant.line}: {in_short(mutant.before)} -> {in_short(mutant.after)}"
            if self.only is not None and label not in self.only:
                continue
            lines = lines_to_reach(tree, mutant.line)
            # A line that no test reaches may still run on import.
            chosen = [item for item in items if reached[item] & lines] or items
            total += 1
            if self.passes(path, mutant.source, thinned(chosen)):
                print(label, flush=True)
            else:
                killed += 1
        print(f"# {name}: {killed} of {total} killed", flush=True)
        return killed, total

    def pytest_runtestloop(self, session):
        self.survey([item for item in session.items if not any(w in item.name for w in SLOW)])
        if session.testsfailed:
            return True
        print(flush=True)
        gc.freeze()
        counts = [self.judge(path) for path in self.paths]
        killed, total = map(sum, zip(*counts, strict=True))
        print(f"# In all: {killed} of {total} killed ({killed / max(total, 1):.1%})")
        return True


def main():
    known = [path for pattern in TARGETS for path in sorted(ROOT.glob(pattern))]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("files", nargs="*", type=Path, help="the files to mutate; by default, all")
    parser.add_argument("--only", type=Path, help="an earlier output, to try its survivors again")
    arguments = parser.parse_args()
    paths = [file.resolve() for file in arguments.files] or known
    if not set(paths) <= set(known):
        parser.error(f"The files must be among {', '.join(TARGETS)}.")
    only = None
    if arguments.only:
        only = set(arguments.only.read_text(encoding="utf-8").splitlines())
    tests = sorted({test for path in paths for test in tests_of(path)})
    os.chdir(ROOT)
    options = ["-q", "--capture=no", "-p", "no:cacheprovider"]
    options += ["-o", "tmp_path_retention_policy=failed"]
    options += ["-W", "ignore::pytest.PytestAssertRewriteWarning"]  # We imported hypothesis first.
    return pytest.main([*options, *tests], plugins=[Runner(paths, only)])


if __name__ == "__main__":
    sys.exit(main())
