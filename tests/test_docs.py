"""Every snippet in the README and the manual runs, and prints what it shows."""

import ast
import doctest
import re

import pytest

from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
FENCE = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_snippets_of_a_page(page, capsys):
    namespace, printed = {}, None
    for language, code in FENCE.findall(page.read_text(encoding="utf-8")):
        assert language in ("python", "pycon", "text", "sh", "{toctree}")
        if language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, namespace, page.name, str(page), 0)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert not doctest.DocTestRunner(optionflags=flags).run(test, clear_globs=False).failed
            namespace = test.globs
        elif language == "python":
            exec(code, namespace)
        elif language == "text" and page.name != "CONTRIBUTING.md":  # The code before prints it.
            assert printed == code
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_files_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    scripts = [
        ROOT / name for name in re.findall(r"\b(?:examples|benchmarks|tools)/[\w/]+\.py", text)
    ]
    modules = re.findall(r"-m\s+(benchmarks\.[\w.]*\w)", text)
    scripts += [ROOT / f"{module.replace('.', '/')}.py" for module in modules]
    assert [path for path in links + scripts if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_figure_has_a_caption(page):
    assert re.findall(r"^!\[.*\n(?!\n\*)", page.read_text(encoding="utf-8"), re.MULTILINE) == []


def test_the_page_of_warnings_quotes_the_real_messages():
    sources = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("qmc_ci/**/*.py")]
    strings = [
        node.value
        for source in sources
        for node in ast.walk(source)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    quoted = set(re.findall(r"^\| (.+?) \|", page, re.MULTILINE)) - {"the warning says"}
    assert len(quoted) > 20
    assert [words for words in quoted if not any(words in string for string in strings)] == []
