"""The words at the top of the app: what it is, and where the course is."""

from pathlib import Path

import ipywidgets as widgets

from romlab.dashboards.parts import controls

_FIRST_NOTEBOOK = "01-tour.ipynb"

_WHAT_IT_IS = (
    "<b>romlab</b> makes images from the echoes that an array of sensors records. It compares the usual method, "
    "migration, with one that builds a <b>reduced order model (ROM)</b> of the waves from the same echoes."
)
"""The welcome. It must not say which method is better, since a teacher may ask the class just that."""


def welcome(served: bool) -> widgets.Widget:
    """A widget with two sentences on what romlab is, and a link to the course that works without the internet.

    Where the app is `served` as a page, the link leads to its read-only copy of the course. In JupyterLab it opens the
    first notebook, if that lies beside the one that shows the app.
    """
    if served:
        link = f'<a href="?notebook={_FIRST_NOTEBOOK}" target="_blank">Read the course</a>.'
        return controls.words(f"{_WHAT_IT_IS} {link}", "welcome")
    if not Path(_FIRST_NOTEBOOK).is_file():
        return controls.words(f"{_WHAT_IT_IS} The command <code>romlab lab</code> opens the course.", "welcome")
    # JupyterLab opens a link to a notebook from Markdown, but not from a widget's HTML.
    markdown = {"text/markdown": f"{_WHAT_IT_IS} [Read the course]({_FIRST_NOTEBOOK})."}
    output = {"output_type": "display_data", "data": markdown, "metadata": {}}
    return widgets.Output(outputs=(output,), _dom_classes=["romlab-welcome"])
