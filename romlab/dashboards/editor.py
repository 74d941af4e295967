"""The medium editor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import bqplot
import ipywidgets as widgets
import numpy as np

from romlab.dashboards import controls
from romlab.dashboards.base import Updates
from romlab.dashboards.driven import ExperimentDashboard, image_call
from romlab.dashboards.panels import ImagePanel, place
from romlab.experiment.labels import displayed
from romlab.figures import views
from romlab.imaging import METHODS
from romlab.model.medium import SENSOR_SUPPORT, Medium
from romlab.model.reflector import Reflector

_CHOSEN, _OTHER = "#e8710a", "#8a8a8a"


class Editor(ExperimentDashboard):
    title = "Medium editor"

    def build(self) -> list[widgets.Widget]:
        self._chosen = 0
        self._history: list[Medium] = []
        self._grips: list[tuple[int, int | None]] = []  # each handle's reflector, and its vertex or None for all
        self.medium, self.image = ImagePanel("medium", height=300), ImagePanel("image", height=300)
        self.handles = bqplot.Scatter(scales=self.medium.scales, enable_move=True, default_size=90, stroke="white")
        self.handles.on_drag_end(lambda _, event: self.drag(event["index"], (event["point"]["x"], event["point"]["y"])))
        self.handles.on_element_click(lambda _, event: self._choose_reflector(self._grips[event["data"]["index"]][0]))
        self.medium.figure.marks = [*self.medium.figure.marks, self.handles]
        method = self.option("method", controls.method())
        actions = [("Add", self.add), ("Delete", self.delete), ("Undo", self.undo)]
        tip = widgets.Label("Drag an end of a reflector, or its middle. The orange one is chosen.")
        return [
            self.links.main(),
            controls.grid(
                self._property("speed", 0.3, 2),
                self._property("thickness", 0.05, 1),
                self.links.reference_speed(),
                method,
            ),
            controls.row(*(controls.button(label, action) for label, action in actions), tip),
            widgets.HBox([self.medium, self.image]),
        ]

    def _property(self, name: str, low: float, high: float) -> widgets.Widget:
        def write(value: Any) -> dict[str, Any]:
            if not (old := self._reflector()):
                raise ValueError("There is no reflector to change. Press Add.")
            return self._replacing([replace(old, **{name: value})])

        slider = controls.slider(name, low, high, 0.01, _dom_classes=[f"romlab-{name}"])
        return self.links.link(slider, lambda _: getattr(self._reflector() or Reflector([(0, 3)]), name), write)

    def _reflector(self) -> Reflector | None:
        reflectors = self.exp.medium.reflectors
        self._chosen = max(min(self._chosen, len(reflectors) - 1), 0)
        return reflectors[self._chosen] if reflectors else None

    def _replacing(self, new: Sequence[Reflector], count: int = 1) -> dict[str, Any]:
        """The change that puts some reflectors in the place of `count`, from the chosen one on."""
        old, index = self.exp.medium, self._chosen
        reflectors = [*old.reflectors[:index], *new, *old.reflectors[index + count :]]
        medium = Medium(old.width, reflectors, host=old.host, speed=old.speed)
        self._history = [*self._history[-99:], old]
        return {"medium": medium}

    def add(self) -> None:
        """A new reflector, in the emptiest of a few places."""
        x, z = (np.linspace(*span, 7)[2:-1] for span in self._room(0.25))
        distances = [r.distance(x - 0.4, z[:, None]) for r in self.exp.medium.reflectors]
        row, column = np.unravel_index(np.argmax(np.min([np.full((4, 4), np.inf), *distances], axis=0)), (4, 4))
        ends = [(round(x[column] + side * (x[1] - x[0]) / 2, 1), round(z[row], 1)) for side in (-1, 1)]
        self._chosen = len(self.exp.medium.reflectors)
        self.links.apply(lambda: self._replacing([Reflector(ends, speed=0.45, thickness=0.13)], count=0))

    def delete(self) -> None:
        if self._reflector():
            self.links.apply(lambda: self._replacing([]))

    def undo(self) -> None:
        if self._history:
            self.links.apply(lambda: {"medium": self._history.pop()})

    def drag(self, handle: int, target: tuple[float, float]) -> None:
        """Move a handle towards a point, as far as keeps its reflector in the picture and clear of the sensors."""
        self._chosen, vertex = self._grips[handle]
        old = self.exp.medium.reflectors[self._chosen]
        points, (low, high) = np.array(old.points), np.transpose(self._room(old.thickness))
        moved = points if vertex is None else points[vertex : vertex + 1]
        moved += np.clip(np.subtract(target, moved.mean(axis=0)), low - moved.min(axis=0), high - moved.max(axis=0))
        self.links.apply(lambda: self._replacing([Reflector(points.round(2), old.speed, old.thickness)]))
        self._choose_reflector(self._chosen)

    def _room(self, thickness: float) -> list[tuple[float, float]]:
        (left, right), (top, bottom) = self.exp.extent
        top = max(top, SENSOR_SUPPORT + thickness / 2 + 0.01)
        return [(left + 0.01, right - 0.01), (top, max(bottom, top))]

    def _choose_reflector(self, index: int) -> None:
        self._chosen = index
        self.links.pull()
        self._grips, places = [], []
        for number, reflector in enumerate(self.exp.medium.reflectors):
            self._grips += [(number, vertex) for vertex in (*range(len(reflector.points)), None)]
            places += [*reflector.points, np.mean(reflector.points, axis=0)]
        place(self.handles, *np.reshape(places, (-1, 2)).T)
        self.handles.colors = [_CHOSEN if number == self._chosen else _OTHER for number, _ in self._grips] or [_OTHER]

    def refresh(self) -> None:
        self._choose_reflector(self._chosen)
        super().refresh()

    def compute(self, state: Any) -> Updates:
        yield {self.medium: views.speed_picture(state.exp.speed())}
        yield {self.image: views.image_picture(displayed(state.exp.image(state.method)), outlines=state.outlines)}

    def calls(self, state: Any) -> list[str]:
        return [f"image = {image_call(state.method, False, METHODS[state.method].shown_as_derivative)}"]
