"""What a dashboard does in addition when it is a tab of the app."""

import threading
import time
from collections.abc import Callable
from typing import Any

from romlab.dashboards.parts.base import Dashboard, Updates, _descendants
from romlab.runtime import heap
from romlab.runtime.threads import serial_blas

_LOOK_INTERVAL = 0.02
"""Seconds between two looks for the first picture. It is too short for a visitor to notice."""


class Hosted(Dashboard):
    """A dashboard that computes nothing until `start`, so that the app can first set its controls from a web address.

    It also gets its pictures safely into a page that is still loading: see `pause_until_shown`.
    """

    def __init__(self, *arguments: Any) -> None:
        """Make the dashboard without starting its work. The `arguments` go to the class that `hosted` was given."""
        self._on_change: Callable[[], None] | None = None
        self.on_reset: Callable[[], None] | None = None
        self._has_picture = False
        self._may_paint = threading.Event()
        self._may_paint.set()
        super().__init__(*arguments)

    def start(self, on_change: Callable[[], None]) -> None:
        """Begin to compute the panels. `on_change` is called first, and again before each later refresh."""
        self._on_change = on_change
        self.refresh()

    def refresh(self) -> None:
        """Call the `on_change` that `start` was given, and ask for new pictures.

        Before `start` this does nothing, except in the unseen copy that `to_html` works on (`is_twin`), whose labels
        must still follow its controls.
        """
        if self._on_change:
            self._on_change()
            super().refresh()
        elif self.is_twin:  # a twin is never started, but its labels and its note must follow the state
            super().refresh()

    def reset(self) -> None:
        """Reset the dashboard, and then call `on_reset` if the app has set that."""
        super().reset()
        if self.on_reset:
            self.on_reset()

    def updates(self, state: Any) -> Updates:
        """Yield the dashboard's updates with BLAS held to one thread, and then give freed memory back to the system."""
        with serial_blas():  # BLAS's idle threads spin, and would take the cores from other visitors
            yield from super().updates(state)
        heap.trim()  # the visitor now reads, and others may need the memory

    def paint(self, updates: dict[Any, Any], newest: bool = True) -> None:
        """Wait for any pause of `pause_until_shown` to end, show the views, and note if a panel has a picture."""
        self._may_paint.wait()
        with self.painting:
            super().paint(updates, newest)
            self._has_picture = any(panel.view for panel in self.panels)

    def wait_for_picture(self, timeout: float) -> None:
        """Block until some panel shows a picture, the work has ended, or `timeout` seconds have passed."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            if self._has_picture or self.wait(_LOOK_INTERVAL):
                return

    def pause_until_shown(self) -> None:
        """Hold back further pictures until the browser has drawn the dashboard. Does nothing if the work has ended.

        Voilà's page asks once for the state of all widgets, and loses the updates that come while it builds them. So
        the worker waits at its next picture. The status line and the controls may change, and are sent again later.
        """
        if not self.wait(0):
            self._may_paint.clear()
            self.page.on_shown = self._resume

    def _resume(self) -> None:
        """Once the page is drawn, send the state of all widgets outside the figures again, and let painting go on."""
        self.page.on_shown = None
        plotted = {id(widget) for panel in self.panels for widget in _descendants(panel.figure)}
        for widget in _descendants(self):
            if id(widget) not in plotted:
                widget.send_state()
        self._may_paint.set()

    def close(self) -> None:
        """Close the dashboard, and end any pause, so that the worker is not left waiting to paint."""
        super().close()
        self._may_paint.set()


def hosted(kind: type[Dashboard]) -> type[Hosted]:
    """A subclass of a dashboard's class that also behaves as `Hosted` does, for use as a tab of the app."""
    return type(kind.__name__, (Hosted, kind), {})
