"""The echoes alone: the traces less the waves along the array, and muted while the burst still drowns them.

To mute a trace is to set its start to zero. That loses whatever echo arrives then, so each offset is muted only for as
long as it has to be: while it is clipped, or while what is left of the burst would show in an image. Most of a burst is
the same all along the array, whereas a defect's echo is not. So through the later part of that time only the median
trace of each offset is removed. A flat reflector goes with it, but a small one stays.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.measured.calibration.direct import DIRECT, NEAR, RAYLEIGH, SurfaceWave, fit_surface_wave
from romlab.measured.offsets import Offsets
from romlab.measured.repair import Repaired
from romlab.measured.repair.burst import Burst
from romlab.measured.repair.gaps import fill_gaps
from romlab.scene.signals import ramp

_MAX_SUBTRACTED_MISFIT = 0.45
"""The greatest misfit of a wave that is subtracted. Fits to a wave that is not there leave over 0.7."""

_WITHOUT_BURST = Burst(0.0, 1.0, 2.5)
"""The burst to assume if none was found, since cross-talk may still last this long."""

_DISTURBING = 0.12
"""The share of the strongest echo from which the burst is muted. Less does not show in an image."""

_FADE = 1.0
"""Periods over which a trace fades in. A sudden start would spread over all frequencies."""

_KEPT = 0.85
"""The mute touches a depth if the echoes from there keep less than this share of their size. It is a round choice,
which decides only the depth that is reported."""

_FRONT = 0.3
"""The share of its peak from which the direct arrival's rising front is used to measure the fit's error. Where the wave
is fainter, noise would dominate the ratio. It is a round choice."""


@dataclass(frozen=True)
class Mute:
    """The time, in periods, at which the traces of each offset (distance from source to receiver) start to fade in."""

    offsets: Offsets
    starts: NDArray  # one for each of `offsets.distances`

    @property
    def nearest(self) -> float:
        """The time, in periods, until which traces are muted at the least offset that has any usable traces."""
        return float(self.starts[np.argmax(self.offsets.counts > 0)])

    def taper(self, times: NDArray) -> NDArray:
        """The factor, from 0 to 1, by which the mute multiplies each sample; shape (time, receiver, source)."""
        return ramp(times[:, None], self.starts, _FADE).astype(np.float32)[:, self.offsets.index]

    def depth(self, delay: float) -> float:
        """The greatest depth, in wavelengths, at which the mute weakens a flat reflector's echoes.

        The echoes come `delay` periods late. Those at offsets up to that depth count, each from half a period before
        its peak.
        """
        depths = np.arange(0, max(self.starts.max() + _FADE - delay, 0) / 2 + 1, 1 / 16)[:, None]
        distances, counts = self.offsets.distances, self.offsets.counts
        kept = ramp(np.hypot(2 * depths, distances) + delay - 0.5, self.starts, _FADE)
        weights = counts * (distances <= np.maximum(depths, distances[counts > 0].min()))
        touched = (kept * weights).sum(axis=1) < _KEPT * weights.sum(axis=1)
        return float(depths[touched].max(initial=0))


@dataclass(frozen=True)
class Echoes:
    """Traces less the waves along the array, with their loud start muted (set to zero), and missing ones filled in.

    `traces` has the shape (time, receiver, source).
    """

    traces: NDArray
    rescued: NDArray  # to be added to their start for imaging: what the mute took, less each offset's median
    mute: Mute
    direct: SurfaceWave | None  # whether or not it fitted well enough to be subtracted
    delay: float | None  # the one that a wave along the array tells, if any is clear
    unfilled: NDArray  # marks the missing traces that had no neighbour and are zero, shape (receiver, source)

    @property
    def nbytes(self) -> int:
        """The bytes that the arrays `traces` and `rescued` take in memory."""
        return self.traces.nbytes + self.rescued.nbytes


def isolate(repaired: Repaired, asked: float | None) -> Echoes:
    """Isolate the echoes: subtract the waves along the array, and mute (zero) the rest of the traces' loud start.

    `asked` is the user's mute in periods, or None. If it is given, all traces are muted until then, and none for longer
    than that after the wave along the array would have reached it.
    """
    offsets, times, burst = Offsets.of(repaired.x, repaired.present), repaired.times, repaired.burst
    clipped = offsets.mean(repaired.clipped) > 0
    direct = rayleigh = None
    if burst:
        means = offsets.mean(repaired.traces)
        direct = fit_surface_wave(offsets, means, clipped, times, burst, DIRECT)
    direct_wave = _to_subtract(direct, times, offsets)
    if burst:
        rayleigh = fit_surface_wave(offsets, means - direct_wave, clipped, times, burst, RAYLEIGH)
    traces = repaired.traces - (direct_wave + _to_subtract(rayleigh, times, offsets))[:, offsets.index]
    traces *= repaired.present

    burst = burst or _WITHOUT_BURST
    heard = _envelope(offsets.mean(traces**2), times)
    since = times[:, None] - offsets.distances  # the time since the direct arrival's travel time
    strongest = np.median((heard * (since > burst.passed + _FADE)).max(axis=0)[offsets.counts > 0])
    loud = _burst_remainder(heard, direct_wave, clipped, times, offsets) > _DISTURBING * strongest
    # Near the source no fit removes the burst's tail. While the traces still die down, that is all they hold.
    dying = (np.gradient(heard, axis=0) < 0) & (offsets.distances < NEAR)
    loud = scipy.ndimage.binary_propagation(loud, np.ones((3, 1)), loud | dying)
    mute = _mute_until(loud, clipped, times, offsets, burst, asked)

    # Rescue the part of the muted samples that varies along the array, under a shorter mute of its own.
    early = slice(np.searchsorted(times, mute.starts.max() + _FADE) + 1)
    varying = traces[early] - offsets.median(traces[early])[:, offsets.index] * repaired.present
    # What differs from element to element averages out, the more so the more elements a wavelength holds.
    bearable = _DISTURBING * strongest / min(np.median(np.diff(repaired.x)), 1)
    loud[early] &= _envelope(offsets.median(varying**2), times) > bearable
    taper = mute.taper(times[early])
    shorter = _mute_until(loud, clipped, times, offsets, burst, asked)
    traces[early] *= taper
    rescued = (1 - taper) * shorter.taper(times[early]) * varying
    unfilled = fill_gaps(traces, repaired.present)
    fill_gaps(rescued, repaired.present)
    delay = next((wave.delay for wave in (direct, rayleigh) if wave and wave.is_clear), None)
    return Echoes(traces, rescued, mute, direct, delay, unfilled)


def _to_subtract(wave: SurfaceWave | None, times: NDArray, offsets: Offsets) -> NDArray:
    """The fitted wave at each offset, shape (time, distance), or zeros if there is none or it fits too badly."""
    if wave and wave.misfit < _MAX_SUBTRACTED_MISFIT:
        return wave.heard(times, offsets.distances)
    return np.zeros((len(times), len(offsets.distances)), np.float32)


def _envelope(power: NDArray, times: NDArray) -> NDArray:
    """The square root of a power, shape (time, distance), that is smoothed in time so that it no longer oscillates."""
    return np.sqrt(scipy.ndimage.gaussian_filter1d(power, pulses.POWER_SMOOTHING / (times[1] - times[0]), axis=0))


def _burst_remainder(heard: NDArray, direct: NDArray, clipped: NDArray, times: NDArray, offsets: Offsets) -> NDArray:
    """The part of the envelope `heard` that may be left of the traces' loud start, after subtracting the wave `direct`.

    What the subtraction leaves may be a shallow echo, or its own error. No echo overtakes the direct arrival, so the
    error is measured on its front, and taken to be the same share of the rest. Near the source, or if no front is free
    of `clipped` samples, the result is all of `heard`. Shapes are (time, distance).
    """
    wave = _envelope(direct**2, times)
    far = (offsets.distances >= NEAR) & (offsets.counts > 0)
    front = far & ~clipped & (wave > _FRONT * wave.max(axis=0)) & (times[:, None] <= times[wave.argmax(axis=0)])
    if not front.any():
        return heard
    return np.where(far, np.minimum(heard, np.median(heard[front] / wave[front]) * wave), heard)


def _mute_until(
    loud: NDArray, clipped: NDArray, times: NDArray, offsets: Offsets, burst: Burst, asked: float | None
) -> Mute:
    """The `Mute` that ends at each offset with the last `loud` or `clipped` sample of the `burst`, the traces' start.

    Both masks have the shape (time, distance). If the user `asked` for a mute, in periods, each offset's is kept
    between that time and that time plus the direct arrival's travel time.
    """

    def last(holds: NDArray) -> NDArray:
        """The last time at which a mask is true, for each distance; -inf if it never is."""
        return np.where(holds, times[:, None], -np.inf).max(axis=0)

    since = times[:, None] - offsets.distances
    quiet = last(loud & (since < burst.passed + _FADE / 2)) - _FADE / 2
    before_any_wave = offsets.distances + min(burst.onset, _WITHOUT_BURST.passed) - _FADE
    starts = np.max([quiet, last(clipped & (since < burst.end)), before_any_wave], axis=0)
    if asked is not None:
        starts = np.clip(starts, asked, asked + offsets.distances)
    return Mute(offsets, np.maximum(starts, times[0]))
