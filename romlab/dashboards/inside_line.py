"""The dashboard that shows the method step by step in one dimension, from the medium to the image."""

from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel, Panel
from romlab.figures import line as figures
from romlab.theory import line

_TOPS = (2.25, 3.75)
"""The layer's least and greatest depth. Between them, its mark and its ghost are apart, and both are in the image."""

_FIRST_ENTRY = (16, 8)
"""The entry of M that is marked at first. Its row and column add up to 24, the sample that holds the first echo."""


class Equation(widgets.HTML):
    """Both sides of M_jl = ⟨u_j, u_l⟩ = (D_{j+l} + D_{|j−l|}) / 2 in numbers, in the colours of the panels' marks.

    M is the mass matrix, u_j is the wave inside the medium at the sample time j, and D_j is the trace's sample j.
    """

    def __init__(self) -> None:
        super().__init__(tooltip="", _dom_classes=["romlab-equation"])

    def show(self, shot: line.Shot, row: int, column: int) -> None:
        """Display the entry (row, column) of a shot's mass matrix, computed from its snapshots and from its data."""

        def symbol(letter: str, index: int, colour: str) -> str:
            return f'<b style="color: {colour}">{letter}<sub>{index}</sub></b>'

        def number(value: float) -> str:
            return f"{value:z.3f}".replace("-", "−")

        total, difference = row + column, abs(row - column)
        waves = f"{symbol('u', row, figures.ROW_COLOUR)}, {symbol('u', column, figures.COLUMN_COLOUR)}"
        data = f"{symbol('D', total, figures.SUM_COLOUR)} + {symbol('D', difference, figures.DIFFERENCE_COLOUR)}"
        terms = f"{number(shot.data[total])} + {number(shot.data[difference])}".replace("+ −", "− ")
        entry = shot.mass[row, column]
        product = line.inner_product(shot.snapshots[row], shot.snapshots[column])
        self.value = (
            f"From the waves inside: <span>M<sub>{row},{column}</sub> = ⟨{waves}⟩ = <b>{number(product)}</b>.</span> "
            f"From the trace alone: <span>({data}) / 2 =</span> <span>({terms}) / 2 = <b>{number(entry)}</b>.</span>"
        )


