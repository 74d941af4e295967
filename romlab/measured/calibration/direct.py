"""The instrument's pulse, from the wave that runs along the array."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import hankel2

from romlab.measured import pulses
from romlab.measured.repair import Repaired
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp

_REACHES = (3.0, 4.5, 7.0)
"""The greatest distances to try. At short ones the first echo is latest, and at long ones less is clipped."""

_MOST_DISTANCES = 24
_LONGEST_PULSE = 14.0

_BAND = pulses.STEP * ramp(-pulses.FREQUENCIES, -pulses.FREQUENCIES[-1], pulses.FREQUENCIES[-1] / 5)
"""The spectrum of one sample of the pulse."""


@dataclass(frozen=True)
class DirectFit:
    spectrum: NDArray  # complex, with the gain and the delay
    misfit: float  # the share of the direct arrival that it leaves, or else that clipping leaves uncertain


def fit_direct(repaired: Repaired) -> DirectFit | None:
    """The pulse that best explains the samples of the direct arrival that are not clipped. None if there are too few.

    Notes
    -----
    Along the boundary of a two-dimensional half space, an element at the distance r hears (ω/2) H₀⁽²⁾(ωr) times the
    pulse. The pulse's samples, for as long as the burst lasts, are found from that by least squares.
    """
    burst, times = repaired.burst, repaired.times
    offsets = np.where(repaired.present, abs(repaired.x[:, None] - repaired.x).round(2), 0)
    distances = np.unique(offsets[offsets >= 1])[:_MOST_DISTANCES]
    if not burst or len(distances) < 3 or times[0] > burst.half:
        return None
    start = burst.onset - (1 if burst.onset > times[0] else 3)
    instants = np.arange(start, min(burst.end + 0.5, start + _LONGEST_PULSE), pulses.STEP)
    counts = sorted({max(int(np.searchsorted(distances, reach)), 3) for reach in _REACHES})
    matrices, heard = [], []
    for distance in distances[: counts[-1]]:
        during = np.flatnonzero((times > instants[0] + distance) & (times < instants[-1] + distance))
        during = during[~repaired.clipped[during][:, offsets == distance].any(axis=1)]
        matrices.append(_response(distance, times[during, None] - distance - instants))
        heard.append(repaired.traces[during][:, offsets == distance].mean(axis=1))
    fits = [_solved(np.concatenate(matrices[:count]), np.concatenate(heard[:count])) for count in counts]
    samples, misfit = min(fits, key=lambda fit: fit[1])
    if not samples.any():
        return None
    samples *= ramp(instants, instants[0], 0.5) * ramp(-instants, -instants[-1], 0.5)
    return DirectFit(_BAND * pulses.transform(samples, instants), misfit)


def loudness(repaired: Repaired, inverse: NDArray, band: NDArray, first_echo: float) -> float:
    """The size of the direct arrival, over what a pulse would give, from its inverse and the band where that is known.

    Clipping and directional elements only weaken the direct arrival, so a true pulse gives 1 or less. It is taken at
    the greatest distance where it is over before the first echo, whose travel time is given.
    """
    burst, times = repaired.burst, repaired.times
    if not burst:
        return 0.0
    offsets = abs(repaired.x[:, None] - repaired.x)
    clear = repaired.present & (np.hypot(offsets, first_echo) - offsets > burst.end - burst.onset)
    if (distance := offsets[clear].max(initial=0)) < 2:
        return 0.0
    window = ramp(times, distance + burst.onset - 1, 1) * ramp(-times, -distance - burst.end, 1)
    trace = (repaired.traces[:, clear & (offsets > distance - 0.01)].mean(axis=1) * window)[window > 0]
    heard = pulses.transform(trace, times[window > 0]) * (times[1] - times[0])
    return float(np.average(abs(heard * inverse / _green(distance)), weights=band))


def _green(distance: float) -> NDArray:
    omega = np.maximum(pulses.FREQUENCIES, 1e-3)
    return omega / 2 * hankel2(0, omega * distance)


def _response(distance: float, lags: NDArray) -> NDArray:
    """What is heard at a distance, some lags after its arrival, of one sample of the pulse."""
    size, spectrum = 2**15, _BAND * _green(distance) * np.exp(1j * pulses.FREQUENCIES * distance)
    step = 2 * np.pi / (size * pulses.FREQUENCIES[1])
    return np.interp(
        lags, step * np.arange(-size // 2, size // 2), np.fft.fftshift(np.fft.irfft(spectrum, size)) / step
    )


def _solved(matrix: NDArray, heard: NDArray) -> tuple[NDArray, float]:
    """The samples, and the misfit. Where clipping hides the pulse's peak, a small residual proves little."""
    rows, unknowns = matrix.shape
    if rows < 1.5 * unknowns or not heard.any():
        return np.zeros(unknowns), np.inf
    normal = matrix.T @ matrix
    inverse = np.linalg.inv(normal + 1e-6 * np.trace(normal) / unknowns * np.eye(unknowns))
    samples = inverse @ (matrix.T @ heard)
    deviation = np.linalg.norm(matrix @ samples - heard) / np.sqrt(rows - unknowns)
    lags = pulses.STEP * np.subtract.outer(*[np.arange(unknowns)] * 2)
    in_band = Pulse()(lags)
    uncertain = deviation * np.sqrt(np.vdot(in_band, inverse) / (samples @ in_band @ samples))
    return samples, float(max(deviation * np.sqrt(rows) / np.linalg.norm(heard), 3 * uncertain))
