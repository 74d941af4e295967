"""The dashboard of the echoes before and after the Data-to-Born transform, which removes the multiples."""

from typing import Any

import numpy as np
import xarray as xr

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.core import Experiment
from romlab.figures import findings, ghost, views
from romlab.scene.scale import units
from romlab.scene.signals import interpolate

_SATURATION = 0.4
"""The gathers saturate at this share of the strongest echo, so that the weaker multiples show."""

_DRAWN_STEP = 0.0625
"""Periods between the samples that are drawn. The data's own step is too coarse for the eye."""

_SILENT = 1e-9
"""The share of the direct arrival's energy under which the echoes are only rounding."""


class Multiples(ExperimentDashboard):
    """One source's echoes as heard, its Born echoes and their difference, above two images and the mean trace.

    The Born echoes are those that were scattered only once, so the difference holds the multiples.
    """

    question = "Which echoes bounced more than once?"
    suggestion = "compare the first two pictures, echo by echo. Then shorten the array: what changes?"
    export_columns = 3
    usual_method = "born"

    def build(self) -> Layout:
        """Make the controls, with the slider of the firing sensor, and two rows of three panels."""
        self.before, self.after, self.removed = (ImagePanel(name) for name in ("before", "after", "removed"))
        self.migration, self.image, self.trace = ImagePanel("rtm"), ImagePanel("image"), CurvePanel("trace")
        source = self.source_option(0.5)
        options = controls.row(source, *self.display_options(True, 30), *self.menu_if_asked())
        rows = [self.before, self.after, self.removed], [self.migration, self.image, self.trace]
        return [self.links.main(), options], [controls.panels(*row, height="low") for row in rows]

    def compute(self, state: Any) -> Updates:
        """Yield two dictionaries of views by panel for `state`, a snapshot of the controls and the experiment.

        The first holds one source's echoes as heard, its Born (singly scattered) echoes, their difference, and the mean
        traces. The second holds migration's image, the chosen method's image and the summary sentence.
        """
        exp = state.exp
        source = self.firing_sensor(state)
        heard, born = exp.data - exp.reference_data, exp.born_echoes()
        before, after = (_finer(each.isel(source=source), exp.tau) for each in (heard, born))
        limits = views.symmetric(before, _SATURATION)
        mean_traces = {
            name: _finer(each.mean(["receiver", "source"]), exp.tau)
            for name, each in (("heard", heard), ("Born", born))
        }
        lines = {name: (each["time"].values, each.values) for name, each in mean_traces.items()}
        trace = views.Curves("The mean of all traces", "time", "amplitude", lines)
        yield {
            self.before: views.Picture(before, "The echoes as heard", limits),
            self.after: views.Picture(after, "Born echoes: scattered once", limits),
            self.removed: views.Picture(before - after, "The difference: what went", limits),
            self.trace: trace.converted(units(exp.scale)[1]),
        }
        migrated, chosen = self.shown(state, "rtm"), self.shown(state)
        sentences = [_difference(exp, source, before, after), _ghost(exp, migrated, chosen, self.decibels(state))]
        yield {
            self.migration: self.picture(state, migrated, "Migration of the echoes as heard"),
            self.image: self.picture(state, chosen),
            self.finding: " ".join(sentences).strip(),
        }

    def calls(self, state: Any) -> list[str]:
        """The lines of Python for the firing sensor's echoes with and without their multiples, and for both images."""
        return [
            f"before = (exp.data - exp.reference_data).isel(source={self.firing_sensor(state)})",
            f"after = exp.born_echoes().isel(source={self.firing_sensor(state)})",
            *self.image_calls(state, "rtm", state.method),
        ]


def _finer(gather: xr.DataArray, tau: float) -> xr.DataArray:
    """Traces that were sampled `tau` periods apart, interpolated in time so that their wiggles are drawn smoothly."""
    times = np.arange(0, float(gather["time"][-1]), min(_DRAWN_STEP, tau))
    return gather.reindex(time=times).copy(data=interpolate(gather.values, times / tau))


def _difference(exp: Experiment, source: int, before: xr.DataArray, after: xr.DataArray) -> str:
    """A sentence on how much removing the multiples changed the echoes of the sensor `source`, and when most.

    `before` and `after` are those echoes, with the dims (time, receiver). If `before` is silent, the sentence says so.
    """
    energy = float((before**2).sum())
    if energy < _SILENT * float((exp.reference_data.isel(source=source) ** 2).sum()):
        return "There are no echoes, and so no multiples."
    changed = ((before - after) ** 2).sum("receiver")
    when = units(exp.scale)[1](float(changed.idxmax()), 3)
    heard = "the noisy echoes'" if exp.noise_level else "the echoes'"
    return f"The difference has {float(changed.sum()) / energy:.0%} of {heard} energy, and peaks at the time {when}."


def _ghost(exp: Experiment, migrated: xr.DataArray, chosen: xr.DataArray, range_db: float | None) -> str:
    """A sentence on how bright migration's brightest ghost (false reflector) is in the images `migrated` and `chosen`.

    `range_db` is the pictures' range in dB, or None if they are signed. Telling a ghost needs the true medium: a
    recording gives its notes instead, and other data of an unknown medium give an empty string.
    """
    if exp.measurement:
        return exp.measurement.facts["notes"]
    if findings.without_truth(exp):
        return ""
    before, after = ghost.Ghosts(exp, migrated, range_db), ghost.Ghosts(exp, chosen, range_db)
    if not before.seen:
        return "Migration shows no clear ghost."
    first, second = (ghosts.marks_at[before.seen[0]] for ghosts in (before, after))
    return (
        f"At migration's ghost, at the depth {ghost.depth(exp, first)}, the two images go from "
        f"{findings.level(first.level)} to {findings.level(second.level)}."
    )
