"""How an exported figure differs from the screen: it names its settings, and it asks nobody to click or drag."""

import re
from dataclasses import replace

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.figures.views import Picture, View

_HINT = re.compile(r"(^|\s*[:,;.]\s+)(click|drag|draw) (me|it|here|to)\b.*", re.IGNORECASE)
"""An instruction that ends a title or a label, or is all of it: "The blur: click to move it", or "Draw here"."""


def without_hints(view: View) -> View:
    """A copy of a `Picture` or `Curves` whose title and labels lack instructions such as "click to move it".

    A picture that is left without a title gets the "long_name" attribute of its array.
    """
    title = _HINT.sub("", view.title)
    if not isinstance(view, Picture):
        return replace(view, title=title)
    labels = [(x, z, _HINT.sub("", text)) for x, z, text in view.labels]
    return replace(view, title=title or view.field.attrs.get("long_name", ""), labels=labels)


def setting_of(control: widgets.Widget) -> str:
    """A control's label and value as the screen shows them, or "" if it is disabled or empty."""
    if control.disabled:
        return ""
    if isinstance(control, widgets.Dropdown):
        value = control.label
    elif isinstance(control, widgets.Checkbox):
        value = "yes" if control.value else "no"
    else:
        value = format(controls.value_of(control), getattr(control, "readout_format", ""))
    return f"{control.description}: {value}" if value else ""
