"""The words, labels and film with which a ghost is explained."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.quality.levels import Levels
from romlab.scene.scale import units
from romlab.scene.signals import interpolate
from romlab.studies.drawing import centre
from romlab.studies.ghosts import ghost_of, plate_of

_GONE = -22.0
"""Decibels under which a ghost is hard to see."""


@dataclass(frozen=True)
class Reel:
    """One shot: its wave, its own sensor's trace as rows (time, value), and what to say when."""

    wave: views.Picture
    trace: NDArray
    echoes: list[dict[str, Any]]
    captions: list[tuple[float, str]]


def level(decibels: float) -> str:
    return f"{round(decibels)} dB".replace("-", "−")


def names(exp: Experiment) -> list[views.Label]:
    """For the plate, and for one other reflector."""
    plate, labels = plate_of(exp.medium), []
    for reflector in exp.medium.reflectors if len(exp.medium.reflectors) <= 2 else [plate]:
        assert reflector
        small = reflector.bounds[1] - reflector.bounds[0] < 2
        name = "plate: drag me" if reflector is plate else "small crack" if small else "reflector"
        labels.append((centre(reflector)[0], reflector.bounds[3] + 0.5, name))
    return labels


def labels(exp: Experiment, image: xr.DataArray) -> list[views.Label]:
    """On the ghost's place, which the geometry gives."""
    if not (plate := plate_of(exp.medium)) or (found := Levels(image, exp.medium).of_ghost(ghost_of(plate))) is None:
        return []
    x, z = min(ghost_of(plate).points)
    return [(x + 0.6, z, f"{'no ghost' if found < _GONE else 'ghost'}, {level(found)}")]


def finding(exp: Experiment, migrated: xr.DataArray, own: xr.DataArray) -> str:
    if not (plate := plate_of(exp.medium)):
        return census(exp, own, migrated)
    usual, levels = Levels(migrated, exp.medium), Levels(own, exp.medium)
    before, after, ghost = usual.of_ghost(ghost_of(plate)), levels.of_ghost(ghost_of(plate)), ghost_of(plate)
    depth = units(exp.scale)[0](centre(ghost)[1], 2)
    if before is None or after is None:
        return f"The plate's ghost would be at the depth {depth}, outside the picture or on a true reflector."
    verdict = "is gone" if after < _GONE else "is weaker" if after < before - 3 else "stays"
    image = "the ROM image" if views.title_of(own) == "ROM image" else f"the image by “{views.title_of(own)}”"
    sentence = (
        f"Migration draws a second plate at the depth {depth}: a ghost, at {level(before)}. "
        f"In {image}, made from the same echoes, it {verdict} ({level(after)})"
    )
    covered = [r for r in exp.medium.reflectors if r is not plate and ghost.distance(*np.array(centre(r))) < 1]
    seen, false = (levels.of(covered[0]) if covered else None), levels.of_the_false()
    if seen is not None and false is not None and seen > false + 3:
        return f"{sentence}, and the crack that it hid stands {level(seen - false)} above all that is false."
    return f"{sentence}."


def census(exp: Experiment, own: xr.DataArray, migrated: xr.DataArray) -> str:
    """How many of the true reflectors stand out, and how bright the rest is."""
    if not (reflectors := exp.medium.reflectors):
        return _without_truth(exp)
    levels = Levels(own, exp.medium)
    false, usual = levels.of_the_false(), Levels(migrated, exp.medium).of_the_false()
    if false is None or usual is None:
        return "The reflectors fill the picture, so nothing in it is plainly false."
    count = sum(found is not None and found > false + 3 for found in map(levels.of, reflectors))
    method = views.title_of(own)
    return (
        f"{method}: {count} of {len(reflectors)} reflectors stand out, and the brightest false mark has "
        f"{level(false)}. In migration it has {level(usual)}."
    )


def ranking(exp: Experiment, false: dict[str, float | None]) -> str:
    """Of methods, by their brightest false marks."""
    known = sorted((found, name) for name, found in false.items() if found is not None)
    if not (exp.medium.reflectors and known):
        return _without_truth(exp)
    return f"The brightest mark where there is no reflector: {', '.join(f'{n} {level(found)}' for found, n in known)}."


def _without_truth(exp: Experiment) -> str:
    if exp.measurement:
        return f"These data are measured, so the truth is unknown. {exp.measurement.facts['notes']}"
    return "The medium has no drawn reflectors that would tell true marks from false ones."


def reel(exp: Experiment) -> Reel:
    """Of the sensor over the plate. Its trace is drawn at the depth t/2, where migration puts each echo."""
    plate, data = plate_of(exp.medium), exp.data
    x, z = centre(plate) if plate else (0.0, exp.duration)
    source = int(abs(data["source"].values - x).argmin())
    end = min(2 * exp.extent[1][1], exp.duration - 1)
    shot = exp.shot(source).sel(time=slice(end))
    spreading = np.sqrt(1 + shot["time"].values)[:, None, None]
    wave = shot.copy(data=shot.values * spreading)
    picture = views.field_picture(wave, limits=views.typical(wave, 0.4), outlines=exp.medium.reflectors)
    times = np.arange(0, end, 0.05)
    trace = interpolate(data.values[:, source, source], times / exp.tau)
    trace = np.clip(trace / (abs(trace[times > min(2, end / 2)]).max() or 1), -1, 1)
    line = [] if plate is None else [(plate.bounds[0], z)]
    echoes = [
        {"time": 2 * z, "name": "first echo", "ghost": False, "outline": line},
        {"time": 4 * z, "name": "second echo", "ghost": True, "outline": [(left, 2 * z) for left, _ in line]},
    ]
    captions = [
        (0.0, "The orange sensor sends a pulse, and listens."),
        (z, "The plate sends part of the pulse back."),
        (2 * z, "The sensor hears the first echo. But the surface is a mirror too, and sends the echo down again."),
        (3 * z, "It bounces off the plate a second time."),
        (4 * z, "The second echo arrives twice as late. Migration takes late for deep, and draws a ghost plate."),
    ]
    return Reel(replace(picture, firing=picture.sensors[source]), np.column_stack([times, trace]), echoes, captions)
