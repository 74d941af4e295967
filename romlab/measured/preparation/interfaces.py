"""The echoes of the known layers: where they are, and what they look like.

Their size depends on densities that are not given, and at a coarse pitch no model predicts it. But flat layers sound
the same all along the array, and their times are known. So they are taken from the traces themselves.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.calibration.delays import plausible_delays
from romlab.measured.offsets import Offsets
from romlab.scene.signals import ramp
from romlab.scene.strata import Strata, refracted

ROUGH = 0.17
"""The share by which a given depth or speed may be wrong."""

_DELAYS = plausible_delays()
"""The least and the greatest delay of an instrument, in periods."""

_SOONEST_RETURN = 2.0
"""Periods after an echo before which a peak is that echo itself, and not its reverberation."""

_AUDIBLE = 0.02
"""The share of the strongest echo's power from which an echo can be an interface's."""

_BEFORE, _AFTER = 2.0, 4.0
"""Periods for which an echo lasts before and after its peak. A real one rings."""

_MOST_BOUNCES = 8


@dataclass(frozen=True)
class Echo:
    """Of the first interface, with the depth that it tells of."""

    time: float  # at no offset, with the delay
    depth: float
    uncertainty: float


def _by_offset(x: NDArray) -> Iterator[tuple[float, tuple[NDArray, NDArray]]]:
    """Each distance between elements, and the pairs of the lower triangle that have it."""
    offsets = Offsets.of(x, np.tri(len(x), dtype=bool))
    for index, distance in enumerate(offsets.distances):
        receivers, sources = np.nonzero(offsets.present & (offsets.index == index))
        yield float(distance), (receivers, sources)


def _envelope(traces: NDArray) -> NDArray:
    """What most of some traces, shape (time, trace), have in common."""
    analytic = scipy.signal.hilbert(traces, scipy.fft.next_fast_len(2 * len(traces)), axis=0)[: len(traces)]
    return np.median(abs(analytic), axis=1)


def _peak(envelope: NDArray, times: NDArray, early: float, late: float) -> tuple[float, float]:
    """The time and the height of the greatest peak between two times. The height is 0 if there is none."""
    inside = np.flatnonzero((times[1:-1] >= early) & (times[1:-1] <= late)) + 1
    peaks = inside[(envelope[inside] > envelope[inside - 1]) & (envelope[inside] >= envelope[inside + 1])]
    if not len(peaks):
        return early, 0.0
    index = peaks[np.argmax(envelope[peaks])]
    before, at, after = envelope[index - 1 : index + 2]
    return float(times[index] + (after - before) / (4 * at - 2 * before - 2 * after) * (times[1] - times[0])), float(at)


def flat_echo(echoes: NDArray, times: NDArray, early: float, late: float, audible: float = _AUDIBLE) -> float | None:
    """The time of the strongest echo between two times that most elements hear of themselves."""
    envelope = _envelope(np.einsum("trr->tr", echoes))
    time, height = _peak(envelope, times, early, late)
    return time if height**2 > audible * envelope.max() ** 2 and height > 3 * np.median(envelope) else None


def expected_times(top: float) -> tuple[float, float]:
    """The earliest and the latest time for the echo of an interface whose depth is roughly known."""
    return 2 * top / (1 + ROUGH) + _DELAYS[0], 2 * top / (1 - ROUGH) + _DELAYS[1]


def first_echo(echoes: NDArray, times: NDArray, x: NDArray, top: float, timely: bool) -> Echo | None:
    """Near where a depth puts it. If the echoes are not `timely`, they are late by an unknown delay.

    Then the depth comes from the first reverberation, or from the moveout, neither of which depends on the delay.
    """
    time = flat_echo(echoes, times, *expected_times(top))
    if time is None:
        return None
    if timely:
        return Echo(time, time / 2, 0.1)
    earliest = max(2 * time - _DELAYS[1], time + _SOONEST_RETURN)
    if again := flat_echo(echoes, times, earliest, 2 * time - _DELAYS[0], _AUDIBLE**2):
        return Echo(time, (again - time) / 2, 0.1)
    depth, uncertainty = _moveout(echoes, times, x, time)
    if depth > 0 and uncertainty < 1:  # an echo that is not flat can fit a depth above the array
        return Echo(time, depth, uncertainty)
    return Echo(time, float(np.clip(top, time / 2 - 2, time / 2)), 1.0)


def _moveout(echoes: NDArray, times: NDArray, x: NDArray, time: float) -> tuple[float, float]:
    """The depth and its uncertainty. The echo is followed outwards for as long as it is strong."""
    depth, uncertainty, picks, loudest = time / 2, np.inf, [], 0.0
    for offset, pairs in _by_offset(x):
        expected = time + np.hypot(offset, 2 * depth) - 2 * depth
        near = abs(times - expected) < 8
        if offset > 2 * depth or near.sum() < 8:
            break
        found, height = _peak(_envelope(echoes[near][:, *pairs]), times[near], expected - 1, expected + 1)
        if height < 0.1 * (loudest := max(loudest, height)):
            continue
        picks.append((offset, found - time))
        offsets, lags = np.transpose(picks)
        # (2d + lag)² = (2d)² + offset²
        if len(picks) > 3 and lags.max() > 0.5:
            depth = float((offsets**2 - lags**2) @ lags / (4 * lags @ lags))
            scatter = np.std(np.hypot(offsets, 2 * depth) - 2 * depth - lags) + 0.01
            uncertainty = float(3 * depth * scatter / lags.max())
    return depth, uncertainty


def found(
    echoes: NDArray, step: float, x: NDArray, strata: Strata, timely: bool, length: float
) -> tuple[Echo | None, NDArray]:
    """The first interface's echo, and the share of all the echoes that the layers explain."""
    times, lag = step * np.arange(len(echoes)), 0.0
    if echo := first_echo(echoes, times, x, strata.tops[0], timely):
        strata = Strata(tuple(top + echo.depth - strata.tops[0] for top in strata.tops), strata.speeds)
        lag = echo.time - 2 * echo.depth
    return echo, known_echoes(echoes, times, x, strata, lag, length)


