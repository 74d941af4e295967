"""The instrument's pulse, and the filter that turns it into the model's."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map, spans
from romlab.scene.pulse import CARRIER, Pulse

FREQUENCIES = np.linspace(0, 2.5 * CARRIER, 1281)
"""The frequencies ω at which spectra are held."""

STEP = 0.2
"""Periods between samples that hold all those frequencies."""

_WATER_LEVEL = 0.02
"""Where the instrument's spectrum is below this share of its peak, it is no longer divided out."""

_GREATEST_LOSS = 0.03
"""The share of the model's spectrum that may lie where the instrument has too little."""

_PADDING = 48.0
"""Periods by which a filter may spread or move a trace."""


def transform(samples: NDArray, times: NDArray) -> NDArray:
    """Σ sample·exp(-iωt) at the `FREQUENCIES`."""
    return np.exp(-1j * np.outer(FREQUENCIES, times)) @ samples


def synthesise(spectra: NDArray, times: NDArray) -> NDArray:
    """The analytic signals of spectra, whose real parts are the signals."""
    return np.exp(1j * np.outer(times, FREQUENCIES)) @ spectra * FREQUENCIES[1] / np.pi


def centre(spectrum: NDArray) -> float:
    """The time at which a pulse's envelope peaks."""
    coarse = np.arange(-24, 24, 1 / 4)
    fine = coarse[np.argmax(abs(synthesise(spectrum, coarse)))] + np.linspace(-1 / 4, 1 / 4, 51)
    return float(fine[np.argmax(abs(synthesise(spectrum, fine)))])


def amplitude_spectrum(traces: NDArray, times: NDArray, omega: NDArray = FREQUENCIES) -> NDArray:
    """Of all the traces together, smoothed over a tenth of the carrier."""
    size = scipy.fft.next_fast_len(len(times), real=True)
    power = sum((abs(scipy.fft.rfft(gather, size, axis=0)) ** 2).sum(axis=1) for gather in traces.swapaxes(0, 1))
    own = 2 * np.pi * scipy.fft.rfftfreq(size, times[1] - times[0])
    weights = np.exp(-(((omega[:, None] - own) / (0.1 * CARRIER)) ** 2))
    return np.sqrt(weights @ power / np.maximum(weights.sum(axis=1), 1e-3))


def relative(spectrum: NDArray) -> NDArray:
    """Its size, as a share of its greatest near the carrier."""
    return abs(spectrum) / (abs(spectrum[abs(FREQUENCIES - CARRIER) < CARRIER / 2]).max() or 1)


def inverse(spectrum: NDArray) -> NDArray:
    """1/spectrum, within the band that it has."""
    share = relative(spectrum) ** 2
    return np.divide(share / (share + _WATER_LEVEL**2), spectrum, np.zeros_like(spectrum), where=share > 0)


def matched(spectrum: NDArray, echoes: NDArray, level: float, caution: float = 2.0) -> Pulse:
    """The widest Gaussian pulse that lies where an instrument's spectrum exceeds a level, near the nominal carrier.

    A pulse with a hard edge to its band would ring, and draw false events beside the true ones. Beyond the
    paper's band errors at the edges cost more than the resolution gains. There the level is multiplied by
    `caution`, and the echoes' own spectrum must reach it too, since a direct arrival that is cut off seems wider than
    it is.
    """
    shares = relative(spectrum), np.minimum(relative(spectrum) / caution, relative(echoes))
    lacking = [1 / (1 + (share / level) ** 4) for share in shares]
    candidates = [
        Pulse(CARRIER * tune / 20 * share / 40, CARRIER * tune / 20) for share in range(4, 16) for tune in range(14, 27)
    ]
    candidates = [pulse for pulse in candidates if pulse.carrier + 3 * pulse.bandwidth <= FREQUENCIES[-1]]
    candidates.sort(key=lambda pulse: 0.5 * abs(pulse.carrier - CARRIER) - pulse.bandwidth)
    losses = [np.average(lacking[pulse.length < 0.99], weights=pulse.spectrum(FREQUENCIES)) for pulse in candidates]
    return candidates[int(np.argmin(np.maximum(losses, _GREATEST_LOSS)))]


def filtered(traces: NDArray, times: NDArray, gain: NDArray, end: float) -> tuple[NDArray, float]:
    """Traces filtered with a gain at the `FREQUENCIES`, from the time 0 to an end, and their new step, about `STEP`."""
    old = times[1] - times[0]
    size = scipy.fft.next_fast_len(math.ceil((max(times[-1], end) - min(times[0], 0) + _PADDING) / old), real=True)
    resized = scipy.fft.next_fast_len(math.ceil(size * old / STEP - 1e-6), real=True)
    omega, step = 2 * np.pi * scipy.fft.rfftfreq(size, old)[: resized // 2 + 1], size * old / resized
    factor = np.interp(omega, FREQUENCIES, gain, right=0) * np.exp(-1j * omega * times[0]) * resized / size
    result = np.empty((int(end / step) + 1, *traces.shape[1:]), np.float32)

    def fill(rows: slice) -> None:
        spectra = scipy.fft.rfft(traces[:, rows], size, axis=0)[: len(omega)]
        spectra *= factor.astype(np.complex64)[:, None, None]
        result[:, rows] = scipy.fft.irfft(spectra, resized, axis=0)[: len(result)]

    parallel_map(fill, spans(traces.shape[1], 4), "Filtering the traces")
    return result, step
