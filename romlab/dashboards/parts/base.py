"""What all dashboards share: a question, a finding, a toolbar, a worker, a status line, and a clean end."""

import base64
import io
import threading
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.page import Page, script
from romlab.dashboards.parts.panels import Finding, Panel
from romlab.dashboards.parts.status import Status
from romlab.dashboards.parts.worker import Worker
from romlab.runtime.notices import collected

Updates = Iterator[dict[Any, Any]]
"""Views for panels, a sentence for the finding, or a reel for a film."""

Layout = tuple[list[widgets.Widget], list[widgets.Widget]]
"""The controls, and the plots."""


class Dashboard(widgets.VBox):
    """A subclass lays out its widgets in `build`, and says in `compute` what its panels show."""

    question = suggestion = ""
    export_columns = 2

    def __init__(self) -> None:
        super().__init__(_dom_classes=["romlab"])
        self.status = Status(lambda: self.worker.cancel(), self._fade)
        self._outdated: set[Panel | Finding] = set()
        self.worker, self.painting = Worker(self.status), threading.RLock()
        self._refreshing = threading.RLock()
        self.page, self.finding, self.drawer = Page(), Finding(), controls.words()
        self.notices: list[str] = []  # what the latest work would have warned of
        self._options: dict[str, tuple[widgets.Widget, Any]] = {}
        self._code_button = controls.toggle("Python", "Show the code for these pictures", lambda _: self._show_code())
        above, plots = self.build()
        toolbar = controls.row(
            controls.words(escape(self.question), "title"),
            *self.tools(),
            controls.button("Reset", "Go back to how this dashboard opened", self.reset),
            controls.button("Export", "Make a figure of the panels, fit for print", self.export),
            self._code_button,
        )
        style = controls.words(f"<style>{script('style.css')}</style>")
        controls.display(style, False)
        suggestion = controls.words(f"<b>Try:</b> {escape(self.suggestion)}", "try")
        self.children = (style, self.page, toolbar, suggestion, self.drawer, *above, self.finding, self.status, *plots)
        self.panels = [widget for widget in _descendants(self) if isinstance(widget, Panel)]
        self.page.observe(lambda change: controls.follow_drags(_descendants(self), change.new), "sliding")
        self.refresh()

    def build(self) -> Layout:
        raise NotImplementedError

    def tools(self) -> list[widgets.Widget]:
        """Widgets for the toolbar."""
        return []

    def compute(self, state: Any) -> Updates:
        """Yield views for the panels, the most important first. It runs on the worker, and reads only the state."""
        raise NotImplementedError

    def updates(self, state: Any) -> Updates:
        """All that the worker does for a state."""
        return self.compute(state)

    def code(self, state: Any) -> str:
        """The Python that gives what the panels show."""
        raise NotImplementedError

    def state(self) -> SimpleNamespace:
        """Everything that the panels depend on, as it is now."""
        return SimpleNamespace(**{name: controls.value_of(widget) for name, (widget, _) in self._options.items()})

    def option(self, name: str, widget: widgets.Widget) -> widgets.Widget:
        """Make a widget's value part of the state."""
        self._options[name] = widget, widget.value
        widget.add_class(f"romlab-{name}")
        widget.observe(lambda _: self.refresh(), "value")
        return widget

    def display_options(self, decibels: bool, shown: int = 25) -> list[widgets.Widget]:
        """The controls behind `decibels`."""
        kinds = [("envelope, in dB", True), ("signed, as in the paper", False)]
        tip = "The envelope shows one reflector as one bright mark. The signed image shows the pulse's stripes"
        kind = self.option("envelope", controls.dropdown("show", tip, kinds, value=decibels))
        tip = "How far below the brightest point the picture reaches. 20 dB is a tenth of the amplitude"
        reach = self.option("decibels", controls.slider("range, dB", tip, 10, 60, 1, "d", value=shown))
        reach.disabled = not decibels
        kind.observe(lambda change: setattr(reach, "disabled", not change.new), "value")
        return [kind, reach]

    @staticmethod
    def decibels(state: Any) -> float | None:
        return state.decibels if state.envelope else None

    def reset(self) -> None:
        for widget, first in self._options.values():
            widget.value = first
        self.refresh()

    def refresh(self) -> None:
        with self._refreshing:  # of two threads, the one that reads the later state must also submit it last
            self._submit(self.state())

    def _submit(self, state: SimpleNamespace) -> None:
        self._outdated = {self.finding, *(p for p in self.panels if not p.frozen and p.layout.display != "none")}
        if self.drawer.value:
            self._show_code()

        def job() -> Iterator[Callable[[bool], None]]:
            with collected() as self.notices:
                for views in self.updates(state):
                    yield partial(self.paint, views)

        self.worker.submit(job)

    def paint(self, updates: dict[Any, Any], newest: bool = True) -> None:
        with self.painting:
            for target, view in updates.items():
                target.show(view)
                if newest and isinstance(target, Panel | Finding):
                    self._outdated.discard(target)
                    target.mark_stale(False)

    def _fade(self) -> None:
        with self.painting:
            for target in list(self._outdated):
                target.mark_stale(True)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the panels are up to date. Returns False if the time ran out."""
        return self.worker.wait(timeout)

    def sheet(self) -> Any:
        """A Matplotlib figure of the panels in view, or None if none has a picture yet."""
        from romlab.figures.print import figure

        views = [panel.view for panel in self.panels if panel.view and panel.layout.display != "none"]
        return figure(views, self.export_columns) if views else None

    def export(self) -> None:
        """Offer the panels as a PNG and a PDF to download."""
        if (sheet := self.sheet()) is None:
            self.status.failed(ValueError("There is nothing to export yet. Wait for the first picture."))
            return
        links = []
        for suffix, media in (("png", "image/png"), ("pdf", "application/pdf")):
            sheet.savefig(buffer := io.BytesIO(), format=suffix, dpi=200)
            address = f"data:{media};base64,{base64.b64encode(buffer.getvalue()).decode()}"
            links.append(f'<a download="romlab.{suffix}" href="{address}">{suffix.upper()}</a>')
        self._code_button.value = False
        self.drawer.value = f"Download the figure as {' or '.join(links)}."

    def _show_code(self) -> None:
        self.drawer.value = f"<pre>{escape(self.code(self.state()))}</pre>" if self._code_button.value else ""

    def close(self) -> None:
        """Stop the work, and release every widget: ipywidgets keeps them alive until they are closed."""
        if self.comm is not None and hasattr(self, "panels"):
            self.worker.cancel()
            parts = _descendants(self)[1:]
            super().close()
            for widget in parts:
                widget.close()


def _descendants(root: widgets.Widget) -> list[widgets.Widget]:
    """A widget and all that its synchronised traits refer to, in the order of display."""
    found: dict[int, widgets.Widget] = {}

    def visit(value: Any) -> None:
        if isinstance(value, widgets.Widget) and id(value) not in found:
            found[id(value)] = value
            visit([getattr(value, name) for name in value.keys])
        elif isinstance(value, list | tuple | dict):
            for item in value.values() if isinstance(value, dict) else value:
                visit(item)

    visit(root)
    return list(found.values())
