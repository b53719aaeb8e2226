"""Every snippet in the README and the manual runs, and prints what it shows."""

import doctest
import re

import pytest

from tests.support import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FENCE = re.compile(r"^```(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
        elif language == "text" and printed:  # It shows the output of the code before it.
            assert printed == code
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    scripts = [ROOT / name for name in re.findall(r"\b(?:examples|benchmarks|tools)/\w+\.py", text)]
    assert [path for path in links + scripts if not path.exists()] == []
