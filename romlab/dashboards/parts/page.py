"""The kernel's side of page.js, the script that runs beside a dashboard in the browser."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from romlab.scene import checks

Gesture = Callable[[str, tuple[float, float], tuple[float, float]], None]
"""Handles a drag, given its phase ("move", "end", "click" or "cancel"), where the pointer went down and where it is."""


def script(name: str) -> str:
    """The text of a script or a style sheet that lies in this module's folder."""
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


class Page(anywidget.AnyWidget):
    """An unseen widget that connects a dashboard to its web page.

    It enlarges panels on a click, reports drags and pointing, sets the page's `address`, and shows a lost connection.
    Places are given as shares of a panel's frame. `sliding` tells whether the pointer holds one of the dashboard's
    sliders.
    """

    _esm = script("connection.js") + script("page.js")
    address = traitlets.Unicode().tag(sync=True)
    sliding = traitlets.Bool().tag(sync=True)

    def __init__(self) -> None:
        super().__init__(layout={"display": "none"})
        self.on_drag: Gesture | None = None
        self.on_point: Callable[[tuple[float, float]], None] | None = None
        self.on_shown: Callable[[], None] | None = None
        self.on_msg(self._received)

    def _received(self, _: Any, content: dict[str, Any], buffers: Any) -> None:
        """Pass a message from the browser to `on_shown`, `on_point` or `on_drag`, if that callback is set."""
        if "shown" in content:
            if self.on_shown:
                self.on_shown()
        elif "point" in content:
            if self.on_point:
                self.on_point(checks.pair("point", content["point"]))
        elif self.on_drag:
            self.on_drag(content["phase"], checks.pair("start", content["start"]), checks.pair("end", content["end"]))
