"""Tapers, and interpolation between samples."""

import numpy as np
from numpy.typing import NDArray

SINC_REACH = 24
"""Samples to each side that interpolation uses. Fewer would lose accuracy near the Nyquist frequency."""


_TAPER_EXPONENT = 8
"""The sinc's Gaussian taper has fallen to exp(-8), or 3e-4, at `SINC_REACH`, so that cutting it off there is harmless.
"""

_PIECE = 128
"""The samples that are interpolated at a time. One matrix for a long signal would be mostly zeros."""


def ramp(times: NDArray, start: NDArray | float, length: float) -> NDArray:
    """A taper that is 0 until `start`, rises as sin² over `length`, and is 1 from then on.

    Negating both the times and the start gives a taper that falls to 0 at that time instead.
    """
    return np.sin(np.pi / 2 * np.clip((times - start) / length, 0, 1)) ** 2


def interpolate(samples: NDArray, places: NDArray) -> NDArray:
    """Interpolate a band-limited signal along its first axis, at increasing `places` that are counted in samples.

    The signal is taken to be even about its first sample, which is at the place 0. The kernel is a sinc under a
    Gaussian. It is good to 2e-4 up to 80% of the Nyquist frequency. After its last sample the signal counts as zero.
    """
    pieces = []
    for piece in np.array_split(places, int(places[-1] - places[0]) // _PIECE + 1):
        first = min(int(piece[0]), len(samples)) - SINC_REACH
        near = np.arange(first, min(int(piece[-1]) + SINC_REACH + 1, len(samples)))
        lags = piece[:, None] - near
        kernel = np.sinc(lags) * np.exp(-np.minimum(_TAPER_EXPONENT * (lags / SINC_REACH) ** 2, 30))
        pieces.append(np.tensordot(kernel.astype(samples.dtype), samples[np.minimum(abs(near), len(samples) - 1)], 1))
    return np.concatenate(pieces)
