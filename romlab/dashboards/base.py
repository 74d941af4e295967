"""What all dashboards share: a toolbar, a worker, a status line, and a clean end."""

import base64
import io
import threading
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.resources import files
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards import controls
from romlab.dashboards.panels import Panel
from romlab.dashboards.status import Status
from romlab.dashboards.worker import Worker
from romlab.figures.views import View

Updates = Iterator[dict[Panel, View]]


class Dashboard(widgets.VBox):
    """A subclass lays out its widgets in `build`, and says in `compute` what its panels show."""

    title = ""
    export_columns = 2

    def __init__(self) -> None:
        super().__init__(_dom_classes=["romlab"])
        self.status = Status(lambda: self.worker.cancel(), self._fade)
        self._outdated: set[Panel] = set()
        self.worker = Worker(self.status)
        self.painting = threading.RLock()
        self.drawer = widgets.HTML()
        self._options: dict[str, widgets.Widget] = {}
        self._code_button = widgets.ToggleButton(description="Python", layout={"width": "auto"})
        self._code_button.observe(lambda _: self._show_code(), "value")
        body = self.build()
        toolbar = controls.row(
            widgets.HTML(escape(self.title), _dom_classes=["romlab-title"]),
            *self.tools(),
            controls.button("Export", self.export, "Make a figure of the panels, fit for print"),
            self._code_button,
        )
        style = widgets.HTML(f"<style>{files(__package__).joinpath('style.css').read_text()}</style>")
        style.layout.display = "none"
        self.children = (style, toolbar, self.drawer, *body, self.status)
        self.panels = [widget for widget in _descendants(self) if isinstance(widget, Panel)]
        self.refresh()

    def build(self) -> list[widgets.Widget]:
        raise NotImplementedError

    def tools(self) -> list[widgets.Widget]:
        """Widgets for the toolbar."""
        return []

    def compute(self, state: Any) -> Updates:
        """Yield views for the panels, the most important first. It runs on the worker, and reads only the state."""
        raise NotImplementedError

    def code(self, state: Any) -> str:
        """The Python that gives what the panels show."""
        raise NotImplementedError

    def state(self) -> SimpleNamespace:
        """Everything that the panels depend on, as it is now."""
        return SimpleNamespace(**{name: controls.value_of(widget) for name, widget in self._options.items()})

    def option(self, name: str, widget: widgets.Widget) -> widgets.Widget:
        """Make a widget's value part of the state."""
        self._options[name] = widget
        widget.add_class(f"romlab-{name}")
        widget.observe(lambda _: self.refresh(), "value")
        return widget

    def refresh(self) -> None:
        state = self.state()
        self._outdated = {panel for panel in self.panels if not panel.frozen}
        if self.drawer.value:
            self._show_code()

        def job() -> Iterator[Callable[[bool], None]]:
            for views in self.compute(state):
                yield partial(self.paint, views)

        self.worker.submit(job)

    def paint(self, updates: dict[Panel, View], newest: bool = True) -> None:
        with self.painting:
            for panel, view in updates.items():
                panel.show(view)
                if newest:
                    self._outdated.discard(panel)
                    panel.mark_stale(False)

    def _fade(self) -> None:
        with self.painting:
            for panel in list(self._outdated):
                panel.mark_stale(True)

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the panels are up to date. Returns False if the time ran out."""
        return self.worker.wait(timeout)

    def export(self) -> None:
        """Offer the panels as a PNG and a PDF to download."""
        from romlab.figures.print import figure

        if not (views := [panel.view for panel in self.panels if panel.view and panel.layout.display != "none"]):
            self.status.failed(ValueError("There is nothing to export yet. Wait for the first picture."))
            return
        sheet, links = figure(views, self.export_columns), []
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
