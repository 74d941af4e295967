"""Sliders, menus and buttons, and the boxes that lay them out. Each control has a label in words and a tooltip."""

from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

_LIVE = "romlab-live"
"""The CSS class that marks a slider which reports while it is dragged."""


def slider(
    label: str, tip: str, low: float, high: float, step: float, readout: str = ".2f", *, live: bool = True, **more: Any
) -> widgets.Widget:
    """A slider from `low` to `high`, with the tooltip `tip`.

    `readout` is the format of the value, and "d" makes a slider of whole numbers. A `live` slider reports its value
    while it is dragged (see `follow_drags`), and any other only when it is released.
    """
    kind = widgets.IntSlider if readout == "d" else widgets.FloatSlider
    options = {"min": low, "max": high, "step": step, "readout_format": readout, "continuous_update": False}
    made = kind(**_label_keywords(label, tip), **options, **more)
    return made.add_class(_LIVE) if live else made


def set_slider(widget: widgets.Widget, value: float, low: float, high: float, step: float) -> None:
    """Give a slider a value, ends and a step, with the ends stretched to hold the value.

    The slider's continuous updates are off meanwhile, since the browser must not answer with its nearest step.
    """
    low, high = min(low, value), max(high, value)
    if (value_of(widget), widget.min, widget.max, widget.step) == (round(value, 10), low, high, step):
        return
    continuous = widget.continuous_update
    with widget.hold_sync():
        widget.continuous_update = False
        widget.step = step
        widget.min = min(low, widget.min)  # first, so that min never exceeds max on the way
        widget.max = high
        widget.min = low
        widget.value = value
    widget.continuous_update = continuous


def follow_drags(parts: Iterable[widgets.Widget], dragging: bool) -> None:
    """Make the sliders among `parts` report each move if `dragging`, or else only on release.

    Only sliders made with `live=True` are changed. They must not report moves unless the user holds one, because the
    browser takes drawing a slider for a move to the nearest step.
    """
    for widget in parts:
        if _LIVE in getattr(widget, "_dom_classes", ()):
            widget.continuous_update = dragging


def value_of(widget: widgets.Widget) -> Any:
    """A widget's value, with a float rounded to 10 decimals to remove the errors of the browser's arithmetic."""
    return round(widget.value, 10) if isinstance(widget.value, float) else widget.value


def dropdown(label: str, tip: str, options: Iterable[Any], **more: Any) -> widgets.Dropdown:
    """A menu with the tooltip `tip`. Each option is a value or a pair (label, value), and `more` goes to ipywidgets."""
    return widgets.Dropdown(options=list(options), **_label_keywords(label, tip), **more)


def checkbox(label: str, tip: str, value: bool = False) -> widgets.Checkbox:
    """A checkbox with the tooltip `tip`, which starts ticked if `value` is true."""
    return widgets.Checkbox(value=value, indent=False, **_label_keywords(label, tip))


def text(label: str, tip: str, blank: str = "") -> widgets.Text:
    """A text field that shows `blank` while it is empty, and reports its value only when the typing is finished."""
    return widgets.Text(placeholder=blank, continuous_update=False, **_label_keywords(label, tip))


def button(label: str, tip: str, action: Callable[[], Any]) -> widgets.Button:
    """A button with the tooltip `tip`, which calls `action` without arguments at each click."""
    made = widgets.Button(description=label, tooltip=tip, layout={"width": "auto"})
    made.on_click(lambda _: action())
    return made


def toggle(label: str, tip: str, action: Callable[[bool], Any]) -> widgets.ToggleButton:
    """A button that stays down or up, and calls `action` at each change with whether it is now down."""
    made = widgets.ToggleButton(description=label, tooltip=tip, layout={"width": "auto"})
    made.observe(lambda change: action(change.new), "value")
    return made


def folded(label: str, tip: str, box: widgets.Widget) -> widgets.ToggleButton:
    """Hide a box, and return the toggle button that shows it."""
    display(box, False)
    return toggle(label, tip, lambda on: display(box, on))


def display(widget: widgets.Widget, shown: bool) -> None:
    """Show a widget, or hide it so that it takes no room."""
    widget.layout.display = None if shown else "none"


def words(html: str = "", kind: str = "words") -> widgets.HTML:
    """A widget of HTML text, with the CSS class "romlab-<kind>". Its tooltip is empty, or it would read "null"."""
    return widgets.HTML(html, tooltip="", _dom_classes=[f"romlab-{kind}"])


def row(*children: widgets.Widget) -> widgets.Box:
    """A box whose children keep their own widths, and wrap onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-row"])


def grid(*children: widgets.Widget) -> widgets.Box:
    """A box whose children have equal widths, and wrap onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-grid"])


def panels(*children: widgets.Widget, height: str = "usual") -> widgets.Box:
    """A box of panels that share the width, and stack on a phone.

    The `height` is "usual", "high", "low" where two rows share the window, or "lower" where text lies between them too.
    """
    return widgets.Box(children, _dom_classes=["romlab-panels", f"romlab-{height}"])


def _label_keywords(label: str, tip: str) -> dict[str, Any]:
    """The keywords that give a control its label, at full length, and its tooltip."""
    return {
        "description": label,
        "tooltip": tip,
        "style": {"description_width": "initial"},
        "layout": {"width": "auto"},
    }


def parse(name: str, text: str, kind: type) -> Any:
    """Convert typed text to a number of the `kind` int or float, or raise a ValueError that names the field `name`."""
    try:
        return kind(text)
    except ValueError:
        wanted = "whole number" if kind is int else "number"
        raise ValueError(f"{name} must be a {wanted}, not {text!r}.") from None
