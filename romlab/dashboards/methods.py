"""The dashboard that shows the imaging methods side by side."""

from dataclasses import replace
from typing import Any

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.settings import is_simulated
from romlab.figures import findings, views
from romlab.quality.levels import decibels
from romlab.quality.marks import Marks
from romlab.scene.scale import units

_FIXED_METHODS = {"internal": "ROM", "backprojection": "backprojection", "pixel_scan": "scanning", "rtm": "migration"}
"""The four methods that are always shown, and the name of each in the profile's legend."""


class Methods(ExperimentDashboard):
    """Four fixed methods' images and a fifth from a menu, with their profiles in depth through a chosen point."""

    question = "Which methods draw ghosts?"
    suggestion = "click on a mark that only some of the pictures show, and read the curves."
    export_columns = 3
    drafted = True

    def build(self) -> Layout:
        """Make five image panels, in which a click chooses the point, the panel of profiles, and their controls."""
        self.images = [ImagePanel(name) for name in (*_FIXED_METHODS, "fifth")]
        self.profile = CurvePanel("profile")
        for panel in self.images:
            panel.on_click(self.choose)
        zoom = self.option("zoom", controls.slider("zoom", "On the point that you clicked", 1, 6, 0.25, value=1))
        fifth = self.method_options("fifth picture", "time_reversal" if is_simulated(self.exp) else "srme")
        above = [
            self.links.main(),
            controls.row(*self.display_options(True), zoom),
            controls.row(*self.wave_options(True), *fifth),
        ]
        rows = self.images[:3], [*self.images[3:], self.profile]
        return above, [controls.panels(*row, height="low") for row in rows]

    def compute(self, state: Any) -> Updates:
        """Yield views by panel: five images one by one, and then their profiles in depth with a ranking in words.

        `state` is a snapshot of the controls and the experiment. The profiles pass through its chosen point. The fifth
        image adds one only if its method is a function, or is one that the user has named.
        """
        lines, marks = {}, {}
        x, z = state.point
        range_db = self.decibels(state)
        for panel, method in zip(self.images, [*_FIXED_METHODS, state.method], strict=True):
            image = self.shown(state, method)
            picture = self.picture(state, image, point=state.point)
            picture = replace(picture, window=_zoomed(picture, state.zoom))
            yield {panel: picture}
            marks[picture.title] = Marks(image, state.exp.medium, picture.window)
            if callable(method) or method in (*_FIXED_METHODS, *self.asked):
                scaled = decibels(image) if range_db else image / (abs(image).max() or 1)
                column = scaled.sel(x=x, method="nearest")
                lowest = -(range_db or 1) - 10  # 10 dB under the pictures' range; a signed image never gets there
                name = picture.title if callable(method) else _FIXED_METHODS.get(method, method)
                lines[name] = (image["z"].values, column.values.clip(lowest))
        length = units(state.exp.scale)[0]
        curves = views.Curves(f"At x = {length(x)}", "range", "dB" if range_db else "share of peak", lines, cursor=z)
        yield {
            self.profile: replace(curves, x_limits=picture.frame[2:]).converted(length),
            self.finding: findings.ranking(state.exp, marks, range_db),
        }

    def first_method(self, state: Any) -> str:
        """The name of the first of the four fixed methods, whose image is yielded first."""
        return next(iter(_FIXED_METHODS))

    def calls(self, state: Any) -> list[str]:
        """The lines of Python that make and show the images of the four fixed methods and the fifth."""
        return self.image_calls(state, *_FIXED_METHODS, state.method)


def _zoomed(picture: views.Picture, zoom: float) -> tuple[float, float, float, float]:
    """The window (left, right, top, bottom) that magnifies a picture `zoom` times around its marked `point`.

    The window is shifted if need be, so that it stays inside the picture's frame.
    """
    assert picture.point
    left, right, top, bottom = picture.frame
    width, height = (right - left) / zoom, (bottom - top) / zoom
    left = min(max(picture.point[0] - width / 2, left), right - width)
    top = min(max(picture.point[1] - height / 2, top), bottom - height)
    return left, left + width, top, top + height
