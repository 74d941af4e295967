"""The dashboard of the waveguide in the paper's appendix."""

from typing import Any

import numpy as np

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Dashboard, Layout, Updates
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.labels import labelled
from romlab.figures import views
from romlab.scene.pulse import Pulse
from romlab.theory.waveguide import Waveguide

_SEPARABLE = 1e3
"""The condition number at which an error of a thousandth in the data becomes as large as the modes themselves."""

_MEASURABLE = 1e12
"""Beyond this, rounding spoils the digits of a condition number."""

_GREATEST_DRAWN = 1e16
"""The curve of the condition number is cut off here."""


class ModeTheory(Dashboard):
    """One mode's wave, the matrix Q by which an array mixes the modes, and Q's condition number against aperture."""

    question = "Why does it work between walls?"
    suggestion = "shorten the array, and watch the coupling of the modes."
    export_columns = 3

    def build(self) -> Layout:
        """Make the three panels, and the sliders of the guide's width, the mode and the aperture."""
        self.wave, self.coupling = ImagePanel("wave"), ImagePanel("coupling")
        self.condition = CurvePanel("condition", logarithmic=True)
        sliders = controls.grid(
            self.option("width", controls.slider("width", "Between the walls, in λ", 2.25, 12.25, 0.5, value=6.25)),
            self.option("mode", controls.slider("mode", "From the first to the last", 0, 1, 0.02, ".0%", value=0.5)),
            self.option(
                "aperture", controls.slider("aperture", "A share of the width", 0.3, 1, 0.02, ".0%", value=0.8)
            ),
        )
        return [sliders], [controls.panels(self.wave, self.coupling, self.condition)]

    def compute(self, state: Any) -> Updates:
        """Yield one dictionary of views by panel for `state`, a snapshot of the sliders.

        It holds the chosen mode's wave, the matrix Q by which the array mixes the modes, the curve of Q's condition
        number against the aperture, and the summary sentence.
        """
        guide = Waveguide(state.width)
        pulse = Pulse(0.8)
        times, z = np.linspace(0, 24, 145), np.linspace(0, 9, 55)
        count = len(guide.wavenumbers)
        mode = round(state.mode * (count - 1))
        source = 0.137 * state.width  # the source's x
        # The reflector is a thin strip at the depth 5, which reaches from the left wall across 3/4 of the guide.
        strip = 0.1 * guide.overlap(-state.width / 2, state.width / 4)
        total = guide.snapshots(source, times, z, pulse) + guide.born_snapshots(source, times, z, pulse, 5, strip)
        wave = labelled(total[..., mode], "wave", "Wave", {}, time=times, z=z)
        numbers = np.arange(1, count + 1)
        coupling = labelled(guide.coupling(state.aperture * state.width), "Q", "Q", {}, row=numbers, column=numbers)
        shares = np.linspace(0.3, 1, 36)
        conditions = [min(np.linalg.cond(guide.coupling(share * state.width)), _GREATEST_DRAWN) for share in shares]
        lines = {"Q": (shares, np.array(conditions))}
        title = f"Mode {mode + 1} of {count}, speed {guide.group_speeds[mode]:.2f}"
        growth = np.linalg.cond(coupling.values)
        verdict = "tells them apart" if growth < _SEPARABLE else "cannot tell them all apart"
        factor = f"{float(f'{growth:.2g}'):,.12g}" if growth < _MEASURABLE else "more than 10¹²"  # to two digits
        yield {
            self.finding: f"The guide carries {count} modes. An array across {state.aperture:.0%} of it {verdict}: "
            f"unmixing them can multiply an error by {factor}.",
            self.wave: views.Picture(wave, title, views.symmetric(wave, 0.5)),
            self.coupling: views.Picture(coupling, "Coupling Q", (-1, 1)),
            self.condition: views.Curves(
                "Condition number", "aperture / width", "", lines, logarithmic=True, cursor=state.aperture
            ),
        }

    def code(self, state: Any) -> str:
        """The Python source that gives the modes' group speeds and coupling matrix, for the sliders in `state`."""
        return (
            f"from romlab.theory import Waveguide\n\nguide = Waveguide({state.width})\n"
            f"speeds, coupling = guide.group_speeds, guide.coupling({state.aperture} * guide.width)"
        )
