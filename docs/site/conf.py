"""Sphinx's settings. `build.py` gathers the pages, and then calls Sphinx with this file."""

from docutils.nodes import Element
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

import romlab

project = "romlab"
release = romlab.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # the site carries MathJax, so formulas show with no network
    "sphinx_copybutton",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # `running.py` has run the notebooks already
nb_merge_streams = True

smartquotes = False  # they would curl the quotes of values such as "rtm", and turn --flags into dashes
default_role = "py:obj"
autodoc_typehints = "none"  # the docstrings give types in words, with their shapes and units
autodoc_preserve_defaults = True
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_rtype = False
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 90

html_theme = "furo"
html_title = "romlab"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = ["site.js"]
html_use_index = False  # the search and the reference serve in its place
html_copy_source = False
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"  # an example is copied without its prompts and its output


def _link_to_top_level(app: Sphinx, env: BuildEnvironment, node: pending_xref, text: Element) -> Element | None:
    """Let a subpackage's docstrings link to `Experiment` and the like, which Sphinx seeks only in that subpackage."""
    if node["refdomain"] != "py":
        return None
    target = f"romlab.{node['reftarget']}"
    return env.domains.python_domain.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)


def setup(app: Sphinx) -> None:
    app.connect("missing-reference", _link_to_top_level)
