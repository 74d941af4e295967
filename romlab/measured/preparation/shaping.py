"""Shaping: the filter that replaces the instrument's pulse with the model's, which is a Gaussian."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration.decision import Calibration, no_signal
from romlab.measured.calibration.directivity import correction
from romlab.measured.calibration.mute import Echoes
from romlab.measured.repair import Repaired
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp
from romlab.waves.half_space import lead

_KNOWN_FROM_DIRECT, _KNOWN_FROM_ECHOES = 0.04, 0.05
"""The share of its peak down to which the instrument's spectrum is known from a direct arrival, and from echoes."""

_NOISY = 0.05
"""The noise on a sensor's trace, as a share of the strongest echo, from which it is filtered. It is a round choice,
which trades the filter's cost against the noise that stays."""

_QUIET_QUANTILE, _LOUD_QUANTILE = 0.35, 0.9
"""The quantile over time of the differences' power that is taken for the noise, and that over the traces' peaks that
is taken for the strongest echo."""


class Shaped(NamedTuple):
    """The echoes of all the elements with the model's pulse, sampled a `step` apart from the time 0."""

    echoes: NDArray  # shape (time, receiver, source)
    step: float  # in periods
    duration: float  # the time, in periods, until which the echoes may be used
    pulse: Pulse
    shaping: NDArray  # the filter that gave them that pulse, at the `pulses.FREQUENCIES`


def shaped(repaired: Repaired, isolated: Echoes, calibration: Calibration) -> Shaped:
    """Filter the `isolated` echoes of the `repaired` traces, so that they have the model's Gaussian pulse.

    The instrument's pulse, its delay and the elements' directivity are divided out, as far as the calibration knows
    them. A ValueError is raised if no signal is left after the mute, which sets the traces' loud start to zero.
    """
    times = repaired.times
    traces = isolated.traces * ramp(-times, -times[-1], 1).astype(np.float32)[:, None, None]
    traces[: len(isolated.rescued)] += isolated.rescued
    pulse, inverse = _pulse_and_inverse(traces, repaired, isolated, calibration)
    # Echoes that are cut off make the mass matrix indefinite, unless they are as faint as uncalibrated ones.
    extension = 2 * lead(pulse) if calibration.kind == "none" else -lead(pulse)
    duration = times[-1] - calibration.delay + extension
    duration = math.floor(2 * duration) / 2  # a whole number of snapshots at the usual τ
    if duration < max(isolated.mute.nearest, 2) or not traces.any():
        raise no_signal()
    shaping = pulse.spectrum(pulses.FREQUENCIES) * inverse
    echoes, step = pulses.filtered(traces, times, shaping, duration + 2 * lead(pulse))
    if calibration.directivity:
        evened = correction(repaired.x, calibration.directivity)
        echoes = evened @ echoes @ evened
    return Shaped(echoes, step, float(duration), pulse, shaping)


def _pulse_and_inverse(
    traces: NDArray, repaired: Repaired, isolated: Echoes, calibration: Calibration
) -> tuple[Pulse, NDArray]:
    """Return the model's Gaussian pulse, and the inverse of the instrument's spectrum at the `pulses.FREQUENCIES`.

    What the calibration lacks is estimated from the direct arrival and the amplitude spectrum of the muted `traces`.
    """
    if calibration.pulse and calibration.inverse is not None:
        return calibration.pulse, calibration.inverse
    # The elements' ringing would distort the estimate of the echoes' spectrum, so a taper hides it.
    ringing_end = repaired.burst.end - 1 if repaired.burst else -math.inf
    taper = ramp(repaired.times, ringing_end, 1).astype(np.float32)[:, None, None]
    echo_spectrum = pulses.relative(pulses.amplitude_spectrum(traces * taper, repaired.times))
    if isolated.direct and calibration.inverse is not None:
        return pulses.matched(isolated.direct.spectrum, echo_spectrum, _KNOWN_FROM_DIRECT), calibration.inverse
    # Echoes alone tell only an amplitude spectrum.
    advance = np.exp(1j * pulses.FREQUENCIES * calibration.delay)
    return pulses.matched(echo_spectrum, echo_spectrum, _KNOWN_FROM_ECHOES), pulses.inverse(echo_spectrum) * advance


def usual_tau(pulse: Pulse) -> float:
    """The default time step τ of the reduced model's data for a pulse, in periods.

    It is 0.25, or less if that is needed to sample the band up to ωc + 3B, for the pulse's carrier ωc and bandwidth B.
    For the paper's pulse, whose B is ωc/4, the step 0.25 samples the band up to ωc + 4B.
    """
    return min(0.25, math.floor(100 * math.pi / (pulse.carrier + 3 * pulse.bandwidth)) / 100)


def noise_power(echoes: NDArray, step: float, shaping: NDArray, pulse: Pulse, grouped: int) -> float:
    """The noise's power per unit of frequency (cycles a period), or 0 if it is too weak to need the noise filter.

    It is read from the differences of traces with one midpoint, whose echoes nearly cancel, and is also 0 if there are
    no such traces. `echoes` has the shape (time, receiver, source), with samples `step` periods apart, and has passed
    through the filter `shaping` to the model's `pulse`. `grouped` is the number of elements that are averaged into a
    sensor, which lowers the noise.
    """
    inner = np.arange(1, echoes.shape[1] - 2)
    if not (len(inner) and len(echoes)):
        return 0.0
    power = np.mean((echoes[:, inner + 1, inner] - echoes[:, inner + 2, inner - 1]) ** 2, axis=1) / 2
    variance = float(np.quantile(power, _QUIET_QUANTILE))
    strongest = np.quantile(abs(echoes[:, inner + 1, inner]).max(axis=0), _LOUD_QUANTILE)
    if variance < (_NOISY * grouped * strongest) ** 2:
        return 0.0
    gains = abs(shaping) ** 2
    at_carrier = np.average(gains, weights=pulse.spectrum(pulses.FREQUENCIES) ** 2)
    return float(variance * at_carrier / (gains.sum() * pulses.FREQUENCIES[1] / (2 * np.pi)))
