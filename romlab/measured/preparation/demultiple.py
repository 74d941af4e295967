"""The multiples that the reduced model finds, carried back to the instrument's own traces.

The model works on prepared data: repaired, filtered to a Gaussian pulse, and averaged into sensors. There the multiples
are the echoes less the Born echoes. Each step of the preparation is undone on the multiples alone, which can then be
subtracted from the raw traces. So all that the model does not see stays as it was recorded, such as the direct
arrival, the noise and the frequencies outside the pulse's band.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from romlab.experiment.core import Experiment
from romlab.experiment.request import Request
from romlab.measured import pulses
from romlab.measured.calibration.directivity import correction
from romlab.measured.preparation.remarks import quantity
from romlab.measured.preparation.stages import Outcome
from romlab.runtime.memory import require
from romlab.runtime.notices import tell
from romlab.scene.array import SensorArray
from romlab.scene.measurement import Measurement
from romlab.scene.pulse import Pulse
from romlab.scene.scale import Scale
from romlab.scene.signals import interpolate, ramp
from romlab.waves.half_space import lead

SPACING = 0.5
"""The sensors' spacing for this work, in wavelengths. Unlike the 0.7 of images, it aliases no direction."""

_WATER_LEVEL = 0.03
"""Where the filter to the model's pulse passes less than this share of its gain at the carrier, it is not undone.
Undoing it there would mostly amplify the model's errors."""

_RIDGE = 1e-3
"""The share of white noise that the interpolation between sensors allows for, which keeps it well conditioned."""

_FADE = 1.0
"""Periods over which the multiples end, where the model's data do."""

_UNSURE = 3.0
"""Periods before the end of the model's data from which a multiple is cut off, and so is not removed whole."""

_LOUD = 0.1
"""The share of the strongest echo from which one in that stretch is worth a warning."""

_BYTES_A_SAMPLE = 16
"""The memory that the removal needs for each sample of the raw traces."""


def multiples_of(exp: Experiment, outcome: Outcome, times: NDArray, count: int) -> NDArray:
    """Predict a recording's multiples with the reduced model, in the raw traces' units; shape (time, receiver, source).

    `outcome` is the prepared recording, and `exp` the experiment on it. `times` are those of the raw traces, in periods
    after the user's delay, and `count` is the number of elements, dead ones included. If the instrument varied its gain
    with time, the caller must still multiply the result by that gain.
    """
    require(
        _BYTES_A_SAMPLE * len(times) * count**2,
        "Removing the multiples",
        "Use fewer elements, or a shorter part of the traces.",
    )
    pipeline = Request(exp, born=True).pipeline
    way_back = outcome.way_back
    waves = pipeline.reference
    multiples = pipeline.data.prepared() - waves.symmetric_data() - pipeline.reduction.born_echoes()

    # Back to the instrument's pulse and times.
    sampled = waves.tau * np.arange(len(multiples))
    multiples = multiples * ramp(-sampled, -sampled[-1], _FADE)[:, None, None]
    unshaping = _inverse(way_back.shaping, outcome.measurement.pulse)
    multiples, step = pulses.filtered(multiples, sampled, unshaping, times[-1] + 2 * lead(waves.scheme.pulse))
    multiples = interpolate(multiples, times / step)

    # Back from the sensors to the elements, with their directivity.
    spreading = _to_elements(waves.array, waves.scheme.pulse).astype(np.float32)
    spreading = correction(waves.array.elements, -way_back.directivity) @ spreading
    multiples = spreading @ multiples @ spreading.T
    mute = way_back.mute  # no multiple arrives anywhere while the source's own trace is still muted
    multiples *= replace(mute, starts=np.maximum(mute.starts, mute.nearest)).taper(times)

    # Back to all the recording's channels, each with its own gain.
    raw = np.zeros((len(times), count, count), np.float32)
    raw[:, way_back.elements[:, None], way_back.elements] = multiples
    return raw * way_back.gains.astype(np.float32)


def tell_of_the_end(measurement: Measurement, scale: Scale) -> None:
    """Warn if a strong echo lies in the recording's last few periods, where multiples cannot be removed.

    `scale` converts the depth in the warning to metres.
    """
    start = measurement.duration - _UNSURE
    loudness = abs(np.einsum("trr->tr", measurement.echoes)).mean(axis=1)
    if loudness[int(start / measurement.step) :].max(initial=0) > _LOUD * loudness.max():
        depth = quantity(float(measurement.strata.depth(start / 2)) * scale.wavelength, "m")
        tell(
            f"Multiples stay in the recording's last few periods, where the pulse is cut off, and a strong echo lies "
            f"there. So marks below the depth {depth} may be ghosts. Record for longer to remove those multiples too."
        )


def _inverse(shaping: NDArray, pulse: Pulse) -> NDArray:
    """The damped inverse of the filter `shaping`, which turned the instrument's pulse into the model's `pulse`.

    It restores the instrument's pulse and delay within the model's band. Both filters are at the `pulses.FREQUENCIES`.
    """
    typical = np.average(abs(shaping), weights=pulse.spectrum(pulses.FREQUENCIES) ** 2)
    return shaping.conj() / (abs(shaping) ** 2 + (_WATER_LEVEL * typical) ** 2)


def _to_elements(array: SensorArray, pulse: Pulse) -> NDArray:
    """The matrix, shape (elements, sensors), that estimates a wave at the elements from its means over the sensors.

    A sensor is a group of neighbouring elements. This is the best linear estimate for waves that come mostly from
    below, as multiples do. Their covariance between two elements a distance r apart is taken as J₀(ω r / 2), for
    Bessel's function J₀ and the pulse's carrier ω. That is the covariance of directions within 30° of the vertical.
    """
    x, mixing = array.elements, array.mixing
    covariance = j0(pulse.carrier / 2 * abs(x[:, None] - x)) + _RIDGE * np.eye(len(x))
    return np.linalg.solve(mixing @ covariance @ mixing.T, mixing @ covariance).T
