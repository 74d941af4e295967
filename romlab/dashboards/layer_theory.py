"""The layered medium of the paper's appendix."""

from typing import Any

import numpy as np

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.labels import labelled
from romlab.experiment.settings import BANDWIDTHS
from romlab.figures import views
from romlab.scene.pulse import CARRIER, Pulse
from romlab.theory.layered import Layers

_DURATION = 12


class LayerTheory(Dashboard):
    question = "Why does it work in layers?"
    suggestion = "move the layer by a twentieth of a wavelength, and watch the deep dips in the curves."

    def build(self) -> Layout:
        self.wave, self.errors = ImagePanel("wave"), CurvePanel("errors", logarithmic=True)
        sliders = controls.grid(
            self.option("top", controls.slider("top", "The layer's depth, in wavelengths", 2, 5, 0.05, value=3)),
            self.option("thickness", controls.slider("thickness", "In wavelengths", 0.3, 3, 0.05, value=1.2)),
            self.option("impedance", controls.slider("impedance", "The host's is 1", 0.2, 5, 0.1, value=3)),
            self.option("slowness", controls.slider("sine of the angle", "0 is straight down", 0, 0.8, 0.02, value=0)),
            self.option("bandwidth", controls.slider("bandwidth", "The pulse's B/ωc", *BANDWIDTHS, 0.05, value=0.25)),
        )
        return [sliders], [controls.panels(self.wave, self.errors)]

    def compute(self, state: Any) -> Updates:
        layers = Layers([state.top, state.top + state.thickness], [1, state.impedance, 1]).for_plane_wave(
            state.slowness
        )
        pulse = Pulse(CARRIER * state.bandwidth)
        times, z = np.linspace(0, _DURATION + 4, 241), np.linspace(0, 9, 181)
        wave = labelled(
            layers.wave(times, layers.travel_time(z), pulse, 5 * max(pulse.length, 1)),
            "wave",
            "Wave",
            {},
            time=times,
            z=z,
        )
        yield {self.wave: views.Picture(wave, "The wave and its echoes", views.symmetric(wave, 0.4))}
        taus = np.arange(3, 15) / 20
        errors = {"as a whole": np.full(len(taus), np.nan), "layer by layer": np.full(len(taus), np.nan)}
        for index in reversed(range(len(taus))):
            for by_layer, values in enumerate(errors.values()):
                found = layers.representation_error(
                    taus[index], round(_DURATION / taus[index]), pulse, by_layer=bool(by_layer)
                )
                values[index] = max(found, 1e-10)
            lines = {name: (taus, values.copy()) for name, values in errors.items()}
            title = "Distance from the reference snapshots"
            yield {self.errors: views.Curves(title, "τ (periods)", "error", lines, logarithmic=True, dots=True)}
        whole, exact = errors["as a whole"], ", ".join(f"{tau:g}" for tau in taus[errors["layer by layer"] < 1e-6])
        yield {
            self.finding: f"The true waves are sums of the empty medium's to {whole[0]:.0%} at τ = {taus[0]:g}, and to "
            f"{whole[-1]:.0%} at τ = {taus[-1]:g}. "
            + (f"Layer by layer they are exact at τ = {exact}, where each echo is late by whole steps." * bool(exact))
        }

    def code(self, state: Any) -> str:
        interfaces = [state.top, round(state.top + state.thickness, 9)]
        return (
            "from romlab.theory import Layers, Pulse\n\n"
            f"layers = Layers({interfaces}, impedances=[1, {state.impedance}, 1]).for_plane_wave({state.slowness})\n"
            f"error = layers.representation_error(0.3, 40, Pulse({CARRIER * state.bandwidth:.4f}), by_layer=True)"
        )
