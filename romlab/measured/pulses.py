"""The instrument's pulse, and the filter that turns it into the model's."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import hankel2

from romlab.measured.cleaning import ramp
from romlab.model.pulse import CARRIER, Pulse

FREQUENCIES = np.linspace(0, 2.5 * CARRIER, 641)
"""The frequencies ω at which spectra are held."""

_LONGEST_PULSE = 12.0
_WATER_LEVEL = 0.05
"""Where the instrument's spectrum is below this share of its peak, it is no longer divided out."""


def transform(traces: NDArray, times: NDArray) -> NDArray:
    """∫ trace(t) exp(-iωt) dt at the `FREQUENCIES`, along the first axis. It is 0 beyond the Nyquist frequency."""
    step = times[1] - times[0]
    kernel = np.exp(-1j * np.outer(FREQUENCIES, times)) * step * (np.pi / step > FREQUENCIES)[:, None]
    return np.tensordot(kernel.real, traces, 1) + 1j * np.tensordot(kernel.imag, traces, 1)


def _synthesise(spectra: NDArray, times: NDArray) -> NDArray:
    return np.tensordot(np.exp(1j * np.outer(times, FREQUENCIES)), spectra, 1) * FREQUENCIES[1] / np.pi


def pulse_from_direct_arrival(traces: NDArray, times: NDArray, x: NDArray) -> tuple[NDArray, float]:
    """The pulse's complex spectrum, gain and delay included, and the share of the direct arrival that it leaves.

    Notes
    -----
    Along the boundary of a two-dimensional half space, an element at the distance r hears (ω/2) H₀⁽²⁾(ωr) times the
    pulse. That is fitted by least squares at the shortest few distances, where the first echo is latest. The pulse is
    then cut off where it has died down, so that no echo stays in it.
    """
    offsets = abs(x[:, None] - x).round(2)
    distances = np.unique(offsets[offsets >= 1])
    distances = distances[: max(3, np.searchsorted(distances, 3))]
    early = times < 4 + _LONGEST_PULSE + distances.max(initial=0)
    if len(distances) < 3 or times[0] > 1 or early.sum() < 8:
        return np.zeros(len(FREQUENCIES), complex), 1.0
    heard, times = np.stack([traces[early][:, offsets == r].mean(axis=1) for r in distances], axis=1), times[early]
    omega = np.maximum(FREQUENCIES, 1e-3)[:, None]
    green = omega / 2 * hankel2(0, omega * distances)
    fitted = (green.conj() * transform(heard, times)).sum(axis=1) / ((abs(green) ** 2).sum(axis=1) + 0.01)

    fine = np.arange(-6, _LONGEST_PULSE + 4, 1 / 16)
    pulse = _synthesise(fitted, fine)
    start, end = _main_lobe(abs(pulse), fine)
    spectrum = transform(pulse.real * ramp(fine, start - 0.5, 0.5) * ramp(-fine, -end - 0.5, 0.5), fine)
    during = (times[:, None] > start + distances) & (times[:, None] < end + distances)
    left = np.linalg.norm((heard - _synthesise(green * spectrum[:, None], times).real) * during)
    return spectrum, float(left / total) if (total := np.linalg.norm(heard * during)) else 1.0


def _main_lobe(envelope: NDArray, times: NDArray) -> tuple[float, float]:
    """From the peak, on each side, to the first trough that is below a fifth of it."""
    peak, ends = int(np.argmax(envelope)), []
    for side in (slice(peak, None, -1), slice(peak, None)):
        values = envelope[side]
        trough = (np.diff(values, append=np.inf) >= 0) & (values <= 0.2 * values[0])
        ends.append(float(times[side][np.argmax(trough) if trough.any() else -1]))
    return ends[0], ends[1]


def pulse_from_echoes(echoes: NDArray, times: NDArray) -> NDArray:
    """The echoes' amplitude spectrum, smoothed, with a peak of 1. They do not tell the pulse's phase, gain or delay."""
    size = scipy.fft.next_fast_len(len(times), real=True)
    power = sum((abs(scipy.fft.rfft(gather, size, axis=0)) ** 2).sum(axis=1) for gather in echoes.swapaxes(0, 1))
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, times[1] - times[0])
    weights = np.exp(-(((FREQUENCIES[:, None] - omega) / (0.1 * CARRIER)) ** 2))
    amplitude = np.sqrt(weights @ power / np.maximum(weights.sum(axis=1), 1e-3))
    return amplitude / (amplitude[abs(FREQUENCIES - CARRIER) < CARRIER / 2].max() or 1)


def shaping_filter(pulse: NDArray) -> NDArray:
    """The filter that takes a pulse to the model's, within the band that the pulse has."""
    level = _WATER_LEVEL * abs(pulse * Pulse().root_spectrum(FREQUENCIES)).max()
    return Pulse().spectrum(FREQUENCIES) * pulse.conj() / (abs(pulse) ** 2 + level**2)


def filter_and_sample(traces: NDArray, times: NDArray, gain: NDArray, instants: NDArray) -> NDArray:
    """w(t) + w(-t) at some instants, where w is the traces filtered with a gain at the `FREQUENCIES`."""
    lags = np.arange(-24, 24, 1 / 128)
    response = _synthesise(gain, lags).real * ramp(-abs(lags), -24, 8) * (times[1] - times[0])
    weights = sum(np.interp(sign * instants[:, None] - times, lags, response, 0, 0) for sign in (1, -1))
    return np.tensordot(weights, traces, 1)
