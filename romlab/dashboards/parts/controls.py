"""Sliders, menus and buttons, and the boxes that lay them out. Each control has a label in words and a tooltip."""

from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

_LIVE = "romlab-live"


def slider(
    label: str, tip: str, low: float, high: float, step: float, readout: str = ".2f", *, live: bool = True, **more: Any
) -> widgets.Widget:
    """A `live` one reports while it is dragged."""
    kind = widgets.IntSlider if readout == "d" else widgets.FloatSlider
    options = {"min": low, "max": high, "step": step, "readout_format": readout, "continuous_update": False}
    made = kind(**_described(label, tip), **options, **more)
    return made.add_class(_LIVE) if live else made


def set_slider(widget: widgets.Widget, value: float, low: float, high: float, step: float) -> None:
    """Show a value, and stretch the ends to hold it. The browser must not answer with its nearest step."""
    low, high = min(low, value), max(high, value)
    if (value_of(widget), widget.min, widget.max, widget.step) == (round(value, 10), low, high, step):
        return
    continuous = widget.continuous_update
    with widget.hold_sync():
        widget.continuous_update, widget.step = False, step
        widget.min = min(low, widget.min)
        widget.max = high
        widget.min = low
        widget.value = value
    widget.continuous_update = continuous


def follow_drags(parts: Iterable[widgets.Widget], dragging: bool) -> None:
    """Have the live sliders report each move, or stop.

    They must not do so at other times, because the browser takes drawing a slider for a move to the nearest step.
    """
    for widget in parts:
        if _LIVE in getattr(widget, "_dom_classes", ()):
            widget.continuous_update = dragging


def value_of(widget: widgets.Widget) -> Any:
    """Its value, without the rounding errors of the browser's arithmetic."""
    return round(widget.value, 10) if isinstance(widget.value, float) else widget.value


def dropdown(label: str, tip: str, options: Iterable[Any], **more: Any) -> widgets.Dropdown:
    return widgets.Dropdown(options=list(options), **_described(label, tip), **more)


def checkbox(label: str, tip: str, value: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(value=value, indent=False, **_described(label, tip))


def text(label: str, tip: str, blank: str = "") -> widgets.Text:
    return widgets.Text(placeholder=blank, continuous_update=False, **_described(label, tip))


def button(label: str, tip: str, action: Callable[[], Any]) -> widgets.Button:
    made = widgets.Button(description=label, tooltip=tip, layout={"width": "auto"})
    made.on_click(lambda _: action())
    return made


def toggle(label: str, tip: str, action: Callable[[bool], Any]) -> widgets.ToggleButton:
    made = widgets.ToggleButton(description=label, tooltip=tip, layout={"width": "auto"})
    made.observe(lambda change: action(change.new), "value")
    return made


def folded(label: str, tip: str, box: widgets.Widget) -> widgets.ToggleButton:
    """The button that unfolds a box."""
    display(box, False)
    return toggle(label, tip, lambda on: display(box, on))


def display(widget: widgets.Widget, shown: bool) -> None:
    widget.layout.display = None if shown else "none"


def words(html: str = "", kind: str = "words") -> widgets.HTML:
    """Without a tooltip of its own, a widget's would read "null"."""
    return widgets.HTML(html, tooltip="", _dom_classes=[f"romlab-{kind}"])


def row(*children: widgets.Widget) -> widgets.Box:
    """Children at their own widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-row"])


def grid(*children: widgets.Widget) -> widgets.Box:
    """Children at equal widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-grid"])


def panels(*children: widgets.Widget, height: str = "usual") -> widgets.Box:
    """Panels that share the width, and stack on a phone.

    The `height` is "usual", "high", "low" where two rows share the window, or "lower" where text lies between them too.
    """
    return widgets.Box(children, _dom_classes=["romlab-panels", f"romlab-{height}"])


def _described(label: str, tip: str) -> dict[str, Any]:
    return {
        "description": label,
        "tooltip": tip,
        "style": {"description_width": "initial"},
        "layout": {"width": "auto"},
    }


def parse(name: str, text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise ValueError(f"{name} must be a {'whole ' * (kind is int)}number, not {text!r}.") from None
