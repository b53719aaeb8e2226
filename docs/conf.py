"""Settings of the Sphinx site."""

import sys
from pathlib import Path

import qmc_ci

sys.path.append(str(Path(__file__).parent / "_ext"))

project = "qmc_ci"
author = "The qmc_ci developers"
copyright = "2026, the qmc_ci developers"
release = qmc_ci.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "code_links",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
myst_heading_anchors = 2
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = "qmc_ci"
html_show_sourcelink = False
html_sidebars = {"**": ["manual-contents"]}
html_theme_options = {
    "navbar_center": [],
    "show_prev_next": True,
    # The guides need the width for their tables, so only the API pages list their sections.
    "secondary_sidebar_items": {"api/*": ["page-toc"], "*": []},
}
templates_path = ["_templates"]
html_static_path = ["_static"]
html_css_files = ["site.css"]
