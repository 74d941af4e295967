"""The explorer: every trait, from the medium through the data to the image."""

from dataclasses import replace
from typing import Any

import ipywidgets as widgets

from romlab.dashboards import controls
from romlab.dashboards.base import Updates
from romlab.dashboards.driven import ExperimentDashboard, image_call
from romlab.dashboards.panels import ImagePanel
from romlab.experiment.labels import range_derivative
from romlab.figures import views
from romlab.model.region import Region


class Explorer(ExperimentDashboard):
    title = "Explorer"
    export_columns = 3

    def build(self) -> list[widgets.Widget]:
        self.medium, self.image, self.pinned = ImagePanel("medium"), ImagePanel("image"), ImagePanel("pinned")
        self.gather, self.wave, self.spread = (ImagePanel(name, 3, 165) for name in ("gather", "wave", "spread"))
        self.pinned.layout.display, self.pinned.frozen = "none", True
        for panel in (self.medium, self.image, self.spread):
            panel.on_click(self.choose)
        self.pin = widgets.ToggleButton(description="Pin", tooltip="Keep this image", layout={"width": "auto"})
        self.pin.observe(lambda change: self._pin(change.new), "value")
        more = widgets.ToggleButton(description="More", tooltip="The other traits", layout={"width": "auto"})
        settings = self._settings()
        settings.layout.display = "none"
        more.observe(lambda change: setattr(settings.layout, "display", None if change.new else "none"), "value")
        method = self.option("method", controls.method())
        method.layout.width = "215px"
        choices = controls.row(
            method,
            self.option("derivative", controls.checkbox("range derivative", True)),
            self.option("subtract", controls.checkbox("less reference")),
            self.option("gather", controls.dropdown("data", ["difference", "true", "reference"])),
            self.pin,
            more,
        )
        top, bottom = [self.medium, self.pinned, self.image], [self.gather, self.wave, self.spread]
        return [self.links.main(), choices, settings, widgets.HBox(top), widgets.HBox(bottom)]

    def _settings(self) -> widgets.Box:
        links, exp = self.links, self.exp

        def number(label: str) -> widgets.Text:
            return widgets.Text(description=label, continuous_update=False, **controls.fitted())

        return controls.grid(
            links.trait("duration", controls.slider("duration", 8, 40, 1, ".0f", live=False)),
            links.noise_scale(),
            links.link(
                number("seed"), lambda exp: str(exp.seed), lambda text: {"seed": controls.parse("seed", text, int)}
            ),
            links.denoise(),
            links.regularisation(),
            links.link(
                number("strength"),
                lambda exp: "auto" if exp.strength is None else f"{exp.strength:g}",
                lambda text: {
                    "strength": None if text.strip() in ("", "auto") else controls.parse("strength", text, float)
                },
            ),
            links.link(
                controls.slider("cells per λ", 8, 32, 1, ".0f", live=False),
                lambda exp: 1 / exp.mesh,
                lambda cells: {"mesh": 1 / cells},
            ),
            links.trait("precision", controls.dropdown("precision", ["float32", "float64"])),
            links.link(
                controls.slider("image down to", 3, 20, 0.1, ".1f", live=False),
                lambda exp: exp.extent[1][1],
                lambda depth: {"region": Region(exp.region.x, (exp.extent[1][0], depth), exp.region.pixel)},
            ),
            links.link(
                controls.slider("pixels per λ", 4, 16, 1, ".0f", live=False),
                lambda exp: 1 / exp.region.pixel,
                lambda pixels: {"region": Region(exp.region.x, exp.region.z, 1 / pixels)},
            ),
            links.reference_speed(),
        )

    def _pin(self, on: bool) -> None:
        """The pinned image takes the medium's place, so that the two images stay large."""
        if on and self.image.view is None:
            self.pin.value = False
            return
        if on:
            view = self.image.view
            assert isinstance(view, views.Picture)
            made = view.field.attrs
            settings = f"a {made['aperture']:g}, m {made['m']}, τ {made['tau']:g}, noise {made['noise_level']:.0%}"
            self.pinned.show(replace(view, title=f"Pinned: {settings}", point=None))
        self.pinned.layout.display, self.medium.layout.display = (None, "none") if on else ("none", None)

    def compute(self, state: Any) -> Updates:
        exp, point = state.exp, state.point
        image = exp.image(state.method, subtract_reference=state.subtract)
        shown = range_derivative(image) if state.derivative else image
        yield {self.image: views.image_picture(shown, outlines=state.outlines, point=point)}
        yield {
            self.medium: views.speed_picture(exp.speed(), point=point),
            self.gather: views.gather_picture(exp, state.gather),
        }
        wave = exp.internal_wave(point)
        yield {
            self.wave: views.Picture(wave, f"Wave from ({point[0]:g}, {point[1]:g})", views.symmetric(wave)),
            self.spread: views.field_picture(exp.point_spread(point), "Point spread", outlines=state.outlines),
        }

    def calls(self, state: Any) -> list[str]:
        gathers = {
            "true": "exp.data",
            "reference": "exp.reference_data",
            "difference": "(exp.data - exp.reference_data)",
        }
        return [
            f"image = {image_call(state.method, state.subtract, state.derivative)}",
            f"gather = {gathers[state.gather]}.isel(source={state.exp.m // 2})",
            f"wave = exp.internal_wave({state.point})",
            f"spread = exp.point_spread({state.point})",
        ]
