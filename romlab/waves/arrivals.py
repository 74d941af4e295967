"""The time of a wave's first arrival, read from the wave itself."""

import numpy as np
from numpy.typing import NDArray

from romlab.scene.pulse import Pulse

_SMOOTHING = 0.4
"""Periods over which the power is averaged: enough to remove its ripple at twice the carrier."""

_FAINTEST = 0.05
"""The least share of a trace's greatest power that counts as an arrival."""

_PRECURSOR = 1e-6
"""The power below which a trace holds only the grid's precursor. A snapshot starts with about 10."""


def first_peaks(waves: NDArray, times: NDArray, pulse: Pulse) -> NDArray:
    """For even waves of shape (pixels, time, sensor), the first peak of each one's power. Infinite if there is none.

    The peak is that of the Gaussian through three samples, so that it moves smoothly from pixel to pixel.
    """
    n, step = len(times), times[1]
    lags = (np.abs(times[:, None] + sign * times) / (_SMOOTHING * max(pulse.length, 1)) for sign in (-1, 1))
    later, mirrored = (np.exp(-np.minimum(lag**2 / 2, 40)) for lag in lags)
    power = (later + mirrored * (times > 0)).astype(waves.dtype) @ (waves * waves + 1e-12)
    loud = power[:, :-1] > np.maximum(_FAINTEST * power.max(axis=1, keepdims=True), _PRECURSOR)
    falling = loud & (power[:, 1:] <= power[:, :-1])
    peak = falling.argmax(axis=1)[:, None]
    before, at, after = (np.log(np.take_along_axis(power, np.minimum(abs(peak + k), n - 1), 1)) for k in (-1, 0, 1))
    offset = (after - before) / (2 * np.maximum(2 * at - before - after, 1e-6))
    return np.where(falling.any(axis=1), step * (peak + offset.clip(-1, 1))[:, 0], np.inf)
