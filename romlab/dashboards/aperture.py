"""The study of the array's length, or aperture: how the image changes as sensors are taken off its ends."""

from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr

from romlab import quality
from romlab.dashboards.parts.links import LENGTH, aperture_limits, aperture_slider
from romlab.dashboards.parts.study import Study, how_like, spread_over, varied
from romlab.experiment.core import Experiment
from romlab.experiment.settings import is_simulated
from romlab.figures import views
from romlab.scene.region import Region
from romlab.scene.scale import units
from romlab.studies import paper

_LONGEST = 1.5
"""The greatest aperture of the study, as a multiple of the scene's usual one. Longer arrays take longer to compute."""

_CURVE_POINTS = 9
"""The most points on the curves. Each costs an image, so this round choice trades their smoothness for time."""

_ROUNDING = 1e-6
"""Wavelengths added to an aperture, so that rounding does not cost it its last sensor."""


def _spacing(exp: Experiment) -> float:
    """The distance between neighbouring sensors, in wavelengths. For a single sensor it is the aperture."""
    return round(exp.aperture / max(exp.m - 1, 1), 9)


def _at_most(exp: Experiment, aperture: float) -> Experiment:
    """A copy of an experiment with the longest array of its spacing that fits in `aperture` wavelengths.

    The array keeps at least two sensors, even if they do not fit. Given data get the nearest array that they allow.
    """
    spacing = _spacing(exp)
    return varied(exp, **paper.with_spacing(spacing, spacing * ((aperture + _ROUNDING) // spacing)))


class ApertureStudy(Study):
    """Images from arrays of several lengths at one spacing, and a point's blur against the rule λz/a.

    By that rule, an array of length a blurs a point at the depth z over the width λz/a, where λ is the wavelength.
    """

    question = "How long must the array be?"
    suggestion = "shorten the array, at the same spacing. Which parts of the reflectors still echo back to it?"
    trait = "aperture"
    axis_label = "aperture"
    best_name = "the longest array's image"

    def slider(self) -> widgets.Widget:
        """Make the slider of the aperture, which adds or removes whole sensors and keeps their spacing."""

        def limits(exp: Experiment) -> tuple[float, float, float]:
            return _spacing(exp), self.best(exp).aperture, _spacing(exp)

        def write(aperture: float) -> dict[str, Any]:
            return paper.with_spacing(_spacing(self.exp), aperture)

        return self.links.link(
            aperture_slider().add_class("romlab-aperture"), lambda exp: exp.aperture, write, limits, LENGTH
        )

    def state(self) -> Any:
        """Return a snapshot of the controls and the experiment, in which all pictures cover the same region.

        With no walls, the default region is only as wide as the array. It is then replaced by the longest array's.
        """
        state = super().state()
        exp = state.exp
        if exp.region.x is None and exp.medium.width is None:
            exp.region = Region(self.best(exp).extent[0], exp.region.z, exp.region.pixel)
        return state

    def standard(self, exp: Experiment) -> Experiment:
        """A copy of an experiment with the longest possible array that does not exceed the scene's usual aperture.

        The spacing of the sensors stays as it is.
        """
        return _at_most(exp, min(self.usual(exp, "aperture")["aperture"], aperture_limits(exp)[1]))

    def settings(self, usual: Experiment) -> paper.Variations:
        """The paper's arrays of 40%, 60% and 100% of the usual aperture, as changes of traits by label.

        `usual` is the experiment with the usual aperture. Each label, such as "40% aperture", maps to the new
        `aperture` and `m`.
        """
        return paper.apertures(usual)

    def best(self, exp: Experiment) -> Experiment:
        """A copy of an experiment with the longest array that the slider offers.

        That is at most `_LONGEST` times the scene's usual one, since in a half space nothing else limits the length.
        """
        longest = _LONGEST * self.usual(exp, "aperture")["aperture"]
        return _at_most(exp, min(aperture_limits(exp)[1], longest))

    def sweep_options(self, best: Experiment) -> dict[str, Any]:
        """The keywords of `sweep`: up to nine apertures, each a whole number of gaps between sensors.

        `best` is the experiment with the longest array. The apertures are in wavelengths, and end at that array's.
        """
        usual = np.unique(np.round(np.linspace(1, best.m - 1, _CURVE_POINTS))).astype(int).tolist()
        shown = [changes["m"] - 1 for changes in self.settings(self.standard(best)).values()]
        gaps = np.array(spread_over(usual, shown))
        return {"aperture": (gaps * _spacing(best)).round(9).tolist(), "keep_spacing": True}

    def sentence(self, state: Any, alike: float) -> str:
        """Return sentences on how like the longest array's image the user's is, and on the blur at the chosen point.

        `state` is a snapshot of the controls, and `alike` is the two images' correlation. The blur is given by the rule
        λz/a, or wavelength times depth over aperture. For simulated data, its measured width is given too.
        """
        exp = state.exp
        depth = state.point[1]
        length = units(exp.scale)[0]  # writes a length with its unit
        longest = length(self.best(exp).aperture, 3)
        found = f"The image is {how_like(alike)} that of the slider's longest array, {longest}."
        rule = f"The rule λz/a gives {length(depth / exp.aperture, 2)} for the blur at the depth {length(depth)}"
        if not is_simulated(exp):
            return f"{found} {rule}."
        width = quality.widths(exp.point_spread(state.point), state.point).cross_range
        if np.isnan(width):
            return f"{found} {rule}, and the point's blur reaches the edge of its picture."
        return f"{found} {rule}, and the point's blur is {length(width, 2)} wide."

    def curves(self, state: Any, result: xr.Dataset) -> dict[Any, views.View]:
        """Return two plots against the aperture, by panel: likeness to the longest array's image, and a point's blur.

        `state` is a snapshot of the controls, and `result` holds the measures of the sweep over apertures. The blur is
        drawn as its widths across and in depth.
        """
        apertures = np.geomspace(float(result.aperture[0]), float(result.aperture[-1]), 40)
        rule = views.Rule("λz/a", (apertures, state.point[1] / apertures))
        widths = {"across": result.cross_range_width, "in depth": result.range_width}
        return {
            self.curve: self.likeness(state, {"the image": result.correlation}),
            self.widths: self.plot(state, "Width of the point", "width", widths, rule),
        }
