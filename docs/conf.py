"""Sphinx's settings for the manual: `sphinx-build -W docs build/site`."""

import sweepgraph

project = "sweepgraph"
author = copyright = "The sweepgraph developers"
release = sweepgraph.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = f"sweepgraph {release}"

autodoc_typehints = "none"  # the docstrings have the types
autodoc_class_signature = "separated"  # results are not made by calling their classes
autodoc_default_options = {
    "members": True,
    "inherited-members": "tuple, BaseException, LinearOperator",
}
autosummary_generate = False
napoleon_use_ivar = True
napoleon_use_rtype = False
default_role = "literal"
toc_object_entries_show_parents = "hide"


def methods_only(app, what, name, member, skip, options):
    """A class's docstring lists its attributes."""
    return skip or name.startswith("_") or not callable(member)


def setup(app):
    app.connect("autodoc-skip-member", methods_only)
