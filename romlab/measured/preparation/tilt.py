"""The tilt of the first interface against the array, found before any heavy work.

romlab's layers are parallel to the array. Over a plane that is tilted by an angle θ, the element at x hears its own
echo at the time t₀ + 2 x sin θ, in periods and wavelengths. So the tilt is the slope of a straight line in the
pulse-echo traces. The line is found by a slant stack, which averages the traces' envelopes along every possible line,
and is then refined on the envelopes' peaks. Envelopes ignore polarity, and medians ignore a few faulty elements, so the
raw traces will do.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.preparation.interfaces import expected_times
from romlab.runtime.notices import tell

_STEEPEST = 2 * math.sin(math.radians(50))
"""The greatest slope that is tried, in periods a wavelength. A steeper plane returns next to nothing to its sender."""

_FEWEST_TRACES, _STACKED_TRACES = 4, 16
"""The fewest traces that show a tilt, since fewer lie on a line by chance, and the most that enter the slant stack,
which are enough and keep it quick."""

_STEP = 0.5
"""Periods between the lines of the slant stack. An echo's envelope is at least twice as long."""

_ABOVE_NOISE, _AUDIBLE = 3.0, 0.15
"""An interface's echo is this many times the usual envelope, and at least this share of the strongest later echo."""

_REACH = 1.5
"""Periods around the stack's line within which each trace's peak is looked for."""

_SCATTER = 0.2
"""Periods by which a typical peak may miss the line. Those of a small or a curved reflector lie on a curve."""

_SURE = 4.0
"""Standard errors by which a slope must differ from zero."""

_TOLD_DEGREES, _TOLD_SPREAD = 1.0, 1.0
"""A tilt is told from this angle, which refraction into a metal turns into a shift of some 4% of the depth. It is told
too if the echo's time differs by this many periods between the array's ends, as the echo is then subtracted badly."""

_REFUSED_DEGREES = 5.0
"""A tilt is refused from this angle, which shifts reflectors in a metal by a fifth of their depth. Under an array so
short that the echo's time differs by less than `_TOLD_SPREAD`, the angle is less sure, and is only told."""


@dataclass(frozen=True)
class Tilt:
    """A plane's angle against the array, which is positive if it lies deeper at greater x."""

    degrees: float
    spread: float  # periods by which its echo comes later at one end of the array than at the other


def check_tilt(traces: NDArray, times: NDArray, x: NDArray, top: float) -> None:
    """Warn if the first interface is tilted against the array, or raise a ValueError if the tilt ruins the image.

    It warns from 1°, or if the echo's time differs by a period between the array's ends. It raises if the tilt is at
    least 5° and the times differ by that much too. The arguments are as in `find_tilt`.
    """
    tilt = find_tilt(traces, times, x, top)
    if tilt is None or (abs(tilt.degrees) < _TOLD_DEGREES and tilt.spread < _TOLD_SPREAD):
        return
    angle = abs(tilt.degrees)
    end = "last" if tilt.degrees > 0 else "first"
    cause = (
        f"The interface is tilted by about {angle:.2g}° against the array, and lies deeper under the {end} element. "
        "romlab assumes a parallel interface"
    )
    if angle >= _REFUSED_DEGREES and tilt.spread >= _TOLD_SPREAD:
        raise ValueError(
            f"{cause}, so whatever lies under it would be misplaced. Level the probe and record again, or "
            "leave out layers to image the interface itself and what lies above it."
        )
    tell(
        f"{cause}, so reflectors under it are shifted sideways, and its own echoes may stay in the image. "
        "Level the probe and record again to avoid that."
    )


def find_tilt(traces: NDArray, times: NDArray, x: NDArray, top: float) -> Tilt | None:
    """The `Tilt` of the plane whose echo comes from about the depth `top`, under some part of the array.

    `traces` has the shape (time, receiver, source), with samples at `times` in periods. The elements' positions x and
    `top` are in wavelengths. The result is None if there is no such echo, or if the data cannot tell its slope from
    zero.
    """
    early, late = expected_times(top)
    needed = (times > 0) & (times < late + _STEEPEST * np.ptp(x) + 2 * _REACH)
    if times[0] > 2 * top + _STEEPEST * np.ptp(x) / 2 or needed.sum() < 2:  # the echo was not recorded
        return None
    envelopes, places = _pulse_echo_envelopes(traces, x)
    if len(places) < _FEWEST_TRACES:
        return None
    noise = float(np.median(envelopes))
    envelopes, times = envelopes[needed], times[needed]
    line = _first_line(envelopes, times, places, (early, late), noise)
    if line is None:
        return None
    slope = _refined_slope(envelopes, times, places, line)
    if slope is None or abs(slope) > _STEEPEST:
        return None
    return Tilt(math.degrees(math.asin(slope / 2)), abs(slope) * float(np.ptp(x)))


