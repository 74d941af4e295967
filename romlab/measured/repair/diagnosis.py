"""Faults of a whole recording, as against those of single elements."""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured import pulses
from romlab.scene.pulse import CARRIER

_SLOW_SHARE = 0.2
"""One-sided traces count as rectified if they keep this share of their energy once the carrier is smoothed away. A
lopsided pulse can be one-sided too, but has little energy at low frequencies."""

_FLAT_SPECTRUM = 4
"""A power spectrum whose peak is under this many times its least value is that of white noise."""

_ONE_SIDED = 0.25
"""An oscillation swings about equally far to each side. Rectified traces swing under this share of it to one."""

_AT_CARRIER = 0.12
"""The share of its peak that the echoes' amplitude spectrum must have at the carrier.

The peak's own place says little. Concrete takes the higher frequencies from the echoes, which then peak at half the
carrier, and yet image best at the carrier.
"""

_LEAST_RISE, _STRAIGHT = 10.0, 3.0
"""Decibels by which the noise must grow over the recording, and by which it may depart from a straight line. Both are
round choices, between missing a gentle gain and taking late echoes for noise."""

_DRIFT = 0.1
"""A baseline drifts if its standard deviation exceeds this share of the echoes' peak. The baseline is removed in any
case, so this decides only whether the user is told."""

_LEAST_PADDING = 5.0
"""The least length, in periods, of padding that is cut off. Less is not worth it."""

_SAMPLE = 256
"""The greatest number of traces that `sample_traces` picks. The faults that are looked for affect all traces, so more
would only cost time."""

_MEDIAN_WINDOW = 12
"""Periods over which the running median is taken. That is several pulses long, so an echo hardly moves it."""

_WITHOUT_CARRIER, _WITHOUT_ECHOES = 0.5, 3
"""The standard deviations, in periods, of two Gaussians: one smooths the carrier away, and the other whole echoes."""

_HIGHEST_CARRIER = 8
"""The echoes' own carrier is looked for up to this many times the nominal one. It is a round choice."""

_DIFFERENCE_ORDER, _FEWEST_SAMPLES = 12, 16
"""The order of the difference that passes only frequencies near Nyquist's, where there is noise but no echo, and the
fewest samples of a trace to which so long a filter is applied."""

_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 2, 6, 24
"""The noise's level is measured in blocks of at least this many periods. Too few blocks would lie on a line by chance,
and long ones give steadier levels than many short ones. All three are round choices."""

_QUIET_QUANTILE = 0.3
"""The quantile over the traces that gives a block's level. It is under the median, since echoes only raise a level."""

_SILENCE = 1e-13
"""The power under which a block holds only the rounding errors of single precision, in traces whose span is about 1."""


def _odd(number: int) -> int:
    """A whole number, rounded up to an odd one."""
    return number if number % 2 else number + 1


def sample_traces(traces: NDArray, present: NDArray) -> NDArray:
    """Pick up to 256 evenly spread traces, shape (time, trace), from traces of shape (time, receiver, source).

    Only those that the mask `present`, shape (receiver, source), marks are picked.
    """
    pairs = np.argwhere(present)
    stride = _odd(math.ceil(len(pairs) / _SAMPLE))
    return traces[:, *pairs[::stride].T]


def refuse_rectified(traces: NDArray, step: float) -> None:
    """Raise a ValueError if traces of shape (time, trace), sampled `step` periods apart, swing to one side only.

    The swings are measured from a running median, which follows a drifting baseline but not an echo.
    """
    width = _odd(min(int(_MEDIAN_WINDOW / step), len(traces)))
    swings = np.array([trace - scipy.ndimage.median_filter(trace, width, mode="nearest") for trace in traces.T])
    up, down = (float((np.maximum(sign * swings, 0) ** 2).sum()) for sign in (1, -1))
    slow = scipy.ndimage.gaussian_filter1d(swings, _WITHOUT_CARRIER / step)
    if min(up, down) < _ONE_SIDED**2 * max(up, down) and (slow**2).sum() > _SLOW_SHARE * (up + down):
        raise ValueError(
            "The traces swing to one side only: they are rectified, or envelopes. Imaging needs the phase. "
            "Record or export the raw RF signals."
        )


