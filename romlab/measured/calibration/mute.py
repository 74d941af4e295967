"""The echoes alone: the traces less the waves along the array, and muted while the burst still drowns them.

To mute a trace is to set its start to zero. That loses whatever echo arrives then, so each offset is muted only for as
long as it has to be: while it is clipped, or while what is left of the burst would show in an image.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.calibration.direct import DIRECT, NEAR, RAYLEIGH, SurfaceWave, fit_surface_wave
from romlab.measured.offsets import Offsets
from romlab.measured.repair import Repaired
from romlab.measured.repair.burst import Burst
from romlab.measured.repair.gaps import fill_gaps
from romlab.scene.signals import ramp

_SUBTRACTED = 0.45
"""The greatest misfit of a wave that is subtracted. Fits to a wave that is not there leave over 0.7."""

_WITHOUT_BURST = Burst(0.0, 1.0, 2.5)
"""If no burst was found, cross-talk may still last this long."""

_DISTURBING = 0.12
"""The share of the strongest echo from which the burst is muted. Less averages out in an image."""

_FADE = 1.0
"""Periods over which a trace fades in. A sudden start would spread over all frequencies."""

_KEPT = 0.9
"""The mute touches a depth if the echoes from there keep less than this share of their size."""


@dataclass(frozen=True)
class Mute:
    """When the traces of each offset start to fade in, in periods."""

    offsets: Offsets
    starts: NDArray

    @property
    def nearest(self) -> float:
        """Until when the traces of the least offset are muted."""
        return float(self.starts[np.argmax(self.offsets.counts > 0)])

    def taper(self, times: NDArray) -> NDArray:
        """The factor for each sample, shape (time, receiver, source)."""
        return ramp(times[:, None], self.starts, _FADE).astype(np.float32)[:, self.offsets.index]

    def depth(self, delay: float) -> float:
        """The greatest depth, in wavelengths, at which it weakens a flat reflector's echoes, which come a delay late.

        The echoes within 45° of the vertical count, each from half a period before its peak.
        """
        depths = np.arange(0, max(self.starts.max() + _FADE - delay, 0) / 2 + 1, 1 / 16)[:, None]
        distances, counts = self.offsets.distances, self.offsets.counts
        kept = ramp(np.hypot(2 * depths, distances) + delay - 0.5, self.starts, _FADE)
        weights = counts * (distances <= np.maximum(2 * depths, distances[counts > 0].min()))
        touched = (kept * weights).sum(axis=1) < _KEPT * weights.sum(axis=1)
        return float(depths[touched].max(initial=0))


@dataclass(frozen=True)
class Echoes:
    """Muted traces without the waves along the array, shape (time, receiver, source). Missing ones are filled in."""

    traces: NDArray
    mute: Mute
    direct: SurfaceWave | None  # whether or not it fitted well enough to be subtracted
    delay: float | None  # the one that a wave along the array tells, if any is clear

    @property
    def nbytes(self) -> int:
        return self.traces.nbytes


def isolate(repaired: Repaired, asked: float | None) -> Echoes:
    """Subtract the waves along the array, and mute the rest of the burst.

    If the user `asked` for a time, all traces are muted until then, and none for longer than that after the wave along
    the array would have reached it.
    """
    offsets, times, burst = Offsets.of(repaired.x, repaired.present), repaired.times, repaired.burst
    clipped = offsets.mean(repaired.clipped) > 0
    direct = rayleigh = None
    if burst:
        means = offsets.mean(repaired.traces)
        direct = fit_surface_wave(offsets, means, clipped, times, burst, DIRECT)
    of_direct = _to_subtract(direct, times, offsets)
    if burst:
        rayleigh = fit_surface_wave(offsets, means - of_direct, clipped, times, burst, RAYLEIGH)
    traces = repaired.traces - (of_direct + _to_subtract(rayleigh, times, offsets))[:, offsets.index]
    traces *= repaired.present

    starts = _starts(offsets.mean(traces**2), of_direct, clipped, times, offsets, burst or _WITHOUT_BURST)
    if asked is not None:
        starts = np.clip(starts, asked, asked + offsets.distances)
    mute = Mute(offsets, np.maximum(starts, times[0]))
    traces *= mute.taper(times)
    fill_gaps(traces, repaired.present)
    delay = next((wave.delay for wave in (direct, rayleigh) if wave and wave.is_clear), None)
    return Echoes(traces, mute, direct, delay)


def _to_subtract(wave: SurfaceWave | None, times: NDArray, offsets: Offsets) -> NDArray:
    """A wave at each offset, shape (time, distance), or zeros if it does not fit."""
    if wave and wave.misfit < _SUBTRACTED:
        return wave.heard(times, offsets.distances)
    return np.zeros((len(times), len(offsets.distances)), np.float32)


def _starts(
    power: NDArray, direct: NDArray, clipped: NDArray, times: NDArray, offsets: Offsets, burst: Burst
) -> NDArray:
    """When each offset may start, from the traces' `power` after the `direct` arrival was subtracted.

    Those two and the mask `clipped` have the shape (time, distance).
    """

    def envelope(power: NDArray) -> NDArray:
        return np.sqrt(scipy.ndimage.gaussian_filter1d(power, 0.3 / (times[1] - times[0]), axis=0))

    def last(holds: NDArray) -> NDArray:
        return np.where(holds, times[:, None], -np.inf).max(axis=0)

    heard, since = envelope(power), times[:, None] - offsets.distances
    strongest = np.median((heard * (since > burst.passed + _FADE)).max(axis=0)[offsets.counts > 0])
    disturbance = heard
    if direct.any():
        # What the subtraction leaves may be a shallow echo, or its own error. No echo overtakes the direct arrival, so
        # the error is measured on its front, and taken to be the same share of the rest.
        wave, far = envelope(direct**2), (offsets.distances >= NEAR) & (offsets.counts > 0)
        front = far & ~clipped & (wave > 0.3 * wave.max(axis=0)) & (times[:, None] <= times[wave.argmax(axis=0)])
        error = np.median(heard[front] / wave[front]) if front.any() else 1
        disturbance = np.where(far, np.minimum(heard, error * wave), heard)

    loud = last((since < burst.passed + _FADE / 2) & (disturbance > _DISTURBING * strongest)) - _FADE / 2
    saturated = last(clipped & (since < burst.end))
    before_any_wave = offsets.distances + min(burst.onset, _WITHOUT_BURST.passed) - _FADE
    return np.max([loud, saturated, before_any_wave], axis=0)
