"""The instrument's pulse, and the filter that turns it into the model's.

Times are in periods, and ω is in radians a period. A spectrum is an array of values at the `FREQUENCIES`.
"""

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

POWER_SMOOTHING = 0.3
"""The standard deviation, in periods, of the Gaussian that turns a squared trace into a squared envelope. The square
oscillates twice a period, and this width leaves a thousandth of that oscillation while it hardly blurs the pulse."""

_WATER_LEVEL = 0.02
"""Where the instrument's spectrum is below this share of its peak, it is no longer divided out. A lower level would
keep a wider band, and amplify more noise."""

_GREATEST_LOSS = 0.03
"""The share of the model's spectrum that may lie where the instrument has too little. A greater share would give a
sharper pulse, with stronger ringing."""

_PADDING = 48.0
"""Periods by which a filter may spread or move a trace. The traces are padded by this much, so that the filtered ones
do not wrap around."""

_SMOOTHING = 0.1
"""The width, as a share of the carrier, of the Gaussian that smooths the echoes' spectrum."""

_DETUNING_COST = 0.5
"""The bandwidth that a matched pulse must gain for each unit by which its carrier departs from the nominal one. It is a
round choice, which keeps the carrier near the nominal one unless a shift clearly widens the band."""

_PAPERS_LENGTH = 0.99
"""A pulse whose `length` is under this has a wider band than the paper's, whose length is 1."""

_FARTHEST_CENTRE = 24
"""Periods to each side of the time 0 within which a pulse's centre is looked for. Plausible delays are far smaller."""


def transform(samples: NDArray, times: NDArray) -> NDArray:
    """The spectrum Σ sample·exp(-iωt), at the `FREQUENCIES` ω, of samples at the `times` t, in periods.

    The samples' first axis, time, becomes the frequency. The sum is not multiplied by the time step.
    """
    return np.exp(-1j * np.outer(FREQUENCIES, times)) @ samples


def synthesise(spectra: NDArray, times: NDArray) -> NDArray:
    """The complex (analytic) signals at `times`, in periods, of spectra that are given at the `FREQUENCIES`.

    The first axis, frequency, becomes the time. The real parts are the signals, and the magnitudes their envelopes.
    """
    return np.exp(1j * np.outer(times, FREQUENCIES)) @ spectra * FREQUENCIES[1] / np.pi


def centre(spectrum: NDArray) -> float:
    """The time, in periods, at which a pulse's envelope peaks, from its spectrum at the `FREQUENCIES`."""
    coarse = np.arange(-_FARTHEST_CENTRE, _FARTHEST_CENTRE, 1 / 4)
    fine = coarse[np.argmax(abs(synthesise(spectrum, coarse)))] + np.linspace(-1 / 4, 1 / 4, 51)
    return float(fine[np.argmax(abs(synthesise(spectrum, fine)))])


def amplitude_spectrum(traces: NDArray, times: NDArray, omega: NDArray = FREQUENCIES) -> NDArray:
    """The amplitude spectrum of all the traces together, smoothed over a tenth of the carrier; shape (frequency,).

    `traces` has the shape (time, receiver, source), at `times` in periods. The result is the root of their summed power
    at the frequencies `omega`, in radians a period.
    """
    size = scipy.fft.next_fast_len(len(times), real=True)
    power = sum((abs(scipy.fft.rfft(gather, size, axis=0)) ** 2).sum(axis=1) for gather in traces.swapaxes(0, 1))
    fft_omega = 2 * np.pi * scipy.fft.rfftfreq(size, times[1] - times[0])
    weights = np.exp(-(((omega[:, None] - fft_omega) / (_SMOOTHING * CARRIER)) ** 2))
    return np.sqrt(weights @ power / np.maximum(weights.sum(axis=1), 1e-3))


def relative(spectrum: NDArray) -> NDArray:
    """A spectrum's magnitude, as a share of its greatest value between 0.5 and 1.5 times the carrier."""
    return abs(spectrum) / (abs(spectrum[abs(FREQUENCIES - CARRIER) < CARRIER / 2]).max() or 1)


