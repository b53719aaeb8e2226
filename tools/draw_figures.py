"""Run the snippets of the manual, and save the figures that they draw.

    python tools/draw_figures.py [PAGE ...]

A figure goes to the file of the first image that the page shows after its snippet.
"""

import contextlib
import doctest
import io
import re
import sys
import tempfile
from pathlib import Path

from matplotlib import pyplot as plt

DOCS = Path(__file__).resolve().parents[1] / "docs"
PARTS = re.compile(r"^```(pycon|python)\n(.*?)^```$|^!\[[^]]*\]\((.*?)\)", re.MULTILINE | re.DOTALL)


def draw(page):
    namespace = {}
    for language, code, image in PARTS.findall(page.read_text(encoding="utf-8")):
        if language:
            with contextlib.redirect_stdout(io.StringIO()):
                exec(doctest.script_from_examples(code) if language == "pycon" else code, namespace)
        elif plt.get_fignums():
            plt.savefig(page.parent / image, dpi=100, bbox_inches="tight")
            plt.close("all")
            print(image)


if __name__ == "__main__":
    plt.switch_backend("agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        if re.search(r"plot\b", page.read_text(encoding="utf-8")):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                draw(page)
