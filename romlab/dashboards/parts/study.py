"""What the paper's four studies share: its settings side by side, one slider, and a curve with the rule."""

from functools import partial
from typing import Any

import ipywidgets as widgets
import xarray as xr

from romlab import quality
from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.core import Experiment
from romlab.experiment.presets import scene_of
from romlab.figures import views
from romlab.scene.scale import units
from romlab.studies import paper
from romlab.studies.sweep import sweep


class Study(ExperimentDashboard):
    """The curves compare each image with that of the `best` setting."""

    trait = axis_label = best_name = ""
    methods: tuple[str, ...] = ("internal",)
    as_in_the_paper = False  # whether it opens on the paper's signed I
    export_columns = 4
    drafted = True

    def __init__(self, exp: Experiment) -> None:
        self._last_sweep: tuple[Any, xr.Dataset] | None = None
        super().__init__(exp)

    def slider(self) -> widgets.Widget:
        raise NotImplementedError

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's three, given the experiment with the scene's usual value."""
        raise NotImplementedError

    def best(self, exp: Experiment) -> Experiment:
        raise NotImplementedError

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`. Its values span the slider."""
        raise NotImplementedError

    def rule(self, state: Any) -> views.Rule | None:
        return None

    def sentence(self, state: Any, alike: float) -> str:
        """The finding, given the image's correlation with the best."""
        raise NotImplementedError

    def usual(self, exp: Experiment, *names: str) -> dict[str, Any]:
        """The scene's values of some traits, or else those that the dashboard opened with."""
        start = Experiment.preset(scene).trait_values() if (scene := scene_of(exp.medium)) else self.opened_with
        return {name: start[name] for name in names}

    def standard(self, exp: Experiment) -> Experiment:
        return exp.copy(**self.usual(exp, self.trait))

    def remarks(self) -> list[str]:
        noisy = self.trait != "noise_level" and self.exp.noise_level > 0
        return super().remarks() + ["Noise is on, in every picture and curve."] * noisy

    def header(self) -> list[widgets.Widget]:
        def changes(index: int) -> dict[str, Any]:
            return list(self.settings(self.standard(self.exp)).values())[index]

        tip, slider = "Move the slider to this setting of the paper", self.slider()
        self.shortcuts = [controls.button("", tip, partial(self.links.apply, partial(changes, k))) for k in range(3)]
        self.papers = [ImagePanel(f"paper-{number}") for number in range(3)]
        options = [*self.display_options(not self.as_in_the_paper), *self.wave_options(not self.as_in_the_paper)]
        return [controls.row(slider, *self.shortcuts), controls.row(*options)]

    def build(self) -> Layout:
        header, self.image, self.spread = self.header(), ImagePanel("image"), self.of_the_truth(ImagePanel("spread"))
        self.curve, self.widths = CurvePanel("quality"), self.of_the_truth(CurvePanel("widths"))
        self.spread.on_click(self.choose)
        below = controls.panels(self.curve, self.widths, self.spread, height="low")
        return header, [controls.panels(*self.papers, self.image, height="low"), below]

    def refresh(self) -> None:
        labels = [*self.settings(self.standard(self.exp)), "", ""]
        for button, panel, label in zip(self.shortcuts, self.papers, labels, strict=False):
            button.description = label
            for widget in (button, panel):  # a very small array has settings that coincide
                controls.display(widget, bool(label))
        super().refresh()

    def compute(self, state: Any) -> Updates:
        exp, standard, image = state.exp, self.standard(state.exp), self.shown(state)
        yield {self.image: self.picture(state, image, "Your setting")}
        alike = quality.correlation(image, self.shown(state, exp=self.best(exp)), min(2.0, float(image["z"][-2])))
        yield {self.finding: self.sentence(state, alike)}
        for panel, (label, changes) in zip(self.papers, self.settings(standard).items(), strict=False):
            yield {panel: self.picture(state, self.shown(state, exp=standard.copy(**changes)), label)}
        yield from self.extras(state)
        best, options = self._sweep_arguments(state)
        key = (best.trait_values(), options)
        if not self._last_sweep or self._last_sweep[0] != key:
            self._last_sweep = key, sweep(best, progress=lambda part: self.paint(self.curves(state, part)), **options)
        yield self.curves(state, self._last_sweep[1])

    def extras(self, state: Any) -> Updates:
        if not state.exp.measurement:
            spread, title = state.exp.point_spread(state.point), "The blur of one point: click to move it"
            yield {self.spread: views.field_picture(spread, title, outlines=state.outlines, point=state.point)}

    def _sweep_arguments(self, state: Any) -> tuple[Experiment, dict[str, Any]]:
        best = self.best(state.exp)
        shared = {"point": state.point, "subtract_reference": state.subtract, "gate": state.gate}
        return best, self.sweep_options(best) | shared

    def curves(self, state: Any, result: xr.Dataset) -> dict[Any, views.View]:
        tight = {"its energy within 1 λ": result.concentration}
        return {
            self.curve: self.likeness(state, {"the image": result.correlation}),
            self.widths: self.plot(state, "Sharpness of the point", "share", tight, self.rule(state)),
        }

    def likeness(self, state: Any, measures: dict[str, xr.DataArray]) -> views.Curves:
        return self.plot(state, f"Likeness to {self.best_name}", "correlation", measures, self.rule(state))

    def plot(
        self, state: Any, title: str, y_label: str, measures: dict[str, xr.DataArray], rule: views.Rule | None
    ) -> views.Curves:
        x, now = next(iter(measures.values()))[self.trait].values, getattr(state.exp, self.trait)
        lines = {name: (x, measure.values) for name, measure in measures.items()}
        limits = (min(x.min(), now), max(x.max(), now, x.min() + 1e-3))
        curves = views.Curves(title, self.axis_label, y_label, lines, dots=True, cursor=now, x_limits=limits, rule=rule)
        length, time = units(state.exp.scale)
        return curves.converted(
            {"aperture": length, "tau": time}.get(self.trait), length if y_label == "width" else None
        )

    def calls(self, state: Any) -> list[str]:
        best, options = self._sweep_arguments(state)
        traits = state.exp.trait_values()
        changes = ", ".join(f"{name}={v!r}" for name, v in best.trait_values().items() if v != traits[name])
        return [
            *[f"spread = exp.point_spread({state.point})"] * (not state.exp.measurement),
            f"curves = romlab.sweep(exp.copy({changes}), {', '.join(f'{k}={v!r}' for k, v in options.items())})",
            *self.image_calls(state, *self.methods),
        ]
