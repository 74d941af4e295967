"""The paper's four studies: aperture, τ, m and noise."""

from collections.abc import Callable
from functools import partial
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from romlab.dashboards import controls
from romlab.dashboards.base import Updates
from romlab.dashboards.driven import ExperimentDashboard, image_call
from romlab.dashboards.links import aperture_limits
from romlab.dashboards.panels import CurvePanel, ImagePanel, Panel
from romlab.experiment.core import Experiment
from romlab.experiment.labels import displayed
from romlab.experiment.presets import scene_of
from romlab.figures import views
from romlab.studies import paper
from romlab.studies.sweep import sweep


class Study(ExperimentDashboard):
    """An image and a point spread function under one slider, over curves of their quality against that trait."""

    trait = axis_label = ""
    paper_values: Callable[[Experiment], paper.Variations]
    methods: tuple[str, ...] = ("internal",)

    def __init__(self, exp: Experiment) -> None:
        self._opened_with = exp.copy()
        self._last_sweep: tuple[Any, xr.Dataset] | None = None
        super().__init__(exp)

    def slider(self) -> widgets.Widget:
        raise NotImplementedError

    def sweep_options(self, exp: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`, given the standard."""
        raise NotImplementedError

    def standard(self, exp: Experiment) -> Experiment:
        """The experiment with the studied trait at the scene's usual value. The curves compare with its image."""
        return exp.copy(**{self.trait: self.usual(exp)})

    def usual(self, exp: Experiment) -> Any:
        return getattr(Experiment.preset(scene) if (scene := scene_of(exp.medium)) else self._opened_with, self.trait)

    def buttons(self) -> list[widgets.Widget]:
        def changes(index: int) -> dict[str, Any]:
            return list(self.choices(self.standard(self.exp)).values())[index]

        labels = self.choices(self.standard(self.exp))
        self.shortcuts = [
            controls.button(label, partial(self.links.apply, partial(changes, index)))
            for index, label in enumerate(labels)
        ]
        return self.shortcuts

    def choices(self, standard: Experiment) -> paper.Variations:
        """The paper's values, and the way back to the usual one."""
        return self.paper_values(standard) | {"usual": {self.trait: getattr(standard, self.trait)}}

    def refresh(self) -> None:
        for button, label in zip(self.shortcuts, self.choices(self.standard(self.exp)), strict=False):
            button.description = label
        super().refresh()

    def header(self, subtract: bool = False) -> widgets.Box:
        slider = self.slider()
        slider.layout.flex = "1 1 240px"
        less = self.option("subtract", controls.checkbox("less reference", subtract))
        return controls.row(slider, widgets.Label("as in the paper:"), *self.buttons(), less)

    def build(self) -> list[widgets.Widget]:
        self.images, self.spread = [ImagePanel("image")], ImagePanel("spread")
        self.curve, self.widths = CurvePanel("quality"), CurvePanel("widths")
        for panel in (*self.images, self.spread):
            panel.on_click(self.choose)
        return [self.header(), widgets.HBox([*self.images, self.spread]), widgets.HBox([self.curve, self.widths])]

    def compute(self, state: Any) -> Updates:
        exp = state.exp
        for panel, method in zip(self.images, self.methods, strict=True):
            image = displayed(exp.image(method, subtract_reference=state.subtract))
            yield {panel: views.image_picture(image, outlines=state.outlines, point=state.point)}
        yield {
            self.spread: views.field_picture(exp.point_spread(state.point), outlines=state.outlines, point=state.point)
        }
        yield from self.extras(state)
        standard, options = self._sweep_arguments(state)
        key = (standard.trait_values(), options)
        if not self._last_sweep or self._last_sweep[0] != key:
            self._last_sweep = (
                key,
                sweep(standard, progress=lambda part: self.paint(self.curves(state, part)), **options),
            )
        yield self.curves(state, self._last_sweep[1])

    def extras(self, state: Any) -> Updates:
        yield from ()

    def _sweep_arguments(self, state: Any) -> tuple[Experiment, dict[str, Any]]:
        standard = self.standard(state.exp)
        return standard, self.sweep_options(standard) | {"point": state.point, "subtract_reference": state.subtract}

    def curves(self, state: Any, result: xr.Dataset) -> dict[Panel, views.View]:
        alike = {"image's correlation": result.correlation, "point spread's concentration": result.concentration}
        wide = {"in range": result.range_width, "in cross-range": result.cross_range_width}
        return {
            self.curve: self.plot(state, "Quality", "share", alike),
            self.widths: self.plot(state, "Width of the point spread", "width (λ)", wide),
        }

    def plot(self, state: Any, title: str, y_label: str, measures: dict[str, xr.DataArray]) -> views.Curves:
        x, now = next(iter(measures.values()))[self.trait].values, getattr(state.exp, self.trait)
        lines = {name: (x, measure.values) for name, measure in measures.items()}
        limits = (min(x.min(), now), max(x.max(), now, x.min() + 1e-3))
        return views.Curves(title, self.axis_label, y_label, lines, dots=True, cursor=now, x_limits=limits)

    def calls(self, state: Any) -> list[str]:
        standard, options = self._sweep_arguments(state)
        traits = state.exp.trait_values()
        changes = ", ".join(f"{name}={v!r}" for name, v in standard.trait_values().items() if v != traits[name])
        return [
            *(f"{method} = {image_call(method, state.subtract, method == 'internal')}" for method in self.methods),
            f"spread = exp.point_spread({state.point})",
            f"curves = romlab.sweep(exp.copy({changes}), {', '.join(f'{k}={v!r}' for k, v in options.items())})",
        ]


def _spacing(exp: Experiment) -> float:
    return round(exp.aperture / max(exp.m - 1, 1), 9)


class ApertureStudy(Study):
    title = "Aperture, at the same spacing"
    trait, axis_label = "aperture", "aperture (λ)"

    def choices(self, standard: Experiment) -> paper.Variations:
        return paper.apertures(standard)

    def slider(self) -> widgets.Widget:
        slider = controls.slider("aperture", 1, 30, 0.625, _dom_classes=["romlab-aperture"])

        def limits(exp: Experiment) -> tuple[float, float, float]:
            spacing = _spacing(exp)
            return spacing, spacing * max(aperture_limits(exp)[1] // spacing, 1), spacing

        return self.links.link(
            slider, lambda exp: exp.aperture, lambda a: paper.with_spacing(_spacing(self.exp), a), limits
        )

    def standard(self, exp: Experiment) -> Experiment:
        spacing = _spacing(exp)
        fitting = spacing * ((min(self.usual(exp), aperture_limits(exp)[1]) + 1e-6) // spacing)
        return exp.copy(**paper.with_spacing(spacing, fitting))

    def sweep_options(self, exp: Experiment) -> dict[str, Any]:
        gaps = np.unique(np.ceil(np.linspace(0.2, 1, 9) * (exp.m - 1) - 1e-9))
        return {"aperture": (gaps * _spacing(exp)).round(9).tolist(), "keep_spacing": True}


class TauStudy(Study):
    title = "Sampling in time, at the same duration"
    trait, axis_label = "tau", "τ (periods)"
    paper_values = staticmethod(paper.taus)

    def slider(self) -> widgets.Widget:
        return self.links.tau()

    def sweep_options(self, exp: Experiment) -> dict[str, Any]:
        return {"tau": [0.16, 0.2, 0.24, 0.28, 0.32, 0.36, 0.42, 0.5, 0.6]}


class SensorStudy(Study):
    title = "Number of sensors, at the same aperture"
    trait, axis_label = "m", "sensors m"
    paper_values = staticmethod(paper.sensor_counts)

    def slider(self) -> widgets.Widget:
        return self.links.m()

    def sweep_options(self, exp: Experiment) -> dict[str, Any]:
        counts = {max(round(exp.m * share), 2) for share in (0.2, 0.3, 0.4, 0.55, 0.7, 0.85, 1, 1.22, 1.5, 1.9)}
        return {"m": sorted(m for m in counts if m <= max(64, exp.m))}


class NoiseStudy(Study):
    title = "Noise"
    trait, axis_label = "noise_level", "noise level"
    methods = ("internal", "backprojection")
    export_columns = 3

    def slider(self) -> widgets.Widget:
        return self.links.noise()

    def standard(self, exp: Experiment) -> Experiment:
        return exp.copy(noise_level=0)

    def choices(self, standard: Experiment) -> paper.Variations:
        noisy = {"noise_level": 0.2, "noise_scale": "peak", "tau": paper.NOISY_TAU}
        return {
            "20%, plain": noisy | paper.PLAIN,
            "20%, filtered": noisy | {"regularisation": "shift", "denoise": True},
            "clean": {"noise_level": 0},
        }

    def build(self) -> list[widgets.Widget]:
        self.images, self.spread = (
            [ImagePanel("image", height=210), ImagePanel("backprojection", height=210)],
            ImagePanel("spread", 3, 170),
        )
        self.spectrum, self.curve = CurvePanel("spectrum", 170, logarithmic=True), CurvePanel("quality", 170)
        for panel in (*self.images, self.spread):
            panel.on_click(self.choose)
        links = self.links
        treatment = controls.grid(links.noise_scale(), links.regularisation(), links.denoise(), links.tau())
        below = widgets.HBox([self.spread, self.spectrum, self.curve])
        return [self.header(subtract=True), treatment, widgets.HBox(self.images), below]

    def extras(self, state: Any) -> Updates:
        values, strength = state.exp.eigenvalues().values, state.exp.strength_used
        index, sizes = np.arange(len(values)), np.maximum(abs(values), 1e-9)
        lines = {"> 0": (index[values > 0], sizes[values > 0]), "< 0": (index[values <= 0], sizes[values <= 0])}
        lines[f"{state.exp.regularisation} {strength:.1e}"] = (index[[0, -1]], np.full(2, max(strength, 1e-9)))
        yield {self.spectrum: views.Curves("Eigenvalues of M", "index", "size", lines, logarithmic=True)}

    def sweep_options(self, exp: Experiment) -> dict[str, Any]:
        return {"noise_level": [0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5], "method": list(self.methods)}

    def curves(self, state: Any, result: xr.Dataset) -> dict[Panel, views.View]:
        lines = dict(zip(("I", "BP"), result.correlation.transpose("method", ...), strict=True))
        return {self.curve: self.plot(state, "Likeness to the clean image", "correlation", lines)}
