"""The dashboard behind `romlab.live`: four sliders, over whatever a user's function of the experiment returns."""

import io
import sys
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from romlab.dashboards.parts import answers, controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.code import identifier
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel, Panel
from romlab.experiment import own
from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.figures.results import Results, results_of


class Live(ExperimentDashboard):
    """The pictures, curves, figures and words that ``function(exp)`` returns, computed again as the sliders move.

    Panels are made as the function's results call for them, and are used again for the next results.
    """

    suggestion = "move a slider. Your function is called again, with a copy of the experiment at the new values."
    export_columns = 3

    def __init__(self, function: Callable[[Experiment], Any], exp: Experiment) -> None:
        self.function = function
        self.question = own.name_of(function)
        self._figures: list[Any] = []
        super().__init__(exp)

    def build(self) -> Layout:
        """Make the main sliders, the display options, and two empty boxes for the panels and Matplotlib's figures."""
        self.gallery, self.sheets = controls.panels().add_class("romlab-gallery"), controls.row()
        self._made: list[Panel] = []
        self._spare_sheets: list[widgets.Image] = []
        return [self.links.main(), controls.row(*self.display_options(False))], [self.gallery, self.sheets]

    def runs_own_code(self, state: Any) -> bool:
        """True whatever the controls' `state`, since all that this dashboard shows comes from the user's function."""
        return True

    def compute(self, state: Any) -> Updates:
        """Call the user's function on a copy of the experiment, and yield its `Results` under the key `gallery`."""
        returned = own.call(self.function, state.exp.copy())
        yield {self.gallery: results_of(returned, state.exp, self.decibels(state), state.outlines)}

    def paint(self, updates: dict[Any, Any], newest: bool = True) -> None:
        """Show the function's results: a panel for each picture or set of curves, the figures, and the words.

        `updates` is what `compute` yields, and `newest` is False if the controls have moved on since. The words take
        the place of the summary sentence. Nothing is shown once the dashboard has been closed.
        """
        results: Results = updates[self.gallery]
        with self.painting:
            if self.comm is None:  # closed meanwhile, and new widgets would never be released
                return
            self.panels = self._panels_for(results.panels)
            self.gallery.children = self.panels
            self._show_figures(results.figures)
            controls.display(self.finding, bool(results.words))
            shown: dict[Any, Any] = dict(zip(self.panels, results.panels, strict=True))
            super().paint(shown | {self.finding: " · ".join(results.words)}, newest)

    def _panels_for(self, shown: list[views.View]) -> list[Panel]:
        """A panel of the right kind for each view. A new one is made only if no earlier one is free.

        A panel for a picture of the wave speed is marked so that "Hide answers" hides it.
        """
        free = list(self._made)
        chosen = []
        for view in shown:
            kind = ImagePanel if isinstance(view, views.Picture) else CurvePanel
            panel = next((each for each in free if isinstance(each, kind)), None)
            if not panel:
                panel = kind(f"live-{len(self._made)}")
                self._made.append(panel)
            if isinstance(view, views.Picture) and view.field.name == "speed":  # the true medium
                panel.add_class(answers.ANSWER)
            else:
                panel.remove_class(answers.ANSWER)
            free = [each for each in free if each is not panel]
            chosen.append(panel)
        return chosen

    def _show_figures(self, figures: list[Any]) -> None:
        """Show Matplotlib's figures as PNG, and make pyplot forget them, or it would keep one for each move."""
        self._figures = figures
        while len(self._spare_sheets) < len(figures):
            self._spare_sheets.append(widgets.Image(format="png", layout={"max_width": "100%"}))
        for figure, sheet in zip(figures, self._spare_sheets, strict=False):
            buffer = io.BytesIO()
            figure.savefig(buffer, format="png", dpi=100)
            sheet.value = buffer.getvalue()
            if pyplot := sys.modules.get("matplotlib.pyplot"):
                pyplot.close(figure)
        self.sheets.children = self._spare_sheets[: len(figures)]

    def sheet(self) -> Any:
        """The figure to export: that of the panels, or the function's first Matplotlib figure if there are none."""
        return self._figures[0] if self._figures and not self.panels else super().sheet()

    def calls(self, state: Any) -> list[str]:
        """The one line of Python that calls the user's function on `exp`."""
        return [f"results = {identifier(self.function)}(exp)"]

    def close(self) -> None:
        """Close the dashboard and every widget that it has made for a panel or a figure, even those out of view."""
        if hasattr(self, "panels"):
            with self.painting:  # the widgets that are not in view are released with those that are
                self.gallery.children = (*self._made, *self._spare_sheets)
                super().close()
