"""Sliders, menus and buttons, and the boxes that lay them out."""

from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

from romlab.imaging import METHODS


def slider(
    label: str, low: float, high: float, step: float, readout: str = ".2f", *, live: bool = True, **more: Any
) -> widgets.Widget:
    """A `live` one reports while it is dragged.

    It starts to do so only once it is drawn, because the browser takes the drawing for a move to the nearest step.
    """
    kind = widgets.IntSlider if readout == "d" else widgets.FloatSlider
    options = {"min": low, "max": high, "step": step, "readout_format": readout, "continuous_update": False}
    made = kind(description=label, **options, **fitted(), **more)
    if live:
        made._view_count = 0
        made.observe(lambda change: setattr(change.owner, "continuous_update", change.new > 0), "_view_count")
    return made


def value_of(widget: widgets.Widget) -> Any:
    """Its value, without the rounding errors of the browser's arithmetic."""
    return round(widget.value, 10) if isinstance(widget.value, float) else widget.value


def dropdown(label: str, options: Iterable[Any], **more: Any) -> widgets.Dropdown:
    return widgets.Dropdown(description=label, options=list(options), **fitted(), **more)


def method() -> widgets.Dropdown:
    titles = {name: m.title + " (needs the true medium)" * m.needs_true_medium for name, m in METHODS.items()}
    return dropdown("method", zip(titles.values(), titles, strict=True))


def checkbox(label: str, value: bool = False) -> widgets.Checkbox:
    return widgets.Checkbox(value=value, description=label, indent=False, layout={"width": "auto"})


def button(label: str, action: Callable[[], Any], tooltip: str = "") -> widgets.Button:
    made = widgets.Button(description=label, tooltip=tooltip, layout={"width": "auto"})
    made.on_click(lambda _: action())
    return made


def row(*children: widgets.Widget) -> widgets.Box:
    """Children at their own widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-row"])


def grid(*children: widgets.Widget) -> widgets.Box:
    """Children at equal widths, wrapping onto further lines."""
    return widgets.Box(children, _dom_classes=["romlab-grid"])


def fitted() -> dict[str, Any]:
    return {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}


def parse(name: str, text: str, kind: type) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise ValueError(f"{name} must be a {'whole ' * (kind is int)}number, not {text!r}.") from None