def _paths(strata: Strata, end: float) -> Iterator[NDArray]:
    """For each echo of the layers that starts before an end, the depth of each layer that it crosses in all."""
    thicknesses = np.diff([0, *strata.tops])
    trips = 2 * thicknesses / strata.all_speeds[:-1]
    counts = (range(int(layer == 0), min(int(end / trip), _MOST_BOUNCES) + 1) for layer, trip in enumerate(trips))
    for bounces in map(np.array, itertools.product(*counts)):
        connected = (np.diff(np.sign(bounces)) <= 0).all()
        if connected and bounces @ trips < end and bounces.sum() <= _MOST_BOUNCES:
            yield 2 * bounces * thicknesses


def known_echoes(echoes: NDArray, times: NDArray, x: NDArray, strata: Strata, lag: float, length: float) -> NDArray:
    """The part of the echoes that the layers explain. They come a lag late, and last some times as long as usual.

    Around each one's time it is the median of the traces of an offset. That is scaled and shifted a little for each
    trace, since no interface is quite parallel to the array.
    """
    known, classes = np.zeros_like(echoes), list(_by_offset(x))
    offsets, windows = np.array([offset for offset, _ in classes]), np.zeros((len(times), len(classes)))
    # Under a thin layer, whole windows would cover all times, and with them every flat reflector.
    length = min(max(length, 1), 0.15 * strata.tops[0])
    for path in _paths(strata, times[-1] - lag + _BEFORE):
        last = refracted(offsets, path, strata.all_speeds[:-1])[0]
        # Beyond the critical angle a head wave, along the top of the next layer, comes first.
        first = np.minimum(last, refracted(offsets, np.append(path, 1e-9 * bool(path[-1])), strata.all_speeds)[0])
        opening = ramp(times[:, None] - lag, first - (_BEFORE + 1) * length, length)
        windows = np.maximum(windows, opening * ramp(lag - times[:, None], -last - (_AFTER + 1) * length, length))
    for (_, pairs), window in zip(classes, windows.T, strict=True):
        pieces, count = scipy.ndimage.label(window > 0)
        for during in (np.flatnonzero(pieces == piece) for piece in range(1, count + 1)):
            traces = echoes[during][:, *pairs]
            fitted = _common(traces) * window[during, None].astype(np.float32)
            known[during[:, None], *pairs] = known[during[:, None], *pairs[::-1]] = fitted
    return known


def _common(traces: NDArray) -> NDArray:
    """What each of some traces, shape (time, trace), shares with the median one, once all are in phase."""
    if traces.shape[1] < 4 or len(traces) < 4:
        return traces
    analytic = scipy.signal.hilbert(traces, 2 * len(traces), axis=0)[: len(traces)]
    turns = np.linalg.svd(analytic, full_matrices=False)[2][0]
    aligned = analytic * np.exp(-1j * np.angle(turns))
    common = np.median(aligned.real, axis=1) + 1j * np.median(aligned.imag, axis=1)
    basis = np.column_stack([common.real, common.imag, np.gradient(common.real), np.gradient(common.imag)])
    return basis @ np.linalg.lstsq(basis, traces, rcond=1e-4)[0]
