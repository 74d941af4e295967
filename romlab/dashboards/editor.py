"""The medium editor: a dashboard in which the user draws reflectors, and sees their images."""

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

_CHOSEN_COLOUR, _OTHER_COLOUR = "#e8710a", "#8a8a8a"

_UNDO_STEPS = 100
"""The number of earlier media that Undo can go back through. The limit only bounds the memory that they hold."""

_REACH = 0.035
"""The share of the picture's width within which the pointer takes hold of a handle or a reflector.

With less, a thin reflector is hard to hit. With more, it is hard to draw a new reflector beside another.
"""

Point = tuple[float, float]


class Editor(ExperimentDashboard):
    """The medium, in which reflectors can be drawn and dragged, beside migration's image and the ROM's.

    One reflector is *chosen*: it has orange handles, and the sliders and the button Delete act on it.
    """

    question = "What can you hide from the array?"
    suggestion = "drag on empty space in the first picture to draw a reflector. Then move it, or turn it by one end."
    export_columns = 3
    drafted = True

    def build(self) -> Layout:
        """Make the panels of the medium and the two images, and the controls that edit the reflectors."""
        self._chosen = 0
        self._history: list[Medium] = []
        self.medium = self.of_the_truth(ImagePanel("medium").add_class("romlab-draggable"))
        self.migration, self.image = ImagePanel("rtm"), ImagePanel("image")
        self.handles = bqplot.Scatter(scales=self.medium.scales, default_size=90, stroke="white", enable_hover=False)
        self.medium.figure.marks = [*self.medium.figure.marks, self.handles]
        self.page.on_drag = self._gesture
        self.shape = controls.dropdown(
            "shape",
            "The shape of the reflector that the button Add makes",
            drawing.SHAPES,
            _dom_classes=["romlab-shape"],
        )
        editing = controls.row(
            self.shape,
            controls.button("Add", "Add a reflector of this shape", self.add),
            controls.button("Delete", "Delete the reflector with the orange handles", self.delete),
            controls.button("Next", "Choose the next reflector", lambda: self._choose(self._chosen + 1)),
            controls.button("Undo", "Take back the last change of the medium", self.undo),
            self._reflector_slider("speed", "The wave speed in the orange reflector. The host's is 1", 0.3, 2),
            self._reflector_slider("thickness", "The thickness of the orange reflector", 0.05, 1, LENGTH),
        )
        assumed = self.of_the_truth(self.links.reference_speed())
        viewing = controls.row(assumed, *self.method_options(), *self.display_options(True))
        plots = controls.panels(self.medium, self.migration, self.image)
        above = [self.links.main(), self.of_the_truth(editing), self.of_the_truth(self._picture_controls()), viewing]
        return above, [plots]

    def _picture_controls(self) -> widgets.Widget:
        """The row of controls that uploads a picture as the medium, and sets the speeds of its black and its white."""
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
            slider.observe(lambda _: self._paste(keep_reflectors=True), "value")
        return controls.row(controls.words("Or image a drawing:"), self.upload, *self.ends, self._remark)

    def open_picture(self, path: Path) -> None:
        """Read a PNG or JPEG file as a map of the wave speed, which takes the place of the reflectors."""
        with collected() as notices:
            self._shades = pictures.read_shades(path)
        self._remark.value = escape(" ".join(notices))
        for slider in self.ends:
            slider.disabled = False
        self._paste(keep_reflectors=False)

    def _paste(self, keep_reflectors: bool) -> None:
        """Make the uploaded picture, if there is one, the medium's map of speeds, and keep the old medium for Undo.

        The medium's reflectors are removed unless `keep_reflectors` is true.
        """

        def changes() -> dict[str, Any]:
            assert self._shades is not None
            old = self.exp.medium
            black, white = (slider.value for slider in self.ends)
            speed = drawing.pictured(old, self.exp.extent, self._shades, black, white)
            self._remember(old)
            return {"medium": Medium(old.width, old.reflectors if keep_reflectors else (), host=old.host, speed=speed)}

        if self._shades is not None:
            self.links.apply(changes)

    def _reflector_slider(
        self, name: str, tip: str, low: float, high: float, kind: int | None = None
    ) -> widgets.Widget:
        """Make a slider from `low` to `high`, with the tooltip `tip`, for the chosen reflector's attribute `name`.

        With `kind` LENGTH, the ends are in wavelengths, and the slider shows physical units if the scene has a scale.
        """

        def write(value: Any) -> dict[str, Any]:
            old = self._reflector()
            if not old:
                raise ValueError("There is no reflector to change. Press Add.")
            return self._record_replacement(old, [replace(old, **{name: value})])

        slider = controls.slider(name, tip, low, high, 0.01, _dom_classes=[f"romlab-{name}"])
        return self.links.link(
            slider, lambda _: getattr(self._reflector() or Reflector([(0, 3)]), name), write, kind=kind
        )

    def _reflector(self) -> Reflector | None:
        """The chosen reflector, or None if the medium has none. An index past the last wraps around."""
        reflectors = self.exp.medium.reflectors
        self._chosen %= max(len(reflectors), 1)
        return reflectors[self._chosen] if reflectors else None

    def _remember(self, medium: Medium) -> None:
        """Keep a medium for Undo, and forget the oldest if there are too many."""
        self._history = [*self._history, medium][-_UNDO_STEPS:]

    def _record_replacement(self, old: Reflector | None, new: Sequence[Reflector]) -> dict[str, Any]:
        """Return ``{"medium": ...}`` with the `new` reflectors in place of `old`, or added if `old` is None.

        The experiment is not changed, but its present medium is kept for Undo.
        """
        medium = drawing.replacing(self.exp.medium, old, new)
        self._remember(self.exp.medium)
        return {"medium": medium}

    def _put(self, old: Reflector | None, new: Reflector) -> None:
        """Put a reflector in place of `old`, or add it if that is None, and choose it."""
        self.links.apply(lambda: self._record_replacement(old, [new]))
        reflectors = self.exp.medium.reflectors
        self._choose(reflectors.index(new) if new in reflectors else self._chosen)

    def add(self) -> None:
        """Add a reflector of the shape that the menu shows."""
        self._put(None, drawing.placed(self.shape.value, self.exp.medium, self.exp.extent))

    def delete(self) -> None:
        """Delete the chosen reflector."""
        if old := self._reflector():
            self.links.apply(lambda: self._record_replacement(old, []))

    def undo(self) -> None:
        """Go back to the medium before the last edit. Edits that were refused, or changed nothing, do not count."""
        while self._history and self._history[-1] == self.exp.medium:
            self._history.pop()
        if self._history:
            self.links.apply(lambda: {"medium": self._history.pop()})

    def _gesture(self, phase: str, start: Point, end: Point) -> None:
        """Pass a drag in the browser on to `drag`, with its points converted to (x, z) in wavelengths.

        `start` and `end` are shares of the picture's width and height. `phase` is "move", "end", "click" or "cancel".
        """
        if self.medium.view:
            self.drag(self.medium.point_at(start), self.medium.point_at(end), phase)

    def drag(self, start: Point, end: Point, phase: str = "end") -> None:
        """Move the vertex or the reflector at `start` to `end`, or draw a reflector between them if none is there.

        The points are (x, z), in wavelengths. The `phase` "move" only draws an outline of the result, and "end" changes
        the medium. Any other, such as "click", only chooses the reflector at `start`.
        """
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
        """Choose the reflector of an index, and bring the sliders and the handles up to date."""
        self._chosen = index
        self.links.pull()
        self._show_handles(self.exp.medium.reflectors, self._reflector())

    def _show_handles(self, reflectors: Sequence[Reflector], chosen: Reflector | None) -> None:
        """Draw the dots by which the reflectors can be dragged: orange on the chosen one, and grey on the others."""
        handles = [(point, r is chosen) for r in reflectors for point in drawing.handles(r)]
        with self.handles.hold_sync():
            x, z = np.reshape([point for point, _ in handles], (-1, 2)).T * units(self.exp.scale)[0].factor
            place(self.handles, x, z)
            colours = [_CHOSEN_COLOUR if is_chosen else _OTHER_COLOUR for _, is_chosen in handles]
            self.handles.colors = colours or [_OTHER_COLOUR]

    def refresh(self) -> None:
        """Bring the chosen reflector's sliders and the handles up to date, and ask for new pictures."""
        self._choose(self._chosen)
        super().refresh()

    def compute(self, state: Any) -> Updates:
        """Yield views by panel: the chosen method's image, and then migration's with the summary sentence.

        `state` is a snapshot of the controls and the experiment. For simulated data, the first update has the medium
        too.
        """
        image = self.shown(state, state.method)
        truth = {self.medium: views.speed_picture(state.exp.speed(), "Draw here")} if is_simulated(state.exp) else {}
        yield {self.image: self.picture(state, image), **truth}
        migrated = self.shown(state, "rtm")
        finding = findings.census(state.exp, image, migrated, self.decibels(state))
        yield {self.migration: self.picture(state, migrated), self.finding: finding}

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that make and show migration's image and the chosen method's."""
        return self.image_calls(state, "rtm", state.method)
