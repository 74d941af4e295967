"""The HTML of a page: its text, its style sheet, its script, and all its states as JSON."""

import json
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from romlab.dashboards.ghost import Ghost
from romlab.dashboards.lesson import defaults, drawing
from romlab.dashboards.lesson.choice import Slider
from romlab.dashboards.lesson.grid import Grid
from romlab.dashboards.parts import answers
from romlab.dashboards.parts.base import Dashboard
from romlab.storage.files import printable


class Pieces:
    """A table that holds every dictionary once, however many states have it. Equal pictures are thus stored once.

    In the table, a dictionary within another is replaced by ``{"piece": its index}``.
    """

    def __init__(self) -> None:
        self._indices: dict[str, int] = {}

    def stored(self, value: Any) -> Any:
        """Put each dictionary within `value` into the table, and return `value` with ``{"piece": index}`` for each."""
        if isinstance(value, list):
            return [self.stored(item) for item in value]
        if not isinstance(value, dict):
            return value
        text = _json({name: self.stored(item) for name, item in value.items()})
        return {"piece": self._indices.setdefault(text, len(self._indices))}

    def json(self) -> str:
        """The whole table, as a JSON list."""
        return f"[{','.join(self._indices)}]"


def page(grid: Grid, title: str) -> str:
    """Compute what the dashboard shows at every combination of the grid's sliders, and return the page's HTML."""
    twin = grid.twin
    pieces = Pieces()
    states = np.empty([len(slider.steps) for slider in grid.sliders], object)
    for indices, state in grid.states():
        states[indices] = pieces.stored(state)["piece"]
    lesson = {
        "full": drawing.FULL,
        "hiding": twin.opens_hiding,
        "sliders": [_slider(slider) for slider in grid.sliders],
        "states": states.ravel().tolist(),
    }
    suggestion = defaults.suggestion_for(twin, grid.sliders)
    return Template(_source("lesson.html")).substitute(
        title=escape(printable(title)),
        suggestion=f"<b>Try:</b> {escape(suggestion)}" if suggestion else "",
        prompt=answers.PROMPT,
        about=escape(f"This page was made with romlab, and holds {grid.in_words()}. {_left_out(twin.dashboard)}"),
        style=_source("lesson.css"),
        script=_source("lesson.js"),
        lesson=_json(lesson),
        pieces=pieces.json(),
    )


def _slider(slider: Slider) -> dict[str, Any]:
    """A slider as the plain data from which the page's script makes its control."""
    kind = "range" if slider.is_numeric else "menu"
    if slider.readouts == ["no", "yes"]:
        kind = "checkbox"
    return {
        "name": slider.knob.name,
        "kind": kind,
        "label": slider.knob.label,
        "steps": slider.readouts,
        "opening": slider.opening,
        "isAnswer": slider.knob.is_answer,
    }


def _left_out(dashboard: Dashboard) -> str:
    """A sentence on what the live dashboard has, and a page cannot hold."""
    classes = {name for panel in dashboard.panels for name in panel._dom_classes}
    missing = ["the other controls"]
    if isinstance(dashboard, Ghost) and dashboard.film.layout.display != "none":
        missing.append("the film")
    if classes & {"romlab-clickable", "romlab-pointable"}:
        missing.append("the choice of a point in a picture")
    if "romlab-draggable" in classes:
        missing.append("dragging")
    return f"Left out, since they need the live dashboard: {', '.join(missing)}."


def _json(value: Any) -> str:
    """JSON that is safe inside a script element, which "</script>" or "<!--" in a user's text would else upset."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _source(name: str) -> str:
    """The text of a file in this module's folder."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")