def carrier_factor(echoes: NDArray, times: NDArray) -> float | None:
    """The echoes' central frequency over the nominal one, if they have next to no energy at the nominal one; else None.

    The echoes have the shape (time, trace), at `times` in nominal periods. Silence and white noise give None too.
    """
    omega = np.linspace(0.1 * CARRIER, min(np.pi / (times[1] - times[0]), _HIGHEST_CARRIER * CARRIER), 400)
    power = pulses.amplitude_spectrum(echoes[:, None], times, omega) ** 2
    weights = np.maximum(power - power.max() / 2, 0)
    if not weights.any() or power.max() < _FLAT_SPECTRUM * power.min():  # silence, or white noise
        return None
    if np.interp(CARRIER, omega, power) > _AT_CARRIER**2 * power.max():
        return None
    return float(np.average(omega, weights=weights) / CARRIER)


def drifts(traces: NDArray, step: float) -> bool:
    """Whether the baseline (slow part) of any trace has a standard deviation over a tenth of the echoes' peak.

    `traces` has the shape (time, trace), with samples `step` periods apart.
    """
    if not len(traces):
        return False
    baselines = scipy.ndimage.gaussian_filter1d(traces, _WITHOUT_ECHOES / step, axis=0)
    peaks = abs(traces - baselines).max(axis=0)
    return bool((baselines.std(axis=0) > _DRIFT * np.maximum(peaks, peaks.mean())).any())


def noise_growth(traces: NDArray, times: NDArray, present: NDArray) -> float | None:
    """The steady growth of the noise, as under a time-varying gain, in decibels per period. None if there is none.

    `traces` has the shape (time, receiver, source), at `times` in periods, and `present` marks the usable ones. The
    noise is read near the Nyquist frequency, from a twelfth difference in time, or else from the difference between a
    trace and the one with source and receiver swapped. Growth of under 10 dB in all counts as none.
    """
    if len(times) < _FEWEST_SAMPLES:
        return None
    difference = np.polynomial.polynomial.polypow([0.5, -0.5], _DIFFERENCE_ORDER)
    both = np.tril(present & present.T, -1)  # the traces whose reciprocal is present too
    probes = [scipy.ndimage.convolve1d(sample_traces(traces, present), difference, axis=0)]
    if both.any():
        probes.append(sample_traces(traces, both) - sample_traces(traces.swapaxes(1, 2), both))
    for probe in probes:
        if growth := _growth(probe, times):
            return growth
    return None


def _growth(noise: NDArray, times: NDArray) -> float | None:
    """The slope of the level of `noise`, shape (time, trace), in decibels per period. None unless it rises steadily.

    Echoes that leak into the noise come and go, so its level is taken from the quietest traces and stretches.
    """
    blocks = np.array_split(np.arange(len(times)), int(np.clip((times[-1] - times[0]) / _BLOCK, 1, _MOST_BLOCKS)))
    power = np.array([np.quantile((noise[block] ** 2).mean(axis=0), _QUIET_QUANTILE) for block in blocks])
    heard = power > _SILENCE
    if heard.sum() < _FEWEST_BLOCKS:
        return None
    centres = np.array([times[block].mean() for block in blocks])[heard]
    levels = 10 * np.log10(power[heard])
    floor = np.minimum.accumulate(levels[::-1])[::-1]
    later, earlier = np.tril_indices(len(floor), -1)
    slope = float(np.median((floor[later] - floor[earlier]) / (centres[later] - centres[earlier])))
    departures = levels - slope * centres
    steady = np.median(abs(departures - np.median(departures))) < _STRAIGHT
    return slope if steady and slope * np.ptp(centres) > _LEAST_RISE else None


def unpadded_length(traces: NDArray, samples_a_period: float) -> int:
    """The number of samples before any padding, which is a constant that fills all the traces to some length.

    `traces` has the shape (time, receiver, source). Without padding, or with at most five periods of it, the result is
    their full length. Silence after the last echo is no padding. The two differ in that padding cuts off most traces at
    one moment.
    """
    varying = traces != traces[-1]
    ends = len(traces) - varying[::-1].argmax(axis=0)[varying.any(axis=0)]
    if not len(ends):
        return len(traces)
    abrupt = ends.max() - np.median(ends) < samples_a_period
    long_enough = min(ends.max(), len(traces) - ends.max()) > _LEAST_PADDING * samples_a_period
    return int(ends.max()) if abrupt and long_enough else len(traces)
