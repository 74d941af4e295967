"""What a painted dashboard shows, as plain data for the page's script.

Places are measured from a frame's top left corner, in units of which `FULL` span the frame. So the script knows
nothing of scales, and a panel follows the window's size without being drawn again.
"""

import base64
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.dashboards.inside_line import Equation
from romlab.dashboards.parts import answers
from romlab.dashboards.parts.base import Dashboard
from romlab.dashboards.parts.panels import ImagePanel, Panel
from romlab.figures.views import Picture

FULL = 10_000
"""Whole numbers up to this place a point to a fraction of a pixel, on any screen."""

_FARTHEST = 1000 * FULL
"""A point that lies farther outside the frame is brought in to here, so that a browser can still draw towards it."""

Drawing = dict[str, Any]


def blocks_of(dashboard: Dashboard) -> list[Drawing]:
    """Describe each row under a dashboard's status line as a dictionary, from which the page's script draws it.

    A row has the key "panels", "figures" (a user's, from Matplotlib) or "equation". Other rows are left out, and so are
    panels that are hidden or empty.
    """
    blocks: list[Drawing] = []
    for child in dashboard.children[dashboard.children.index(dashboard.status) + 1 :]:
        inside = getattr(child, "children", ())
        panels = [each for each in inside if isinstance(each, Panel) and each.view and each.layout.display != "none"]
        figures = [each for each in inside if isinstance(each, widgets.Image)]
        if panels:
            blocks.append({"style": " ".join(child._dom_classes), "panels": [_panel(panel) for panel in panels]})
        elif figures:
            blocks.append({"figures": [{"png": _base64(figure)} for figure in figures]})
        elif isinstance(child, Equation):
            blocks.append({"equation": child.value})
    return blocks


def _panel(panel: Panel) -> Drawing:
    """Describe a panel's axes, picture, heading, lines and labels as a dictionary for the page's script.

    The last three are given under "shown", and under "hidden" as "Hide answers" leaves them, unless that switch hides
    the whole panel. Reading them turns the panel's hiding on, and leaves it off.
    """
    view = panel.view
    assert view
    is_answer = answers.ANSWER in panel._dom_classes
    drawing = {
        "name": panel.name,
        "isAnswer": is_answer,
        "aspect": round(panel.aspect, 4),
        "keepsAspect": isinstance(view, Picture) and (view.is_map or view.is_matrix),
        "axes": {"x": _axis(panel, "x"), "y": _axis(panel, "y")},
        "shown": _overlay(panel),
    }
    if isinstance(panel, ImagePanel):
        left, right = _places(panel, "x", panel.image.x).tolist()
        bottom, top = _places(panel, "y", panel.image.y).tolist()
        drawing["picture"] = {"png": _base64(panel.image.image)}
        drawing["box"] = [left, top, right - left, bottom - top]
        drawing["background"] = panel.figure.background_style["fill"]
    if not is_answer:
        panel.hide_answers(True)
        drawing["hidden"] = _overlay(panel)
        panel.hide_answers(False)
    return drawing


def _base64(image: widgets.Image) -> str:
    """The bytes of an image widget's file as Base64 text, which JSON can hold."""
    return base64.b64encode(image.value).decode()


def _overlay(panel: Panel) -> Drawing:
    """A dictionary of a panel's "heading", "lines" and "labels", as it now shows them.

    The heading is HTML whose text the panel has escaped. The labels are plain text.
    """
    lines = [_line(panel, mark) for mark in panel.figure.marks if isinstance(mark, bqplot.Lines)]
    overlay: Drawing = {"heading": panel.heading.value, "lines": [line for line in lines if line["path"]], "labels": []}
    if isinstance(panel, ImagePanel) and len(panel.labels.x):
        across, down = _places(panel, "x", panel.labels.x).tolist(), _places(panel, "y", panel.labels.y).tolist()
        for x, y, text in zip(across, down, panel.labels.text, strict=True):
            overlay["labels"].append({"x": x, "y": y, "text": str(text), "colour": panel.labels.colors[0]})
    return overlay


def _line(panel: Panel, mark: bqplot.Lines) -> Drawing:
    """A dictionary of a line's style and its SVG path in the panel, which has a gap wherever a point is not finite."""
    commands = []
    command = "M"  # SVG's M moves the pen, and L draws a line
    for x, y in zip(_places(panel, "x", mark.x), _places(panel, "y", mark.y), strict=True):
        if np.isnan(x) or np.isnan(y):
            command = "M"
        else:
            commands.append(f"{command}{x:.0f} {y:.0f}")
            command = "L"
    return {
        "path": "".join(commands),
        "colour": mark.colors[0],
        "width": mark.stroke_width,
        "opacity": mark.opacities[0] if len(mark.opacities) else 1,
        "dashed": mark.line_style == "dashed",
        "filled": mark.fill == "inside",
        "clipped": mark.apply_clip,
        "dots": round(2 * np.sqrt(mark.marker_size / np.pi), 1) if mark.marker else 0,  # bqplot gives their area
    }


def _axis(panel: Panel, direction: str) -> Drawing:
    """The label of the axis "x" or "y", and the place and text of each of its ticks.

    A place runs from 0 at the frame's left or top edge to `FULL` at the other. Ticks outside the frame are left out.
    """
    axis = panel.x_axis if direction == "x" else panel.y_axis
    values = np.asarray(axis.tick_values, float)
    if isinstance(axis.scale, bqplot.LogScale):
        texts = [f"1e{round(np.log10(value))}" for value in values]
    else:
        texts = [f"{value:z.10g}" for value in values]
    places = _places(panel, direction, values).tolist()
    ticks = [[place, text.replace("-", "−")] for place, text in zip(places, texts, strict=True) if 0 <= place <= FULL]
    return {"label": axis.label, "ticks": ticks}


def _places(panel: Panel, direction: str, values: ArrayLike) -> NDArray:
    """Convert values on a panel's axis "x" or "y" to rounded places, from 0 (left or top) to `FULL` (opposite).

    A value that the axis has no place for, such as a negative one on a logarithmic axis, gives NaN.
    """
    scale = panel.scales[direction]
    numbers = np.concatenate([[scale.min, scale.max], np.asarray(values, float)])
    with np.errstate(all="ignore"):
        if isinstance(scale, bqplot.LogScale):
            numbers = np.log(numbers)
        shares = (numbers[2:] - numbers[0]) / (numbers[1] - numbers[0])
    if direction == "y" and not scale.reverse:
        shares = 1 - shares
    places = np.clip(FULL * shares, -_FARTHEST, _FARTHEST).round() + 0.0  # the sum turns -0.0 into 0.0
    return np.where(np.isfinite(shares), places, np.nan)
