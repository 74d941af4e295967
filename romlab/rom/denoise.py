"""Remove white noise from echoes, before the model is built."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map

_PATCH = (16, 16, 16)
"""Samples in time, receiver and source."""

_THRESHOLD = 2.0
"""Local power is taken for signal in so far as it exceeds this multiple of the noise's."""


def noise_deviation(data: NDArray) -> float:
    """The standard deviation of independent noise on the samples, read from their failure of reciprocity."""
    receivers, sources = np.triu_indices(data.shape[1], 1)
    if not len(receivers):
        return 0.0
    return float(np.sqrt(np.mean((data[:, receivers, sources] - data[:, sources, receivers]) ** 2) / 2))


def denoise(echoes: NDArray, deviation: float) -> NDArray:
    """Wiener-filter echoes of shape (time, receiver, source) whose samples carry noise of a standard deviation.

    Notes
    -----
    In a small patch of the data an echo is nearly a plane wave in the pulse's band, so it fills few of the patch's
    Fourier coefficients, while white noise fills them all alike. Each coefficient is scaled by the share of its power
    that is signal. That power is averaged with the neighbouring coefficients first, or else lone peaks of the noise
    would pass. Patches overlap by half under sine windows, whose squares sum to one.
    """
    hops = [min(size // 2, (length + 1) // 2) for size, length in zip(_PATCH, echoes.shape, strict=True)]
    padding = [(hop, hop + -length % hop) for hop, length in zip(hops, echoes.shape, strict=True)]
    padded = np.pad((echoes / deviation).astype(np.float32), padding)
    tapers = [np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32) for hop in hops]
    window = np.einsum("t,r,s->trs", *tapers)
    # The noise's power in a coefficient is the sum of the squared window over the samples that exist.
    present = [
        sliding_window_view(np.pad(np.ones(length, np.float32), pad), len(taper))[::hop] @ taper**2
        for length, pad, taper, hop in zip(echoes.shape, padding, tapers, hops, strict=True)
    ]
    patches = sliding_window_view(padded, window.shape)[:: hops[0], :: hops[1], :: hops[2]]

    def filter_slab(index: int) -> NDArray:
        coefficients = scipy.fft.rfftn(patches[index] * window, axes=(3, 4, 2))
        noise = _THRESHOLD * present[0][index] * np.outer(present[1], present[2])[..., None, None, None]
        coefficients *= 1 - noise / np.maximum(_smooth(coefficients.real**2 + coefficients.imag**2), noise)
        cleaned = scipy.fft.irfftn(coefficients, (*window.shape[1:], len(window)), axes=(3, 4, 2)) * window
        slab = np.zeros((len(window), *padded.shape[1:]), np.float32)
        for r, s in np.ndindex(cleaned.shape[:2]):
            slab[:, r * hops[1] : (r + 2) * hops[1], s * hops[2] : (s + 2) * hops[2]] += cleaned[r, s]
        return slab

    total = np.zeros(padded.shape)
    for index, slab in enumerate(parallel_map(filter_slab, range(len(patches)), "Removing noise")):
        total[index * hops[0] : (index + 2) * hops[0]] += slab
    return deviation * total[tuple(slice(hop, hop + length) for hop, length in zip(hops, echoes.shape, strict=True))]


def _smooth(power: NDArray) -> NDArray:
    """Average each coefficient with its neighbours in frequency and in the two wavenumbers."""
    edged = np.concatenate([power[:, :, :1], power, power[:, :, -1:]], axis=2)
    power = 2 * power + edged[:, :, 2:] + edged[:, :, :-2]
    for axis in (3, 4):
        power = 2 * power + np.roll(power, 1, axis) + np.roll(power, -1, axis)
    return power / 64
