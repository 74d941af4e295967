"""The time of a wave's first arrival, read from the wave itself."""

import numpy as np
from numpy.typing import NDArray

from romlab.scene.pulse import Pulse

_SMOOTHING = 0.4
"""Periods over which the power is averaged: enough to remove its ripple at twice the carrier."""

_FAINTEST = 0.05
"""The least share of a trace's greatest power that counts as an arrival. It is a round choice: a lower share takes
faint forerunners for the arrival, and a higher one misses a weak first wave."""

_PRECURSOR = 1e-6
"""The power below which a trace holds only the grid's precursor. A snapshot starts with about 10."""

_GREATEST_EXPONENT = 40
"""The smoothing Gaussian is not allowed to fall under exp(-this). That keeps its weights clear of subnormal numbers,
which are slow."""

_LEAST_POWER = 1e-12
"""Added to every sample's power, so that its logarithm is finite."""

_LEAST_CURVATURE = 1e-6
"""The least curvature at which a peak of the power's logarithm is taken, so that a flat one does not divide by zero."""


def first_peaks(waves: NDArray, times: NDArray, pulse: Pulse) -> NDArray:
    """Return the time at which each wave's power first peaks, shape (pixels, sensor). It is infinite if none does.

    The waves, shape (pixels, time, sensor), are even in time and sampled at evenly spaced `times` from 0, in periods.
    Their power is first smoothed, for longer if the `pulse` is long, and peaks under `_FAINTEST` of a wave's greatest
    power are skipped. The peak is that of the Gaussian through three samples, so that it moves smoothly from pixel to
    pixel.
    """
    n, step = len(times), times[1]
    lags = (np.abs(times[:, None] + sign * times) / (_SMOOTHING * max(pulse.length, 1)) for sign in (-1, 1))
    later, mirrored = (np.exp(-np.minimum(lag**2 / 2, _GREATEST_EXPONENT)) for lag in lags)
    smoothing = later + np.where(times > 0, mirrored, 0)  # each sample after the time 0 has a twin before it
    power = smoothing.astype(waves.dtype) @ (waves * waves + _LEAST_POWER)
    loud = power[:, :-1] > np.maximum(_FAINTEST * power.max(axis=1, keepdims=True), _PRECURSOR)
    falling = loud & (power[:, 1:] <= power[:, :-1])
    peak = falling.argmax(axis=1)[:, None]
    before, at, after = (np.log(np.take_along_axis(power, np.minimum(abs(peak + k), n - 1), 1)) for k in (-1, 0, 1))
    offset = (after - before) / (2 * np.maximum(2 * at - before - after, _LEAST_CURVATURE))
    return np.where(falling.any(axis=1), step * (peak + offset.clip(-1, 1))[:, 0], np.inf)
