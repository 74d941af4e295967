"""The dashboard of the layered medium in the paper's appendix."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.labels import labelled
from romlab.experiment.settings import BANDWIDTHS
from romlab.figures import views
from romlab.runtime.threads import serial_blas
from romlab.scene.pulse import CARRIER, Pulse
from romlab.theory.layered import Layers

_DURATION = 12
"""The time that the fitted snapshots span, in periods."""

_LEAST_DRAWN = 1e-10
"""Smaller errors are drawn as this, since a logarithmic axis has no zero."""

_EXACT = 1e-6
"""An error under this is the rounding of the fit."""


class LayerTheory(Dashboard):
    """A wave that crosses one layer, and the error of fitting its snapshots by the empty medium's, against τ.

    A snapshot is the wave at one instant, and τ is the time between snapshots. The empty medium has no layer.
    """

    question = "Why does it work in layers?"
    suggestion = "move the layer by a twentieth of a wavelength, and watch the curves."

    def build(self) -> Layout:
        """Make the panels of the wave and the errors, and the sliders of the layer, the angle and the bandwidth."""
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
        """Yield views by panel: the wave, then two curves of error against the time step τ, and last a summary.

        `state` is a snapshot of the sliders. The error is that of fitting the wave's snapshots by those of the medium
        with no layer, as a whole and layer by layer. The curves grow by one τ in each update, from the longest.
        """
        interfaces = [state.top, state.top + state.thickness]
        layers = Layers(interfaces, [1, state.impedance, 1]).for_plane_wave(state.slowness)
        pulse = Pulse(CARRIER * state.bandwidth)
        times, z = np.linspace(0, _DURATION + 4, 241), np.linspace(0, 9, 181)
        amplitudes = layers.wave(times, layers.travel_time(z), pulse, reach=5 * max(pulse.length, 1))
        wave = labelled(amplitudes, "wave", "Wave", {}, time=times, z=z)
        yield {self.wave: views.Picture(wave, "The wave and its echoes", views.symmetric(wave, 0.4))}
        taus = np.arange(3, 15) / 20
        errors = {"as a whole": np.full(len(taus), np.nan), "layer by layer": np.full(len(taus), np.nan)}
        for index in reversed(range(len(taus))):
            for by_layer, values in zip((False, True), errors.values(), strict=True):
                with serial_blas():  # on a busy machine, the threads of these small fits wait for each other
                    found = layers.representation_error(
                        taus[index], round(_DURATION / taus[index]), pulse, by_layer=by_layer
                    )
                values[index] = max(found, _LEAST_DRAWN)
            lines = {name: (taus, values.copy()) for name, values in errors.items()}
            title = "Distance from the reference snapshots"
            yield {self.errors: views.Curves(title, "τ (periods)", "error", lines, logarithmic=True, dots=True)}
        yield {self.finding: _finding(layers, taus, *errors.values())}

    def code(self, state: Any) -> str:
        """The Python source that makes the layers which the sliders in `state` describe, and computes one error.

        That is their `representation_error` layer by layer, at a time step of 0.3 periods.
        """
        interfaces = [state.top, round(state.top + state.thickness, 9)]
        return (
            "from romlab.theory import Layers, Pulse\n\n"
            f"layers = Layers({interfaces}, impedances=[1, {state.impedance}, 1]).for_plane_wave({state.slowness})\n"
            f"error = layers.representation_error(0.3, 40, Pulse({CARRIER * state.bandwidth:.4f}), by_layer=True)"
        )


def _finding(layers: Layers, taus: NDArray, whole: NDArray, by_layer: NDArray) -> str:
    """Return sentences on how well sums of the uniform medium's snapshots fit those of the `layers`.

    `whole` and `by_layer` are the relative errors of one fit at all depths, and of a fit in each layer. They have one
    entry for each time step in `taus`, which are in periods.
    """
    if whole.max() < _EXACT:
        return "The true waves are exactly sums of the empty medium's, at every τ."
    first, last = (f"{100 * whole[end]:.2g}% at τ = {taus[end]:g}" for end in (0, -1))
    found = f"The true waves differ from sums of the empty medium's by {first}, and by {last}."
    exact = taus[by_layer < _EXACT]
    if not len(exact):
        return f"{found} Layer by layer they are exact at none of these steps."
    found += f" Layer by layer they are exact at τ = {', '.join(f'{tau:g}' for tau in exact)}"
    delays = 2 * layers.travel_time(layers.interfaces) / exact[:, None]  # of each interface's echo, in steps
    if np.allclose(delays, delays.round()):
        return f"{found}, where each echo is late by whole steps."
    return f"{found}."
