"""The first lesson: migration draws a reflector that is not there, and the ROM image does not."""

from dataclasses import replace
from typing import Any

import numpy as np

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.film import Film
from romlab.dashboards.parts.links import LENGTH
from romlab.dashboards.parts.panels import ImagePanel
from romlab.experiment.settings import is_simulated
from romlab.figures import ghost, views
from romlab.figures.reel import reel
from romlab.scene.reflector import Reflector
from romlab.studies import drawing
from romlab.studies.ghosts import plate_of, reflectance, with_reflectance


class Ghost(ExperimentDashboard):
    """The true medium beside migration's image and the ROM's, with a plate to drag and a film of the echoes.

    The plate is the medium's main reflector, as `plate_of` chooses it. Migration draws a false copy of it, a *ghost*.
    """

    question = "Which of these reflectors is really there?"
    suggestion = "change the plate's depth. Which marks move with it, and how far?"
    export_columns = 3
    drafted = True

    def build(self) -> Layout:
        """Make the sliders of the main reflector's depth and strength, three panels, and the film of the echoes.

        The panels show the true medium and two images.
        """
        self.truth = self.of_the_truth(ImagePanel("medium").add_class("romlab-draggable"))
        self.migration, self.image = ImagePanel("rtm"), ImagePanel("image")
        self.film = self.of_the_truth(Film())
        self.page.on_drag = self._drag
        self._held: Reflector | None = None  # the plate as it was when the drag began
        depth = controls.slider("plate's depth", "Or drag the plate", 1.7, 4.5, 0.05, _dom_classes=["romlab-depth"])
        tip = "The share of the wave's amplitude that the plate sends back"
        strength = controls.slider("plate's strength", tip, 0.1, 0.85, 0.05, ".0%", _dom_classes=["romlab-strength"])
        sliders = [
            self.links.link(depth, lambda _: drawing.centre(self._plate())[1], self._at_depth, kind=LENGTH),
            self.links.link(strength, lambda _: abs(reflectance(self._plate())), self._of_strength),
        ]
        second = controls.row(
            *map(self.of_the_truth, sliders), *self.display_options(decibels=True), *self.menu_if_asked()
        )
        return [self.links.main(), second], [controls.panels(self.truth, self.migration, self.image), self.film]

    def _plate(self) -> Reflector:
        """The medium's main reflector, as `plate_of` chooses it, or a flat one 3 wavelengths deep if it has none."""
        return plate_of(self.exp.medium) or Reflector([(-3, 3), (3, 3)])

    def _with_plate(self, plate: Reflector) -> dict[str, Any]:
        """Return ``{"medium": ...}`` with `plate` in place of the main reflector, or added if the medium has none."""
        return {"medium": drawing.replacing(self.exp.medium, plate_of(self.exp.medium), [plate])}

    def _at_depth(self, depth: float) -> dict[str, Any]:
        """Return ``{"medium": ...}`` with the main reflector's centre moved to a depth, in wavelengths.

        The reflector moves only as far as keeps it in the picture and clear of the sensors.
        """
        plate = self._plate()
        return self._with_plate(drawing.moved(plate, (0, depth - drawing.centre(plate)[1]), self.exp.extent))

    def _of_strength(self, share: float) -> dict[str, Any]:
        """Return ``{"medium": ...}`` in which the main reflector sends back `share` of a wave's amplitude.

        Both the reflector's wave speed and its thickness change.
        """
        return self._with_plate(with_reflectance(self._plate(), share))

    def _drag(self, phase: str, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Move the main reflector as far as the pointer has moved, wherever the drag began.

        `start` and `end` are shares of the picture's width and height. The `phase` "move" or "end" moves the reflector,
        "cancel" puts it back, and "click" does nothing.
        """
        held = self._held or self._plate()
        self._held = held
        if phase != "click" and self.truth.view:
            if phase == "cancel":
                shift = np.zeros(2)
            else:
                shift = np.subtract(self.truth.point_at(end), self.truth.point_at(start))
            self.links.apply(lambda: self._with_plate(drawing.moved(held, shift, self.exp.extent)))
        if phase != "move":
            self._held = None

    def compute(self, state: Any) -> Updates:
        """Yield views by panel: the chosen method's image, and then migration's with the summary sentence.

        `state` is a snapshot of the controls and the experiment. Both images have their ghosts, or false reflectors,
        labelled. For simulated data, the true medium follows, and then the film of the echoes, except in the unseen
        copy that `to_html` uses.
        """
        exp = state.exp
        image = self.shown(state)
        range_db = self.decibels(state)
        in_image = ghost.Ghosts(exp, image, range_db)
        yield {self.image: self.picture(state, image, labels=in_image.labels())}
        migrated = self.shown(state, "rtm")
        in_migration = ghost.Ghosts(exp, migrated, range_db)
        yield {
            self.migration: self.picture(state, migrated, "Migration: the usual image", labels=in_migration.labels()),
            self.finding: ghost.finding(exp, in_migration, in_image),
        }
        if is_simulated(exp):
            truth = views.speed_picture(exp.speed(), "The truth: wave speed")
            yield {self.truth: replace(truth, labels=ghost.names(exp))}
            if not self.is_twin:  # a page from `to_html` holds no film
                yield {self.film: reel(exp, in_migration.shows_ghost(0))}

    def calls(self, state: Any) -> list[str]:
        """The lines of Python for the two images and, if the data are simulated, for the film of the echoes."""
        film = ["film = exp.shot()"] if is_simulated(state.exp) else []
        return [*film, *self.image_calls(state, "rtm", state.method)]
