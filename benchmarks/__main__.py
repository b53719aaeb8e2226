"""List the benchmarks by the question that they answer."""

import ast
from pathlib import Path


def summary(path):
    return ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))).partition("\n")[0]


for package in sorted(Path(__file__).parent.glob("*/__init__.py")):
    if package.parent.name != "problems":
        print(summary(package))
        for script in sorted(package.parent.glob("[a-z]*.py")):
            print(f"  python -m benchmarks.{package.parent.name}.{script.stem}")
            print(f"      {summary(script)}")
