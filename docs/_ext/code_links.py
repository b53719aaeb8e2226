"""Link code that names one of our objects, or one of SciPy's, to its reference page.

The guides then stay plain Markdown, which reads well outside the site, and the build needs no
network. A dotted name that leads nowhere is a warning.
"""

import inspect
import pkgutil
import re

from docutils import nodes
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

import qmc_ci

SCIPY = "https://docs.scipy.org/doc/scipy/reference/"
NAME = re.compile(r"([A-Za-z_][\w.]*\w)(\(.*\))?")
ROOTS = {
    "qmc_ci",
    "scipy",
    "Result",
    "ReplicatedEstimator",
    *(module.name for module in pkgutil.iter_modules(qmc_ci.__path__)),
}


def lookup(name):
    """Return the object with a full dotted name, or None."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


def scipy_link(name):
    found = lookup(name)
    if found is None:
        return None
    page = name.removeprefix("scipy.") if inspect.ismodule(found) else f"generated/{name}"
    return nodes.reference("", "", internal=False, refuri=f"{SCIPY}{page}.html")


def own_link(app, page, name):
    objects = app.env.get_domain("py").objects
    matches = [full for full in (name, f"qmc_ci.{name}") if full in objects]
    if not matches and name[0].isupper():  # A class is known without its module.
        matches = [full for full in objects if full.endswith(f".{name}")]
    if len(matches) != 1:
        return None
    target = objects[matches[0]]
    return make_refnode(app.builder, page, target.docname, target.node_id, [], matches[0])


def is_broken(name):
    root, dot, _ = name.partition(".")
    full = name if root in ("qmc_ci", "scipy") else f"qmc_ci.{name}"
    return bool(dot) and root in ROOTS and lookup(full) is None


def link_code(app, tree, page):
    for code in list(tree.findall(nodes.literal)):
        match = NAME.fullmatch(code.astext())
        if not match or isinstance(code.parent, nodes.reference | nodes.title):
            continue
        name = re.sub(r"^result\.", "Result.", match[1])
        link = scipy_link(name) if name.startswith("scipy.") else own_link(app, page, name)
        if link is not None:
            code.replace_self(link)
            link += code
        elif is_broken(match[1]):
            logging.getLogger(__name__).warning("Nothing is called %s.", name, location=page)


def setup(app):
    app.connect("doctree-resolved", link_code)
    return {"parallel_read_safe": True}