class Inside(Dashboard):
    """Eight panels that lead from one layer, through its trace, the mass matrix M and its factor R, to its images.

    Moving the layer computes all the steps again. Pointing at an entry of M only marks it in the results in view.
    """

    question = "How does one trace become an image?"
    suggestion = "drag the layer in the first panel, and follow its echo in the others. Then point at an entry of M."
    export_columns = 4

    def build(self) -> Layout:
        """Make the eight panels, the equation, and the sliders of the layer, the time step and a mass matrix entry."""
        self.medium, self.trace = CurvePanel("medium").add_class("romlab-draggable"), CurvePanel("trace")
        self.mass, self.factor = ImagePanel("mass").add_class("romlab-pointable"), ImagePanel("factor")
        self.snapshots, self.orthonormal = ImagePanel("snapshots"), ImagePanel("orthonormal")
        self.image, self.migration, self.equation = CurvePanel("image"), CurvePanel("rtm"), Equation()
        self.page.on_drag, self.page.on_point = self._drag, self._point
        self._held: float | None = None  # the layer's depth when the drag began
        self._shown: tuple[line.Shot, dict[str, Any]] | None = None  # the shot in view, and its unmarked views

        def option(name: str, label: str, tip: str, *ends: Any, value: float) -> widgets.Widget:
            return self.option(name, controls.slider(label, tip, *ends, value=value))

        self.top = option("top", "layer's depth", "Or drag the layer", *_TOPS, line.CELL, ".3f", value=3)
        self.thickness = option("thickness", "thickness", "In λ", line.CELL, 0.25, line.CELL, ".3f", value=0.125)
        self.speed = option("speed", "speed", "In the layer. The host's is 1", 0.4, 2, 0.05, value=0.45)
        self.tau = option("tau", "time step τ", "Between samples, in periods", 0.15, 0.5, 0.01, value=0.25)
        self.row, self.column = self._entry_slider("row", "row j"), self._entry_slider("column", "column l")
        self._fit_entry_sliders()
        self.tau.observe(lambda _: self._fit_entry_sliders(), "value")
        self._return_to_first_entry()
        sliders = controls.grid(self.top, self.thickness, self.speed, self.tau, self.row, self.column)
        from_the_data = controls.panels(self.medium, self.trace, self.mass, self.factor, height="lower")
        from_the_waves = controls.panels(self.snapshots, self.orthonormal, self.image, self.migration, height="lower")
        self.status.annotate("One sensor at z = 0, on a rigid top. Lengths are in wavelengths λ, and times in periods.")
        return [sliders.add_class("romlab-compact")], [from_the_data, self.equation, from_the_waves]

    def _entry_slider(self, name: str, label: str) -> widgets.Widget:
        """Make the slider that chooses the marked entry of the mass matrix. `name` is "row" or "column"."""
        slider = controls.slider(label, "Of the marked entry of M. Or point at one", 0, 1, 1, "d")
        slider.observe(lambda _: self._mark_entry(), "value")
        return slider.add_class(f"romlab-entry-{name}")

    def _fit_entry_sliders(self) -> None:
        """End the sliders of the row and the column at the mass matrix's last entry, which depends on the time step."""
        self.row.max = self.column.max = line.snapshot_count(controls.value_of(self.tau)) - 1

    def giveaways(self) -> list[widgets.Widget]:
        """The widgets that reveal the layer: the panels of the medium and its snapshots, and the layer's sliders."""
        return [self.medium, self.snapshots, self.orthonormal, self.top, self.thickness, self.speed]

    def cursors(self) -> dict[str, widgets.Widget]:
        """The sliders "row" and "column", which choose the entry of the mass matrix to mark."""
        return {"row": self.row, "column": self.column}

    def _drag(self, phase: str, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Move the layer as far as the pointer has moved, in whole grid cells, wherever the drag began.

        `start` and `end` are shares of the panel's width and height. Depth runs along the width. Any `phase` but "move"
        and "end" puts the layer back where it was before the drag.
        """
        if self._held is None:
            self._held = self.top.value
        shift = (end[0] - start[0]) * line.IMAGE_RANGE[1] if phase in ("move", "end") else 0
        self.top.value = round(self._held + line.CELL * round(shift / line.CELL), 10)  # the slider keeps to its ends
        if phase != "move":
            self._held = None

    def _point(self, shares: tuple[float, float]) -> None:
        """Mark the mass matrix's entry under the pointer, whose place is `shares` of the panel's width and height."""
        if self.mass.view:
            column, row = self.mass.point_at(shares)
            with self.row.hold_trait_notifications():  # so that no entry is marked on the way
                self.row.value, self.column.value = round(row), round(column)

    def _return_to_first_entry(self) -> None:
        """Move the sliders of the row and the column to the mass matrix's entry that is marked at first."""
        self.row.value, self.column.value = _FIRST_ENTRY

    def reset(self) -> None:
        """Return the layer, the time step and the marked entry of the mass matrix to how the dashboard opened."""
        super().reset()
        self._return_to_first_entry()

    def compute(self, state: Any) -> Updates:
        """Run the method for the layer and time step in `state`, a snapshot of the sliders, and yield one update.

        The update is a dictionary. It holds the summary sentence under the key `self.finding`, and the layer's
        `line.Shot` with the eight views under `self.equation`. `paint` marks the chosen entry of the mass matrix in
        those views, and passes them to their panels.
        """
        layer = figures.Layer(state.top, state.thickness, state.speed)
        chain = line.chain(state.top, state.thickness, state.speed, state.tau)
        shown = figures.steps(chain, layer)
        yield {self.equation: (chain.true, shown), self.finding: figures.finding(chain, layer, state.tau)}

    def paint(self, updates: dict[Any, Any], newest: bool = True) -> None:
        """Show an update from `compute`, with the chosen entry of the mass matrix marked in its views.

        The unmarked views are kept for entries chosen later. `newest` is False if the sliders have moved on meanwhile.
        """
        with self.painting:
            self._shown = updates[self.equation]
            shot, shown = updates[self.equation]
            views = self._by_panel(shown | self._marked(shot, shown))
            super().paint(views | {self.finding: updates[self.finding]}, newest)

    def _mark_entry(self) -> None:
        """Mark the chosen entry of the mass matrix in the panels, without computing their contents again."""
        with self.painting:
            if self._shown:
                for panel, view in self._by_panel(self._marked(*self._shown)).items():
                    panel.show(view)

    def _marked(self, shot: line.Shot, shown: dict[str, Any]) -> dict[str, Any]:
        """Display the equation for the chosen entry of the mass matrix in `shot`, and return the views that mark it.

        `shown` holds the unmarked views. It and the result are keyed by the panels' names.
        """
        # After a change of τ, the sliders reach further than the old M until the new one is ready.
        row, column = np.minimum([self.row.value, self.column.value], len(shot.mass) - 1).tolist()
        self.equation.show(shot, row, column)
        return figures.with_entry(shown, shot, row, column)

    def _by_panel(self, views: dict[str, Any]) -> dict[Panel, Any]:
        """Return `views`, which is keyed by the panels' names, as a dictionary keyed by the panels themselves."""
        return {panel: views[panel.name] for panel in self.panels if panel.name in views}

    def code(self, state: Any) -> str:
        """The Python source that runs `line.chain` for the layer and time step in `state`, the sliders' values."""
        return (
            "from romlab.theory import line\n\n"
            f"chain = line.chain(top={state.top}, thickness={state.thickness}, speed={state.speed}, tau={state.tau})\n"
            "D, M, R = chain.true.data, chain.true.mass, chain.true.factor\n"
            "u, v = chain.true.snapshots, chain.true.orthonormal  # u[j] is the snapshot j\n"
            "z, image, migration = line.DEPTHS, chain.image, chain.migration"
        )