def inverse(spectrum: NDArray) -> NDArray:
    """1/spectrum at the `FREQUENCIES`, falling smoothly to 0 where the spectrum is under `_WATER_LEVEL` of its peak."""
    share = relative(spectrum) ** 2
    return np.divide(share / (share + _WATER_LEVEL**2), spectrum, np.zeros_like(spectrum), where=share > 0)


def matched(spectrum: NDArray, echoes: NDArray, level: float, caution: float = 2.0) -> Pulse:
    """The Gaussian pulse of the widest band, near the nominal carrier, within which a `spectrum` exceeds a `level`.

    `spectrum` is the instrument's and `echoes` is the echoes' spectrum, both at the `FREQUENCIES`. `level` is a share
    of the spectrum's peak. The pulse is Gaussian because one with a hard edge to its band would ring, and draw false
    events beside the true ones. If no pulse fits, the result is the one that lies least outside the band.

    In a band wider than the paper's, which is a quarter of the nominal carrier, errors at the edges cost more than the
    resolution gains. For such a pulse the level is multiplied by `caution`. The spectrum of the `echoes` must then
    reach `level` too, since a direct arrival that is cut off seems wider than it is.
    """
    # Each is near 1 at the frequencies where the instrument has too little, and near 0 elsewhere.
    lacking = 1 / (1 + (relative(spectrum) / level) ** 4)
    lacking_if_wide = 1 / (1 + (np.minimum(relative(spectrum) / caution, relative(echoes)) / level) ** 4)
    # Carriers from 0.7 to 1.3 times the nominal one, and bandwidths from 0.1 to 0.375 of the carrier.
    candidates = [
        Pulse(CARRIER * tune / 20 * share / 40, CARRIER * tune / 20) for share in range(4, 16) for tune in range(14, 27)
    ]
    candidates = [pulse for pulse in candidates if pulse.carrier + 3 * pulse.bandwidth <= FREQUENCIES[-1]]
    candidates.sort(key=lambda pulse: _DETUNING_COST * abs(pulse.carrier - CARRIER) - pulse.bandwidth)
    losses = [
        np.average(lacking_if_wide if pulse.length < _PAPERS_LENGTH else lacking, weights=pulse.spectrum(FREQUENCIES))
        for pulse in candidates
    ]
    # All tolerable losses tie, so the first such candidate wins.
    return candidates[int(np.argmin(np.maximum(losses, _GREATEST_LOSS)))]


def filtered(traces: NDArray, times: NDArray, gain: NDArray, end: float) -> tuple[NDArray, float]:
    """Filter and resample traces, and return them with their new time step, which is about `STEP` periods.

    `traces` has the shape (time, receiver, source), and `gain` is the filter's complex factor at the `FREQUENCIES`. The
    result is float32, and runs from the time 0 to `end`. That and the traces' `times` are in periods.
    """
    old_step = times[1] - times[0]
    size = scipy.fft.next_fast_len(math.ceil((max(times[-1], end) - min(times[0], 0) + _PADDING) / old_step), real=True)
    resized = scipy.fft.next_fast_len(math.ceil(size * old_step / STEP - 1e-6), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, old_step)[: resized // 2 + 1]
    step = size * old_step / resized
    factor = np.interp(omega, FREQUENCIES, gain, right=0) * np.exp(-1j * omega * times[0]) * resized / size
    result = np.empty((int(end / step) + 1, *traces.shape[1:]), np.float32)

    def fill(rows: slice) -> None:
        spectra = scipy.fft.rfft(traces[:, rows], size, axis=0)[: len(omega)]
        spectra *= factor.astype(np.complex64)[:, None, None]
        result[:, rows] = scipy.fft.irfft(spectra, resized, axis=0)[: len(result)]

    parallel_map(fill, spans(traces.shape[1], 4), "Filtering the traces")
    return result, step
