"""The burst with which traces start: the direct arrival, cross-talk, and the ringing of the elements."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.scene.signals import ramp

_LOUD = 0.1
"""The share of the strongest event at which the first one counts as begun."""

_LATEST_ONSET = 4.0
"""A first event that begins later is an echo, unless it runs along the array."""

_QUIET, _REBOUND = 0.05, 2.0
"""The burst has ended when it has fallen to this share of its peak, or where it grows again by this factor."""

_FADE_IN = 1.5


@dataclass(frozen=True)
class Burst:
    """When it begins, has fallen to half, and has died down, in the trace of an element that hears itself."""

    onset: float
    half: float
    end: float

    @property
    def passed(self) -> float:
        """When most of it is over. What rings on is weak enough to be imaged through."""
        return min(self.end - 0.5, self.half + 1)


def find_burst(traces: NDArray, times: NDArray, x: NDArray, present: NDArray) -> Burst | None:
    pitch = np.median(np.diff(x))

    def envelope(lag: int) -> NDArray:
        """Of the traces some elements from their source, less the time along the array. A median ignores faults."""
        pairs = present & (abs(np.subtract.outer(*[np.arange(len(x))] * 2)) == lag)
        if not pairs.any():
            return np.zeros(len(times))
        power = scipy.ndimage.gaussian_filter1d(traces[:, pairs] ** 2, 0.3 / (times[1] - times[0]), axis=0)
        return np.interp(times + lag * pitch, times, np.sqrt(np.median(power, axis=1)))

    near = np.max([envelope(lag) for lag in range(min(max(int(1 / pitch), 1), 4) + 1)], axis=0)
    if not near.any():
        return None
    onset = int(np.argmax(near > _LOUD * near.max()))
    if times[onset] > _LATEST_ONSET:
        lag = min(max(round(4 / pitch), 2), len(x) - 1)
        far = envelope(lag)
        runs_along = abs(times[np.argmax(far > _LOUD * far.max())] - times[onset]) < 0.25 * lag * pitch
        if not (onset and runs_along):
            return None
    peak = onset + _first(near[onset:] < 0.5 * np.maximum.accumulate(near[onset:]))
    loudest, after = near[onset : peak + 1].max(), near[peak:]
    over = _first((after < _QUIET * loudest) | (after > _REBOUND * np.minimum.accumulate(after)))
    return Burst(*(float(times[index]) for index in (onset, peak, peak + int(np.argmin(after[: over + 1])))))


def _first(holds: NDArray) -> int:
    return int(np.argmax(holds)) if holds.any() else len(holds) - 1


def unmuted(times: NDArray, x: NDArray, mute: float, burst: Burst | None) -> NDArray:
    """The taper that leaves out the traces before a time, and the direct wave at each distance."""
    starts = np.maximum(mute, abs(x[:, None] - x) + (min(burst.passed, mute) if burst else 2))
    taper = np.ones((len(times), len(x), len(x)), np.float32)
    early = times < starts.max() + _FADE_IN
    taper[early] = ramp(times[early, None, None].astype(np.float32), starts.astype(np.float32), _FADE_IN)
    return taper
