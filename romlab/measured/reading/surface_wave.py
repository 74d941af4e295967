"""A check of a concrete scanner's stated speed against the wave that runs along the surface.

The speed in a scanner's file is whatever its operator last set. The scanner sends shear waves, and the first strong
arrival, which runs straight from element to element, has nearly the speed of its echoes. That is not so under a
longitudinal probe, whose surface wave is about half as fast as its echoes, so other files are not checked.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.recording import Recording
from romlab.runtime.notices import tell

_TOLERANCE = 1.15
"""The factor by which the two speeds may differ. Concrete is often 5 to 10% slower at its surface than inside."""

_CONCRETE = (1500.0, 5000.0)
"""The speeds that concrete can have, in m/s: from shear waves in poor concrete to longitudinal waves in the best."""

_STRONG = 0.4
"""The share of a trace's highest peak that the surface wave reaches. A faint longitudinal wave may come before it."""

_FEWEST_OFFSETS = 3
"""The fewest offsets that can show a surface wave, since any two arrivals lie on a straight line."""

_SCATTER = 0.15
"""Periods by which a typical arrival may miss the straight line. Those of an echo lie on a curve."""

_LATEST_START = 2.5
"""Periods after the instrument's delay by which the line must start at zero offset. An echo starts later."""


def tell_of_a_wrong_speed(recording: Recording, delay: float) -> None:
    """Warn if a concrete scanner's stated speed differs from that of the wave along the surface by a factor over 1.15.

    If no such wave is found, it warns only of a speed that no concrete has. `delay` is the instrument's nominal one, in
    seconds.
    """
    stated = f"{recording.name} states a speed of {recording.speed:g} m/s"
    measured = _surface_speed(recording, delay)
    if measured is None:
        if not _CONCRETE[0] <= recording.speed <= _CONCRETE[1]:
            tell(f"{stated}, which no concrete has. It is used, so the depths may be wrong. Give speed.")
    elif not 1 / _TOLERANCE <= measured / recording.speed <= _TOLERANCE:
        rounded = f"{float(f'{measured:.3g}'):g}"
        tell(
            f"{stated}, but the wave along the surface runs at about {rounded} m/s. The stated speed is used, so the "
            f"image is blurred and its depths are wrong. Give speed={rounded}, or a better value if you know one."
        )


def _surface_speed(recording: Recording, delay: float) -> float | None:
    """The speed of the first strong arrival along the array, in m/s. None if that arrival is no surface wave.

    A surface wave's time grows linearly with distance, and starts soon after the instrument's `delay`, in seconds.
    """
    offsets, arrivals = [], []
    for lag in range(1, len(recording.positions)):
        traces = np.diagonal(recording.traces, -lag, axis1=1, axis2=2)
        live = np.ptp(traces, axis=0) != 0
        if live.any():
            offsets.append(np.mean(recording.positions[lag:] - recording.positions[:-lag]))
            arrivals.append(recording.time[_first_peak(traces[:, live])])
    if len(offsets) < _FEWEST_OFFSETS:
        return None
    slowness, start = scipy.stats.siegelslopes(arrivals, offsets)  # a line that a few wrong picks do not move
    scatter = np.median(abs(start + slowness * np.array(offsets) - arrivals))
    period = 1 / recording.frequency
    if slowness * np.ptp(offsets) < period or scatter > _SCATTER * period or start > delay + _LATEST_START * period:
        return None
    return float(1 / slowness)


def _first_peak(traces: NDArray) -> int:
    """The index of the first strong peak in the median envelope of traces of shape (time, trace), or else 0."""
    analytic = scipy.signal.hilbert(traces - traces.mean(axis=0), 2 * len(traces), axis=0)[: len(traces)]
    envelope = np.median(abs(analytic), axis=1)
    least = _STRONG * envelope.max()
    peaks, _ = scipy.signal.find_peaks(envelope, height=least, prominence=least / 2)
    return int(peaks[0]) if len(peaks) else 0
