"""The burst with which traces start: the direct arrival, cross-talk, and the ringing of the elements."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.pulses import POWER_SMOOTHING
from romlab.scene.signals import ramp

_LOUD = 0.1
"""The share of the strongest event at which the first one counts as begun. A lower share would take noise for the
onset, and a higher one would miss a burst that is weaker than an echo."""

_LATEST_ONSET = 4.0
"""A first event that begins later than this many periods is an echo, unless it runs along the array."""

_QUIET, _REBOUND = 0.05, 2.0
"""The burst has ended when it has fallen to this share of its peak, or where it grows again by this factor. Renewed
growth is the first echo."""

_FADE_IN = 1.5
"""Periods over which `after_burst` rises from 0 to 1. It is a round choice."""

_ASSUMED_END = 2.0
"""The time, in periods, until which the traces are kept out of the comparison of channels if no burst was found."""

_MOST_NEIGHBOURS = 4
"""The burst is measured on the elements within a wavelength of the source, but on no more than this many to each
side."""

_FAR, _SLOWNESS_DOUBT = 4, 0.25
"""To see whether a late first event runs along the array, it is timed again this many wavelengths from the source. It
may miss the time of a wave along the array by this share of the travel time. An echo from below comes far sooner."""


@dataclass(frozen=True)
class Burst:
    """The times at which the burst, the traces' loud start, begins, has fallen to half, and has died down.

    They are in periods, and hold for the trace of an element that hears itself. The burst consists of the direct
    arrival, cross-talk and the elements' ringing.
    """

    onset: float
    half: float
    end: float

    @property
    def passed(self) -> float:
        """The time, in periods, at which most of the burst is over. What rings on is weak enough to image through."""
        return min(self.end - 0.5, self.half + 1)


def find_burst(traces: NDArray, times: NDArray, x: NDArray, present: NDArray) -> Burst | None:
    """Time the loud start of the traces near each source. None if they are silent, or if their first event is an echo.

    The traces have the shape (time, receiver, source), at `times` in periods, and come from elements at x, in
    wavelengths. Only those that the mask `present` marks count.
    """
    pitch = np.median(np.diff(x))

    def envelope(lag: int) -> NDArray:
        """The envelope of the traces `lag` elements from their source, moved back by the time along the array.

        It is a median over the traces, and so ignores faulty ones.
        """
        elements = np.arange(len(x))
        pairs = present & (abs(np.subtract.outer(elements, elements)) == lag)
        if not pairs.any():
            return np.zeros(len(times))
        width = POWER_SMOOTHING / (times[1] - times[0])
        power = scipy.ndimage.gaussian_filter1d(traces[:, pairs] ** 2, width, axis=0)
        return np.interp(times + lag * pitch, times, np.sqrt(np.median(power, axis=1)))

    # The greatest envelope among a source's nearest neighbours and itself.
    near = np.max([envelope(lag) for lag in range(min(max(int(1 / pitch), 1), _MOST_NEIGHBOURS) + 1)], axis=0)
    if not near.any():
        return None
    onset = int(np.argmax(near > _LOUD * near.max()))
    if times[onset] > _LATEST_ONSET:
        lag = min(max(round(_FAR / pitch), 2), len(x) - 1)
        far = envelope(lag)
        runs_along = abs(times[np.argmax(far > _LOUD * far.max())] - times[onset]) < _SLOWNESS_DOUBT * lag * pitch
        if not (onset and runs_along):
            return None
    half = onset + _first(near[onset:] < 0.5 * np.maximum.accumulate(near[onset:]))
    loudest = near[onset : half + 1].max()
    after = near[half:]
    over = _first((after < _QUIET * loudest) | (after > _REBOUND * np.minimum.accumulate(after)))
    end = half + int(np.argmin(after[: over + 1]))
    return Burst(float(times[onset]), float(times[half]), float(times[end]))


def _first(holds: NDArray) -> int:
    """The index of the first true entry, or the last index if none is true."""
    return int(np.argmax(holds)) if holds.any() else len(holds) - 1


def burst_end(burst: Burst | None) -> float:
    """The time, in periods, from which traces near a source count as echoes only: the burst's end, or else 2."""
    return burst.end if burst else _ASSUMED_END


def after_burst(times: NDArray, x: NDArray, burst: Burst | None) -> NDArray:
    """A window that is 0 during the traces' loud start, the `burst`, then rises to 1; shape (time, receiver, source).

    It stays 0 until the direct arrival has passed each receiver. `times` are in periods, and the elements' positions x
    in wavelengths. If `burst` is None, one of 2 periods is assumed.

    The repair compares channels within this window, since the burst is often clipped and far louder than the echoes.
    The window never touches the traces that are imaged. Their mute, in `calibration.mute`, is as short as possible, and
    cannot serve here because it is fitted to traces that are already repaired.
    """
    passed = burst.passed if burst else _ASSUMED_END
    starts = np.maximum(burst_end(burst), abs(x[:, None] - x) + passed)
    taper = np.ones((len(times), len(x), len(x)), np.float32)
    early = times < starts.max() + _FADE_IN
    taper[early] = ramp(times[early, None, None].astype(np.float32), starts.astype(np.float32), _FADE_IN)
    return taper
