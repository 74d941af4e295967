"""The echoes before and after the Data-to-Born transform, and the multiples that went."""

from typing import Any

import numpy as np
import xarray as xr

from romlab.dashboards.parts import controls
from romlab.dashboards.parts.base import Layout, Updates
from romlab.dashboards.parts.driven import ExperimentDashboard
from romlab.dashboards.parts.panels import CurvePanel, ImagePanel
from romlab.experiment.core import Experiment
from romlab.figures import ghost, views
from romlab.quality.levels import Levels
from romlab.scene.scale import units
from romlab.scene.signals import interpolate
from romlab.studies.ghosts import ghost_of, plate_of

_SATURATION = 0.4
"""The gathers saturate at this share of the strongest echo, so that the weaker multiples show."""

_TICK = 0.0625
"""Periods between the samples that are drawn. The data's own step is too coarse for the eye."""


class Multiples(ExperimentDashboard):
    question = "Which echoes bounced more than once?"
    suggestion = "find the multiple at twice the first echo's time. Then shorten the array: does it still go?"
    export_columns, usual_method = 3, "born"

    def build(self) -> Layout:
        self.before, self.after, self.removed = (ImagePanel(name) for name in ("before", "after", "removed"))
        self.migration, self.image, self.trace = ImagePanel("rtm"), ImagePanel("image"), CurvePanel("trace")
        tip = "Which sensor fires, from left to right"
        source = self.option("source", controls.slider("firing sensor", tip, 0, 1, 0.05, ".0%", value=0.5))
        options = controls.row(source, *self.display_options(True, 30), *self.menu_if_asked())
        rows = [self.before, self.after, self.removed], [self.migration, self.image, self.trace]
        return [self.links.main(), options], [controls.panels(*row, height="low") for row in rows]

    def compute(self, state: Any) -> Updates:
        exp, source = state.exp, _source(state)
        heard, born = exp.data - exp.reference_data, exp.born_echoes()
        before, after = (_finer(each.isel(source=source), exp.tau) for each in (heard, born))
        limits = views.symmetric(before, _SATURATION)
        summed = {
            name: _finer(each.mean(["receiver", "source"]), exp.tau)
            for name, each in (("heard", heard), ("Born", born))
        }
        lines = {name: (each["time"].values, each.values) for name, each in summed.items()}
        trace = views.Curves("The mean of all traces", "time", "amplitude", lines)
        yield {
            self.before: views.Picture(before, "The echoes as heard", limits),
            self.after: views.Picture(after, "Born echoes: scattered once", limits),
            self.removed: views.Picture(before - after, "The difference: what went", limits),
            self.trace: trace.converted(units(exp.scale)[1]),
        }
        migrated, own = self.shown(state, "rtm"), self.shown(state)
        yield {
            self.migration: self.picture(state, migrated, "Migration of the echoes as heard"),
            self.image: self.picture(state, own),
            self.finding: _finding(exp, heard, born, migrated),
        }

    def calls(self, state: Any) -> list[str]:
        return [
            f"before = (exp.data - exp.reference_data).isel(source={_source(state)})",
            f"after = exp.born_echoes().isel(source={_source(state)})",
            *self.image_calls(state, "rtm", state.method),
        ]


def _source(state: Any) -> int:
    return round(state.source * (state.exp.m - 1))


def _finer(gather: xr.DataArray, tau: float) -> xr.DataArray:
    """Traces interpolated in time, so that their wiggles are drawn smoothly."""
    times = np.arange(0, float(gather["time"][-1]), min(_TICK, tau))
    return gather.reindex(time=times).copy(data=interpolate(gather.values, times / tau))


def _finding(exp: Experiment, heard: xr.DataArray, born: xr.DataArray, migrated: xr.DataArray) -> str:
    energy, direct = (float((each.values**2).sum()) for each in (heard, exp.reference_data))
    if energy < 1e-9 * direct:
        return "There are no echoes, and so no multiples."
    changed = float(((heard - born).values ** 2).sum()) / energy
    parts = "the multiples, what the other echoes get back, and the transform's errors"
    if exp.noise_level:
        parts = "the multiples, what the other echoes get back, and noise"
    sentence = f"The difference has {changed:.0%} of the echoes' energy. It holds {parts}."
    if exp.measurement:
        return f"{sentence} {exp.measurement.facts['notes']}"
    if plate := plate_of(exp.medium):
        before, after = (Levels(each, exp.medium).of_ghost(ghost_of(plate)) for each in (migrated, exp.image("born")))
        if before is not None and after is not None:
            sentence += f" Where the widest reflector's ghost falls, migration goes from {ghost.level(before)}"
            sentence += f" to {ghost.level(after)}."
    return sentence
