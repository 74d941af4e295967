"""The medium editor."""

from collections.abc import Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np
from numpy.typing import NDArray

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.links import LENGTH
from romlab.dashboards.parts.panels import ImagePanel, place
from romlab.dashboards.parts.upload import Upload
from romlab.experiment.settings import is_simulated
from romlab.figures import findings, views
from romlab.runtime.notices import collected
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.scale import units
from romlab.storage import pictures
from romlab.studies import drawing

_CHOSEN, _OTHER = "#e8710a", "#8a8a8a"

_REACH = 0.035
"""The share of the picture's width within which the pointer takes hold of a handle or a reflector."""

Point = tuple[float, float]


class Editor(ExperimentDashboard):
    question = "What can you hide from the array?"
    suggestion = "drag on empty space in the first picture to draw a reflector. Then move it, or turn it by one end."
    export_columns, drafted = 3, True

    def build(self) -> Layout:
        self._chosen = 0
        self._history: list[Medium] = []
        self.medium = self.of_the_truth(ImagePanel("medium").add_class("romlab-draggable"))
        self.migration, self.image = ImagePanel("rtm"), ImagePanel("image")
        self.handles = bqplot.Scatter(scales=self.medium.scales, default_size=90, stroke="white", enable_hover=False)
        self.medium.figure.marks = [*self.medium.figure.marks, self.handles]
        self.page.on_drag = self._gesture
        self.shape = controls.dropdown("shape", "What Add adds", drawing.SHAPES, _dom_classes=["romlab-shape"])
        editing = controls.row(
            self.shape,
            controls.button("Add", "Add a reflector of this shape", self.add),
            controls.button("Delete", "Delete the reflector with the orange handles", self.delete),
            controls.button("Next", "Choose the next reflector", lambda: self._choose(self._chosen + 1)),
            controls.button("Undo", "Take back the last change of the medium", self.undo),
            self._property("speed", "The wave speed in the orange reflector. The host's is 1", 0.3, 2),
            self._property("thickness", "Of the orange reflector", 0.05, 1, LENGTH),
        )
        assumed = self.of_the_truth(self.links.reference_speed())
        viewing = controls.row(assumed, *self.method_options(), *self.display_options(True))
        plots = controls.panels(self.medium, self.migration, self.image)
        return [self.links.main(), self.of_the_truth(editing), self.of_the_truth(self._drawing()), viewing], [plots]

    def _drawing(self) -> widgets.Widget:
        self._shades: NDArray | None = None
        self._remark = controls.words()
        self.upload = Upload(pictures.SUFFIXES, self.open_picture, self.status.failed, "a PNG or JPEG picture")
        self.ends = [
            controls.slider(
                f"speed of {shade}", "As a share of the host's", 0.3, 2, 0.01, live=False, value=speed, disabled=True
            )
            for shade, speed in (("black", 0.6), ("white", 1))
        ]
        for slider in self.ends:
            slider.observe(lambda _: self._paste(keep=True), "value")
        return controls.row(controls.words("Or image a drawing:"), self.upload, *self.ends, self._remark)

    def open_picture(self, path: Path) -> None:
        """It takes the place of the reflectors."""
        with collected() as notices:
            self._shades = pictures.read_shades(path)
        self._remark.value = escape(" ".join(notices))
        for slider in self.ends:
            slider.disabled = False
        self._paste(keep=False)

    def _paste(self, keep: bool) -> None:
        def changes() -> dict[str, Any]:
            assert self._shades is not None
            old, (black, white) = self.exp.medium, (slider.value for slider in self.ends)
            speed = drawing.pictured(old, self.exp.extent, self._shades, black, white)
            self._history = [*self._history[-99:], old]
            return {"medium": Medium(old.width, old.reflectors if keep else (), host=old.host, speed=speed)}

        if self._shades is not None:
            self.links.apply(changes)

    def _property(self, name: str, tip: str, low: float, high: float, kind: int | None = None) -> widgets.Widget:
        def write(value: Any) -> dict[str, Any]:
            if not (old := self._reflector()):
                raise ValueError("There is no reflector to change. Press Add.")
            return self._replacing(old, [replace(old, **{name: value})])

        slider = controls.slider(name, tip, low, high, 0.01, _dom_classes=[f"romlab-{name}"])
        return self.links.link(
            slider, lambda _: getattr(self._reflector() or Reflector([(0, 3)]), name), write, kind=kind
        )

    def _reflector(self) -> Reflector | None:
        reflectors = self.exp.medium.reflectors
        self._chosen %= max(len(reflectors), 1)
        return reflectors[self._chosen] if reflectors else None

    def _replacing(self, old: Reflector | None, new: Sequence[Reflector]) -> dict[str, Any]:
        medium = drawing.replacing(self.exp.medium, old, new)
        self._history = [*self._history[-99:], self.exp.medium]
        return {"medium": medium}

    def _put(self, old: Reflector | None, new: Reflector) -> None:
        self.links.apply(lambda: self._replacing(old, [new]))
        reflectors = self.exp.medium.reflectors
        self._choose(reflectors.index(new) if new in reflectors else self._chosen)

    def add(self) -> None:
        self._put(None, drawing.placed(self.shape.value, self.exp.medium, self.exp.extent))

    def delete(self) -> None:
        if old := self._reflector():
            self.links.apply(lambda: self._replacing(old, []))

    def undo(self) -> None:
        if self._history:
            self.links.apply(lambda: {"medium": self._history.pop()})

    def _gesture(self, phase: str, start: Point, end: Point) -> None:
        if self.medium.view:
            self.drag(self.medium.point_at(start), self.medium.point_at(end), phase)

    def drag(self, start: Point, end: Point, phase: str = "end") -> None:
        """Move the vertex or the reflector at a point, or else draw one from there. Until the end, only sketch it."""
        reflectors, extent = self.exp.medium.reflectors, self.exp.extent
        old, vertex = drawing.taken(reflectors, start, _REACH * np.ptp(extent[0]))
        new = drawing.moved(old, np.subtract(end, start), extent, vertex) if old else drawing.drawn(start, end, extent)
        if phase == "move":
            self.medium.outline([np.multiply(new.points, self.medium.factor)])
            self._show_handles([*(r for r in reflectors if r is not old), new], new)
            return
        self.medium.outline([])
        if phase == "end":
            self._put(old, new)
        else:
            self._choose(reflectors.index(old) if old else self._chosen)

    def _choose(self, index: int) -> None:
        self._chosen = index
        self.links.pull()
        self._show_handles(self.exp.medium.reflectors, self._reflector())

    def _show_handles(self, reflectors: Sequence[Reflector], chosen: Reflector | None) -> None:
        handles = [(point, r is chosen) for r in reflectors for point in drawing.handles(r)]
        with self.handles.hold_sync():
            place(
                self.handles, *np.reshape([point for point, _ in handles], (-1, 2)).T * units(self.exp.scale)[0].factor
            )
            self.handles.colors = [_CHOSEN if own else _OTHER for _, own in handles] or [_OTHER]

    def refresh(self) -> None:
        self._choose(self._chosen)
        super().refresh()

    def compute(self, state: Any) -> Updates:
        own = self.shown(state, state.method)
        truth = {self.medium: views.speed_picture(state.exp.speed(), "Draw here")} if is_simulated(state.exp) else {}
        yield {self.image: self.picture(state, own), **truth}
        migrated = self.shown(state, "rtm")
        finding = findings.census(state.exp, own, migrated, self.decibels(state))
        yield {self.migration: self.picture(state, migrated), self.finding: finding}

    def calls(self, state: Any) -> list[str]:
        return self.image_calls(state, "rtm", state.method)
