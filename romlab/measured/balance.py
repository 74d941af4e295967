"""Balancing: what an imaging method would show of a wide flat reflector of coefficient 1, at each depth.

Every method lets deep reflectors fade, each at its own rate, which depends on the array and the pulse. So the rate is
measured. The echoes of a ladder of faint flat reflectors are written down in closed form, and imaged just as the
recording was. Lengths are in wavelengths.
"""

from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.experiment import own
from romlab.measured import pictures
from romlab.measured.experiments import experiment_on, usual_duration_for
from romlab.measured.offsets import Offsets
from romlab.measured.preparation.stages import Outcome
from romlab.scene.array import SensorArray
from romlab.scene.measurement import Measurement
from romlab.scene.region import Region
from romlab.waves.half_space import travelling

_FAINT = 0.005
"""The rungs' reflection coefficient: small enough for their multiples not to matter, and well above rounding."""

_FIRST, _APART = 1.5, 3.0
"""The time straight down to the first rung, and between rungs, in lengths of the pulse. The rungs must be far enough
apart for their echoes not to overlap. Wider gaps would follow the fading less closely."""

_LINEAR_FORM = {"born": "rtm", "srme": "rtm"}
"""The cheaper method that stands in for each of these, since it gives the same image of faint reflectors."""


def of_flat_reflector(
    method: own.MethodLike, outcome: Outcome, drawn: pictures.Drawn, bottom: float, gate: bool
) -> NDArray:
    """The envelope's peak that `method` would show of a flat reflector of coefficient 1, at each depth of `drawn`.

    The result has the shape (z,), and dividing the image `drawn` by it undoes the fading with depth. `outcome` is the
    prepared recording, `bottom` is the greatest depth that was asked for, in wavelengths, and `gate` is as in
    `Recording.image`. A ValueError is raised if the method does not show the reflector.
    """
    measurement = outcome.measurement
    strata = measurement.strata
    duration = usual_duration_for(bottom, measurement)
    length = max(measurement.pulse.length, 1)
    first = _FIRST * length + abs(measurement.lift)
    last = max(duration / 2 - measurement.lift - _FIRST * length, first)
    rungs = np.linspace(first, last, int((last - first) / (_APART * length)) + 1)  # as times straight down

    echoes = _flat_echoes(measurement, measurement.placed(strata.depth(rungs)))
    ladder = replace(measurement, echoes=_FAINT * echoes, known=None, noise=0.0)
    outcome = replace(outcome, measurement=ladder, choices=replace(outcome.choices, strength=drawn.strength))
    ends = strata.depth(np.array([0, min(last + _FIRST * length, duration / 2 - measurement.lift)]))
    region = Region((-1, 1), tuple(ends), pictures.PIXEL * strata.all_speeds.min())
    centre = np.zeros(1)  # the one column that is imaged
    if callable(method):
        image = pictures.by_function(method, experiment_on(outcome, duration, region=region), centre)
    else:
        image = pictures.by_name(
            _LINEAR_FORM.get(method, method), experiment_on(outcome, duration), centre, region.axes[1], gate
        )

    envelope = abs(scipy.signal.hilbert(image.values[:, 0], 2 * len(image.z))[: len(image.z)])
    near = abs(strata.time(image.z) - rungs[:, None]) < length
    peaks = np.where(near, envelope, 0).max(axis=1) / _FAINT
    if not peaks.all():
        raise ValueError("This method shows nothing of a flat reflector, so it cannot be balanced. Leave balance out.")
    # The peaks follow a power of the depth, which changes slowly.
    return np.exp(np.interp(np.log(np.maximum(strata.time(drawn.z), first)), np.log(rungs), np.log(peaks)))


def _flat_echoes(measurement: Measurement, depths: NDArray) -> NDArray:
    """The summed echoes, without multiples, of flat reflectors of coefficient 1 at `depths` in wavelengths.

    They have the shape and the sampling of ``measurement.echoes``. Each is the wave of the source's mirror image: the
    pulse's spectrum times (ω/2) H₀⁽²⁾(ωt), for Hankel's function H₀⁽²⁾ and the travel time t. It is heard doubled by
    the surface. Faster layers on the way spread it further.
    """
    x = np.array(measurement.elements.positions)
    strata = measurement.strata
    count = len(measurement.echoes)
    offsets = Offsets.of(x, np.ones((len(x), len(x)), bool))
    size = scipy.fft.next_fast_len(2 * count + int(np.ptp(x) / measurement.step), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, measurement.step)[1:, None]
    spectra = np.zeros((len(omega) + 1, len(offsets.distances)), complex)
    for depth in depths:
        times = 2 * strata.rays(offsets.distances / 2, np.array(depth))[0]
        spreading = np.sqrt(strata.time(depth) / (strata.crossed(np.array(depth)) @ strata.all_speeds))
        spectra[1:] += spreading * omega * scipy.special.hankel2(0, omega * times)
    spectra[1:] *= measurement.pulse.spectrum(omega) / measurement.step
    echoes = scipy.fft.irfft(spectra, size, axis=0)[:count].astype(np.float32)[:, offsets.index]
    return travelling(echoes, measurement.step, SensorArray(measurement.elements.positions))