def _pulse_echo_envelopes(traces: NDArray, x: NDArray) -> tuple[NDArray, NDArray]:
    """The envelopes of what live elements at x hear of their own pulse, shape (time, element), and their positions.

    The positions count from the array's middle. Where most elements do not record their own pulse, the trace between
    two neighbours stands in, at their midpoint.
    """
    chosen, places = np.einsum("trr->tr", traces).astype(float), x
    if np.count_nonzero(np.ptp(chosen, axis=0)) < len(x) / 2:
        below, above = (np.diagonal(traces, side, axis1=1, axis2=2).astype(float) for side in (-1, 1))
        chosen, places = np.where(below.any(axis=0), below, above), (x[1:] + x[:-1]) / 2
    live = np.ptp(chosen, axis=0) > 0
    chosen = chosen[:, live] - np.median(chosen[:, live], axis=0)
    analytic = scipy.signal.hilbert(chosen, scipy.fft.next_fast_len(2 * len(chosen)), axis=0)[: len(chosen)]
    return abs(analytic), places[live] - (x[0] + x[-1]) / 2


def _first_line(
    envelopes: NDArray, times: NDArray, places: NDArray, window: tuple[float, float], noise: float
) -> NDArray | None:
    """The arrival times, one for each place, of the earliest clear echo whose time is a straight line along the array.

    The line must pass through the `window` (earliest, latest), in periods, and the result is None if there is none.
    `envelopes` has the shape (time, place), `places` are in wavelengths, and `noise` is the envelopes' usual height.
    """
    length = float(np.ptp(places))
    count = math.ceil(_STEEPEST * length / (2 * _STEP))
    slopes = np.linspace(-_STEEPEST, _STEEPEST, 2 * count + 1)
    middles = np.arange(times[0], times[-1], _STEP)  # the lines' times under the array's middle
    some = np.unique(np.linspace(0, len(places) - 1, _STACKED_TRACES).round().astype(int))
    stack = np.empty((len(slopes), len(middles)))
    for row, slope in enumerate(slopes):
        along = [np.interp(middles + slope * places[index], times, envelopes[:, index], 0, 0) for index in some]
        stack[row] = np.median(along, axis=0)

    heights = stack.max(axis=0)
    best_slopes = slopes[stack.argmax(axis=0)]
    peaks, shapes = scipy.signal.find_peaks(heights, height=_ABOVE_NOISE * noise, prominence=0)
    peaks = peaks[shapes["prominences"] > heights[peaks] / 2]  # unlike the ripples of the elements' ringing
    for peak in peaks:
        line = middles[peak] + best_slopes[peak] * places
        passes = line.min() <= window[1] and line.max() >= window[0]
        if passes and heights[peak] > _AUDIBLE * heights[peak:].max():
            return line
    return None


def _refined_slope(envelopes: NDArray, times: NDArray, places: NDArray, line: NDArray) -> float | None:
    """The slope, in periods a wavelength, of the envelopes' peaks near the times `line`, one for each of the `places`.

    It is None if too few peaks are found, they are not on a straight line, or their slope cannot be told from zero.
    """
    picks = []
    for envelope, place, expected in zip(envelopes.T, places, line, strict=True):
        near = np.flatnonzero(abs(times - expected) < _REACH)
        if not len(near):
            continue
        peak = near[np.argmax(envelope[near])]
        if near[0] < peak < near[-1]:
            before, at, after = envelope[peak - 1 : peak + 2]
            shift = (after - before) / (4 * at - 2 * before - 2 * after)  # to the top of a parabola, in samples
            picks.append((place, times[peak] + shift * (times[1] - times[0])))
    if len(picks) < max(_FEWEST_TRACES, len(places) / 2):
        return None
    where, when = np.transpose(picks)
    slope, middle = scipy.stats.siegelslopes(when, where)
    scatter = np.median(abs(middle + slope * where - when))
    error = scatter / (0.6745 * np.std(where) * math.sqrt(len(picks)))  # a Gaussian's median size is 0.6745 σ
    return float(slope) if scatter < _SCATTER and abs(slope) > _SURE * error else None
