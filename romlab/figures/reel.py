"""The film of one sensor's pulse, which ties the second echo of the plate, the main reflector, to its ghost."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.signal
from numpy.typing import NDArray

from romlab.experiment.core import Experiment
from romlab.figures import views
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector
from romlab.scene.signals import interpolate
from romlab.studies.drawing import centre
from romlab.studies.ghosts import plate_of, time_down

_ON_TIME = 0.75
"""The periods by which an echo may miss its expected time. A slow plate delays it by part of a period."""

_VISIBLE = 0.05
"""The share of the trace's scale from which an echo shows as a wiggle. It is a round choice: a smaller echo is lost in
the thickness of the line."""

_OVER_NOISE = 3.0
"""How many deviations of the noise an echo must reach to stand out. Noise alone seldom does."""

_OWN_SHARE = 0.5
"""The least share of a wiggle's amplitude that the plate must make, for the wiggle to be called the plate's echo. With
less, most of the wiggle is another reflector's."""

_SATURATION = 0.4
"""The film's colours saturate at this share of a typical frame's peak, so that echoes show beside the direct wave."""

_TRACE_STEP = 0.05
"""Periods between the points of the drawn trace. Twenty to a period look smooth."""

_OWN_PULSE = 2
"""The periods for which the sensor hears its own pulse. The trace is scaled by what follows, or no echo would show."""


Echo = dict[str, Any]
"""An echo marked on the trace: its "time" in periods, its "name", whether it draws a "ghost", and an "outline", which
is a list of one point (x, z) at the left end of what the echo draws."""

Caption = tuple[float, str]
"""A time in periods, and the words to show from then on."""


@dataclass(frozen=True)
class Reel:
    """The film of one sensor's pulse, with that sensor's trace, the echoes marked on it, and timed captions.

    The field of `wave` has the dims (time, z, x). `trace` has the rows (time in periods, value from -1 to 1).
    """

    wave: views.Picture
    trace: NDArray
    echoes: list[Echo]
    captions: list[Caption]


def reel(exp: Experiment, ghost_is_drawn: bool) -> Reel:
    """Simulate the film of a pulse from the sensor above the plate, which is the main reflector as `plate_of` picks it.

    Without reflectors, the sensor nearest to x = 0 sends, and no echoes are marked. The wave is multiplied by √(1 + t),
    for the time t in periods, to make up for its spreading. The trace is scaled to its echoes and clipped to ±1. It is
    meant to be drawn at the depth t/2, where migration puts each echo.

    `ghost_is_drawn` says whether the picture of migration shows a ghost where the plate's second echo falls.
    """
    plate = plate_of(exp.medium)
    source = int(abs(exp.data["source"].values - (centre(plate)[0] if plate else 0.0)).argmin())
    end = min(2 * exp.extent[1][1], exp.duration - 1)
    shot = exp.shot(source).sel(time=slice(end))
    spreading = np.sqrt(1 + shot["time"].values)[:, None, None]
    wave = shot.copy(data=shot.values * spreading)
    picture = views.field_picture(wave, limits=views.typical(wave, _SATURATION), outlines=exp.medium.reflectors)
    sensor = picture.sensors[source]
    times = np.arange(0, end, _TRACE_STEP)
    trace = _trace(exp, source, times)
    scale = abs(trace[times > min(_OWN_PULSE, end / 2)]).max() or 1
    echoes: list[Echo] = []
    captions = [(0.0, "The orange sensor sends a pulse, and listens.")]
    if plate:
        time_to_plate = time_down(exp.medium, sensor, float(plate.distance(np.array(sensor), np.array(0.0))))
        echoes, story = _story(plate, time_to_plate, _arrivals(exp, plate, source, times, scale), ghost_is_drawn)
        captions += [(time, words) for time, words in story if time < end]
    rows = np.column_stack([times, np.clip(trace / scale, -1, 1)])
    return Reel(replace(picture, firing=sensor), rows, echoes, captions)


def _trace(exp: Experiment, source: int, times: NDArray) -> NDArray:
    """What the sensor with the index `source` hears of its own pulse, interpolated at some `times` in periods."""
    return interpolate(exp.data.values[:, source, source], times / exp.tau)


def _envelope(trace: NDArray) -> NDArray:
    """The envelope of a trace that starts at time 0.

    The data are even in time, so the trace is mirrored, which also keeps its ends from wrapping around.
    """
    return abs(scipy.signal.hilbert(np.concatenate([trace, trace[:0:-1]])))[: len(trace)]


def _arrivals(exp: Experiment, plate: Reflector, source: int, times: NDArray, scale: float) -> NDArray:
    """Those of the `times`, in periods, at which the trace of sensor `source` shows an echo of the reflector `plate`.

    An echo must stand over the noise, and reach 5% of `scale`, the amplitude at which the drawn trace is clipped.
    Another reflector's echo may arrive at the same time, so the plate is also simulated alone, and the two must agree.
    """
    medium, clean = exp.medium, exp.copy(noise_level=0)
    alone = clean.copy(medium=Medium(medium.width, [plate], host=medium.host))
    trace = _trace(exp, source, times)
    noise = float(np.std(trace - _trace(clean, source, times)))
    shown, own = _envelope(trace), _envelope(_trace(alone, source, times))
    peaks = scipy.signal.find_peaks(own, height=max(_VISIBLE * scale, _OVER_NOISE * noise))[0]
    agree = np.minimum(own, shown)[peaks] >= _OWN_SHARE * np.maximum(own, shown)[peaks]
    return times[peaks[agree]]


def _story(
    plate: Reflector, time_to_plate: float, arrivals: NDArray, ghost_is_drawn: bool
) -> tuple[list[Echo], list[Caption]]:
    """The echoes of the reflector `plate` to mark on the trace, and the film's captions. Times are in periods.

    The first and the second echo are due at 2 and 4 times the one-way `time_to_plate`. If no time in `arrivals` is near
    one, a caption says so and the story ends. `ghost_is_drawn` says whether migration shows the second as a ghost.
    """
    left, z = plate.bounds[0], centre(plate)[1]
    if not (abs(arrivals - 2 * time_to_plate) < _ON_TIME).any():
        unheard = "The plate's echo is due, but it does not stand out in this sensor's trace."
        return [], [(time_to_plate, "The pulse has reached the plate."), (2 * time_to_plate, unheard)]

    echoes = [{"time": 2 * time_to_plate, "name": "first echo", "ghost": False, "outline": [(left, z)]}]
    mirror = "The sensor hears the plate's first echo. But the surface is a mirror too, and sends the echo down again."
    captions = [(time_to_plate, "The plate sends part of the pulse back."), (2 * time_to_plate, mirror)]
    if not (abs(arrivals - 4 * time_to_plate) < _ON_TIME).any():
        return echoes, [
            *captions,
            (4 * time_to_plate, "The plate's second echo is due, but it does not stand out in this trace."),
        ]

    echoes.append(
        {"time": 4 * time_to_plate, "name": "second echo", "ghost": ghost_is_drawn, "outline": [(left, 2 * z)]}
    )
    if ghost_is_drawn:
        outcome = "Migration takes late for deep, and draws a ghost plate."
    else:
        outcome = "The picture of migration shows no clear ghost of it."
    captions.append((3 * time_to_plate, "It bounces off the plate a second time."))
    captions.append((4 * time_to_plate, f"The second echo arrives twice as late. {outcome}"))
    return echoes, captions
