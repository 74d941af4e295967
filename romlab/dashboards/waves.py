"""Waves in motion: the snapshots, and the focusing of the three controls."""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import traitlets
import xarray as xr

from romlab.dashboards import controls
from romlab.dashboards.base import Updates
from romlab.dashboards.driven import ExperimentDashboard
from romlab.dashboards.panels import ImagePanel, Panel
from romlab.figures import views
from romlab.studies import quality

_FRAMES, _FOCUS_FRAME = 61, 50


class Waves(ExperimentDashboard):
    """Its views have a dimension of time, and a panel shows the frame that its clock points to."""

    title = "Waves and focusing"
    export_columns = 3

    def build(self) -> list[widgets.Widget]:
        self.plain, self.orthonormal = ImagePanel("snapshot", height=195), ImagePanel("orthonormal", height=195)
        self.foci = {control: ImagePanel(control, 3, 170) for control in views.CONTROL_NAMES}
        self._films: dict[Panel, views.Picture] = {}
        self._clocks: dict[Panel, widgets.IntSlider] = {}
        pair, foci = [self.plain, self.orthonormal], list(self.foci.values())
        for panel in (*pair, *foci):
            panel.on_click(self.choose)
        source = self.option("source", controls.slider("source at", 0, 1, 0.05, ".0%", value=0.5))
        snapshots = self._player("snapshot", pair, self.exp.n // 2, self.exp.n - 1)
        focusing = self._player("focusing", foci, _FOCUS_FRAME, _FRAMES - 1)
        return [
            self.links.main(),
            controls.row(*snapshots, source, self.option("in_reference", controls.checkbox("in the reference medium"))),
            widgets.HBox(pair),
            controls.row(*focusing, widgets.Label("Click any picture to choose where to focus")),
            widgets.HBox(foci),
        ]

    def _player(self, name: str, panels: list[ImagePanel], start: int, last: int) -> list[widgets.Widget]:
        clock = controls.slider(name, 0, last, 1, "d", value=start, _dom_classes=[f"romlab-{name}"])
        clock.layout.flex = "1 1 200px"
        play = widgets.Play(value=start, max=last, interval=120, repeat=True, show_repeat=False)
        for trait in ("max", "value"):
            traitlets.link((clock, trait), (play, trait))
        self._clocks |= dict.fromkeys(panels, clock)
        clock.observe(lambda _: self._show_frames(panels), "value")
        return [play, clock]

    def refresh(self) -> None:
        self._clocks[self.plain].max = self.exp.n - 1
        super().refresh()

    def paint(self, updates: dict[Panel, Any], newest: bool = True) -> None:
        self._films |= updates
        super().paint({panel: self._frame(panel) for panel in updates}, newest)

    def _show_frames(self, panels: list[ImagePanel]) -> None:
        with self.painting:
            for panel in panels:
                if panel in self._films:
                    panel.show(self._frame(panel))

    def _frame(self, panel: Panel) -> views.Picture:
        film = self._films[panel]
        frame = film.field.isel(time=min(self._clocks[panel].value, film.field.sizes["time"] - 1))
        return replace(film, field=frame, title=f"{film.title}, t = {float(frame['time']):.1f}")

    def compute(self, state: Any) -> Updates:
        exp, point = state.exp, state.point
        for panel, orthonormal in ((self.plain, False), (self.orthonormal, True)):
            film = exp.snapshots(_source(state), orthonormal=orthonormal, reference=state.in_reference)
            yield {panel: views.field_picture(film, limits=_limits(film), outlines=state.outlines)}
        for control, panel in self.foci.items():
            film = exp.focus(point, control, frames=_FRAMES)
            focus = film.sel(time=film.attrs["focus_time"], method="nearest")
            title = f"{views.CONTROL_NAMES[control]}: focus quality {quality.focus_quality(focus, point):.0f}"
            limits = views.symmetric(focus, 0.7)
            yield {panel: views.field_picture(film, title, limits=limits, outlines=state.outlines, point=point)}

    def calls(self, state: Any) -> list[str]:
        options, frame = f"{_source(state)}, reference={state.in_reference}", self._clocks[self.plain].value
        return [
            f"snapshot = exp.snapshots({options}).isel(time={frame})",
            f"orthonormal = exp.snapshots({options}, orthonormal=True).isel(time={frame})",
            *(f"{control} = exp.focus({state.point}, {control!r}, frames={_FRAMES})" for control in self.foci),
        ]


def _source(state: Any) -> int:
    return round(state.source * (state.exp.m - 1))


def _limits(film: xr.DataArray) -> tuple[float, float]:
    """Set by a typical frame, since the first ones are far brighter."""
    peak = float(np.median(abs(film.values).max(axis=(1, 2)))) or 1.0
    return -peak, peak
