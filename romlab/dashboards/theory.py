"""The two settings of the paper's appendix, where one can see why the reference snapshots suffice."""

from typing import Any

import ipywidgets as widgets
import numpy as np

from romlab.dashboards import controls
from romlab.dashboards.base import Dashboard, Updates
from romlab.dashboards.panels import CurvePanel, ImagePanel
from romlab.experiment.labels import labelled
from romlab.figures import views
from romlab.model.pulse import Pulse
from romlab.theory.layered import Layers
from romlab.theory.waveguide import Waveguide

_DURATION = 12


class LayerTheory(Dashboard):
    title = "A layer in one dimension"

    def build(self) -> list[widgets.Widget]:
        self.wave, self.errors = ImagePanel("wave", height=260), CurvePanel("errors", 260, logarithmic=True)
        sliders = controls.grid(
            self.option("top", controls.slider("top", 2, 5, 0.05, value=3)),
            self.option("thickness", controls.slider("thickness", 0.3, 3, 0.05, value=1.2)),
            self.option("impedance", controls.slider("impedance", 0.2, 5, 0.1, value=3)),
            self.option("slowness", controls.slider("sine of the angle", 0, 0.8, 0.02, value=0)),
        )
        return [sliders, widgets.HBox([self.wave, self.errors])]

    def compute(self, state: Any) -> Updates:
        layers = Layers([state.top, state.top + state.thickness], [1, state.impedance, 1]).for_plane_wave(
            state.slowness
        )
        times, z = np.linspace(0, _DURATION + 4, 241), np.linspace(0, 9, 181)
        wave = labelled(layers.wave(times, layers.travel_time(z)), "wave", "Wave", {}, time=times, z=z)
        yield {self.wave: views.Picture(wave, "The wave and its echoes", views.symmetric(wave, 0.4))}
        taus = np.arange(3, 15) / 20
        errors = {"as a whole": np.full(len(taus), np.nan), "layer by layer": np.full(len(taus), np.nan)}
        for index in reversed(range(len(taus))):
            for by_layer, values in enumerate(errors.values()):
                found = layers.representation_error(
                    taus[index], round(_DURATION / taus[index]), by_layer=bool(by_layer)
                )
                values[index] = max(found, 1e-10)
            lines = {name: (taus, values.copy()) for name, values in errors.items()}
            title = "Distance from the reference snapshots"
            yield {self.errors: views.Curves(title, "τ (periods)", "error", lines, logarithmic=True, dots=True)}

    def code(self, state: Any) -> str:
        interfaces = [state.top, round(state.top + state.thickness, 9)]
        return (
            "from romlab.theory import Layers\n\n"
            f"layers = Layers({interfaces}, impedances=[1, {state.impedance}, 1]).for_plane_wave({state.slowness})\n"
            "error = layers.representation_error(tau=0.3, n=40, by_layer=True)"
        )


class ModeTheory(Dashboard):
    title = "Modes of a waveguide"
    export_columns = 3

    def build(self) -> list[widgets.Widget]:
        self.wave, self.coupling = ImagePanel("wave", 3, 240), ImagePanel("coupling", 3, 240)
        self.condition = CurvePanel("condition", 240, logarithmic=True)
        sliders = controls.grid(
            self.option("width", controls.slider("width", 2.25, 12.25, 0.5, value=6.25)),
            self.option("mode", controls.slider("mode", 0, 1, 0.02, ".0%", value=0.5)),
            self.option("aperture", controls.slider("aperture", 0.3, 1, 0.02, ".0%", value=0.8)),
        )
        return [sliders, widgets.HBox([self.wave, self.coupling, self.condition])]

    def compute(self, state: Any) -> Updates:
        guide, pulse, times, z = Waveguide(state.width), Pulse(0.8), np.linspace(0, 24, 145), np.linspace(0, 9, 55)
        count = len(guide.wavenumbers)
        mode, source = round(state.mode * (count - 1)), 0.137 * state.width
        strip = 0.1 * guide.overlap(-state.width / 2, state.width / 4)
        total = guide.snapshots(source, times, z, pulse) + guide.born_snapshots(source, times, z, pulse, 5, strip)
        wave = labelled(total[..., mode], "wave", "Wave", {}, time=times, z=z)
        numbers = np.arange(1, count + 1)
        coupling = labelled(guide.coupling(state.aperture * state.width), "Q", "Q", {}, row=numbers, column=numbers)
        shares = np.linspace(0.3, 1, 36)
        lines = {"Q": (shares, np.array([min(np.linalg.cond(guide.coupling(s * state.width)), 1e16) for s in shares]))}
        title = f"Mode {mode + 1} of {count}, speed {guide.group_speeds[mode]:.2f}"
        yield {
            self.wave: views.Picture(wave, title, views.symmetric(wave, 0.5)),
            self.coupling: views.Picture(coupling, "Coupling Q", (-1, 1)),
            self.condition: views.Curves(
                "Condition number", "aperture / width", "", lines, True, cursor=state.aperture
            ),
        }

    def code(self, state: Any) -> str:
        return (
            f"from romlab.theory import Waveguide\n\nguide = Waveguide({state.width})\n"
            f"speeds, coupling = guide.group_speeds, guide.coupling({state.aperture} * guide.width)"
        )
