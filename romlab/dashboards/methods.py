"""The imaging methods side by side."""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards import controls
from romlab.dashboards.base import Updates
from romlab.dashboards.driven import ExperimentDashboard, image_call
from romlab.dashboards.panels import CurvePanel, ImagePanel
from romlab.experiment.labels import displayed
from romlab.figures import views
from romlab.imaging import METHODS

_SHORT = {
    "internal": "I",
    "backprojection": "BP",
    "pixel_scan": "PS",
    "rtm": "RTM",
    "ideal": "ideal",
    "time_reversal": "TR",
}


class Methods(ExperimentDashboard):
    title = "Methods side by side"
    export_columns = 3

    def build(self) -> list[widgets.Widget]:
        names = ("internal", "backprojection", "pixel_scan", "rtm", "unattainable")
        self.images = [ImagePanel(name, 3, 200) for name in names]
        self.profile = CurvePanel("profile", 170)
        for panel in self.images:
            panel.on_click(self.choose)
        unattainable = [(method.title, name) for name, method in METHODS.items() if method.needs_true_medium]
        choices = controls.grid(
            self.option("zoom", controls.slider("zoom on the +", 1, 6, 0.25, value=1)),
            self.option("fifth", controls.dropdown("with the truth", unattainable)),
            self.option("subtract", controls.checkbox("less reference")),
            widgets.Label("Click an image to move the +"),
        )
        rows = widgets.HBox(self.images[:3]), widgets.HBox([*self.images[3:], self.profile])
        return [self.links.main(), choices, *rows]

    def _methods(self, state: Any) -> list[str]:
        return [*list(_SHORT)[:4], state.fifth]

    def compute(self, state: Any) -> Updates:
        lines, (x, z) = {}, state.point
        for panel, method in zip(self.images, self._methods(state), strict=True):
            image = displayed(state.exp.image(method, subtract_reference=state.subtract))
            title = (
                METHODS[method].title.replace("Reverse-time m", "M") + ", d/dz" * METHODS[method].shown_as_derivative
            )
            picture = views.image_picture(image, title, outlines=state.outlines, point=state.point)
            picture = replace(picture, window=_zoomed(picture, state.zoom))
            yield {panel: picture}
            if not METHODS[method].needs_true_medium:
                column = image.sel(x=x, method="nearest").values
                lines[_SHORT[method]] = (image["z"].values, column / (np.abs(column).max() or 1))
            if len(lines) == 4 and panel is not self.images[-1]:
                curves = views.Curves(f"At x = {x:g}", "range (λ)", "share of peak", lines, cursor=z)
                yield {self.profile: replace(curves, x_limits=picture.frame[2:])}

    def calls(self, state: Any) -> list[str]:
        calls = {
            name: image_call(name, state.subtract, METHODS[name].shown_as_derivative) for name in self._methods(state)
        }
        return [
            *(f"{name} = {call}" for name, call in calls.items()),
            f'profile = rtm.sel(x={state.point[0]}, method="nearest")',
        ]


def _zoomed(picture: views.Picture, zoom: float) -> tuple[float, float, float, float]:
    """The part of the frame around the picture's point, kept inside the frame."""
    assert picture.point
    left, right, top, bottom = picture.frame
    width, height = (right - left) / zoom, (bottom - top) / zoom
    left = min(max(picture.point[0] - width / 2, left), right - width)
    top = min(max(picture.point[1] - height / 2, top), bottom - height)
    return left, left + width, top, top + height
