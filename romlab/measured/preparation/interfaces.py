"""The echoes of the known layers: where they are, and what they look like.

Their size depends on densities that are not given, and at a coarse pitch no model predicts it. But flat layers sound
the same all along the array, and their times are known. So they are taken from the traces themselves.

Lengths are in wavelengths and times in periods. `echoes` has the shape (time, receiver, source), and `x` holds the
elements' positions. An offset is the distance from a source to a receiver.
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
"""The share by which a given depth or speed may be wrong. Autofocus accepts guesses that are 15% off, and this leaves a
margin."""

_DELAYS = plausible_delays()
"""The least and the greatest delay of an instrument, in periods."""

_SOONEST_RETURN = 2.0
"""Periods after an echo before which a peak is that echo itself, and not its reverberation."""

_AUDIBLE = 0.02
"""The share of the strongest echo's power from which an echo can be an interface's."""

_BEFORE, _AFTER = 2.0, 4.0
"""Periods for which an echo lasts before and after its peak. A real one rings."""

_MOST_BOUNCES = 8
"""The most round trips, in all the layers together, of an echo that is accounted for. Each further one is weaker, and
the number of paths grows quickly."""

_ABOVE_NOISE = 3
"""The factor by which an echo's peak must exceed the envelope's median. The envelope of Gaussian noise exceeds that
about once in 500 samples."""

_TIMED_UNCERTAINTY, _GUESSED_UNCERTAINTY = 0.1, 1.0
"""The uncertainty, in wavelengths, of a depth that comes from an echo's travel time, and of one that is a guess."""

_FADED = 0.1
"""The share of its greatest height so far under which an echo is too faint to be picked at an offset."""

_LEAST_PICKS, _LEAST_MOVEOUT = 4, 0.5
"""A depth is fitted once an echo is picked at this many offsets, and comes over this many periods later at one."""

_LONGEST_PULSE = 0.15
"""The cap on the pulse's relative length, for each wavelength of the first layer's thickness. Under a thin layer, whole
windows would cover all times, and with them every flat reflector."""

_PICKING_WINDOW, _FEWEST_SAMPLES = 8, 8
"""Periods to each side of an echo over which its envelope is computed, so that the window's ends do not distort the
peak, and the fewest samples that such a window must hold. Both are round choices."""

_LEAST_SCATTER, _DEVIATIONS = 0.01, 3
"""Periods that are added to the picks' scatter, since a few picks may fit by chance, and the number of standard
deviations that make a depth's uncertainty."""

_COMMON_TERMS = 4
"""The number of terms that `_common` fits to each trace. With fewer traces or samples it is not tried."""


@dataclass(frozen=True)
class Echo:
    """The first interface's echo: its time in periods, and the depth in wavelengths that follows from it."""

    time: float  # at zero offset, including the instrument's delay
    depth: float
    uncertainty: float  # of the depth


def _by_offset(x: NDArray) -> Iterator[tuple[float, tuple[NDArray, NDArray]]]:
    """Yield each offset (source-receiver distance) of elements at x, with its traces' indices (receivers, sources).

    Only traces in the lower triangle are listed, so a trace and its reciprocal count once.
    """
    offsets = Offsets.of(x, np.tri(len(x), dtype=bool))
    for index, distance in enumerate(offsets.distances):
        receivers, sources = np.nonzero(offsets.present & (offsets.index == index))
        yield float(distance), (receivers, sources)


def _envelope(traces: NDArray) -> NDArray:
    """The median envelope, shape (time,), of traces of shape (time, trace). It shows what most have in common."""
    analytic = scipy.signal.hilbert(traces, scipy.fft.next_fast_len(2 * len(traces)), axis=0)[: len(traces)]
    return np.median(abs(analytic), axis=1)


def _peak(envelope: NDArray, times: NDArray, early: float, late: float) -> tuple[float, float]:
    """The time and the height of an envelope's highest local peak from `early` to `late`, or else (early, 0)."""
    inside = np.flatnonzero((times[1:-1] >= early) & (times[1:-1] <= late)) + 1
    peaks = inside[(envelope[inside] > envelope[inside - 1]) & (envelope[inside] >= envelope[inside + 1])]
    if not len(peaks):
        return early, 0.0
    index = peaks[np.argmax(envelope[peaks])]
    before, at, after = envelope[index - 1 : index + 2]
    shift = (after - before) / (4 * at - 2 * before - 2 * after)  # to the top of a parabola, in samples
    return float(times[index] + shift * (times[1] - times[0])), float(at)


def flat_echo(echoes: NDArray, times: NDArray, early: float, late: float, audible: float = _AUDIBLE) -> float | None:
    """The time of the strongest echo between `early` and `late` that most elements hear of their own pulse.

    Such an echo comes from a flat reflector. `echoes` has the shape (time, receiver, source), and times are in periods.
    The result is None if that echo has under the share `audible` of the greatest power, or does not stand out from
    noise.
    """
    envelope = _envelope(np.einsum("trr->tr", echoes))
    time, height = _peak(envelope, times, early, late)
    return time if height**2 > audible * envelope.max() ** 2 and height > _ABOVE_NOISE * np.median(envelope) else None


def expected_times(top: float) -> tuple[float, float]:
    """The earliest and the latest time, in periods, for the echo of an interface about `top` wavelengths deep.

    The range allows for an error of the share `ROUGH` in the depth, and for any plausible delay of the instrument.
    """
    return 2 * top / (1 + ROUGH) + _DELAYS[0], 2 * top / (1 - ROUGH) + _DELAYS[1]


def first_echo(echoes: NDArray, times: NDArray, x: NDArray, top: float, timely: bool) -> Echo | None:
    """Find the echo of the first interface between layers, given as `top` wavelengths deep. None if none is near there.

    `echoes` has the shape (time, receiver, source), at `times` in periods, from elements at x in wavelengths.

    If the echoes are `timely`, their delay has been removed, and the depth follows from the echo's time. Otherwise they
    are late by an unknown delay. Then the depth comes from the first reverberation, or from the moveout (the growth of
    the echo's time with the offset), neither of which depends on the delay. If both fail, it is `top`, as far as the
    echo's time allows.
    """
    time = flat_echo(echoes, times, *expected_times(top))
    if time is None:
        return None
    if timely:
        return Echo(time, time / 2, _TIMED_UNCERTAINTY)
    earliest = max(2 * time - _DELAYS[1], time + _SOONEST_RETURN)
    reverberation = flat_echo(echoes, times, earliest, 2 * time - _DELAYS[0], _AUDIBLE**2)
    if reverberation:
        return Echo(time, (reverberation - time) / 2, _TIMED_UNCERTAINTY)
    depth, uncertainty = _moveout(echoes, times, x, time)
    if depth > 0 and uncertainty < _GUESSED_UNCERTAINTY:  # an echo that is not flat can fit a depth above the array
        return Echo(time, depth, uncertainty)
    return Echo(time, float(np.clip(top, time / 2 - 2, time / 2)), _GUESSED_UNCERTAINTY)


def _moveout(echoes: NDArray, times: NDArray, x: NDArray, time: float) -> tuple[float, float]:
    """A flat reflector's depth and its uncertainty, in wavelengths, from how its echo's time grows with the offset.

    The echo starts at `time`, in periods, at zero offset (distance from source to receiver), and is followed outwards
    for as long as it is strong. If too little of it is found, the result is (time / 2, infinity).
    """
    depth, uncertainty = time / 2, np.inf
    picks = []
    loudest = 0.0
    for offset, pairs in _by_offset(x):
        expected = time + np.hypot(offset, 2 * depth) - 2 * depth
        near = abs(times - expected) < _PICKING_WINDOW
        if offset > 2 * depth or near.sum() < _FEWEST_SAMPLES:
            break
        found, height = _peak(_envelope(echoes[near][:, *pairs]), times[near], expected - 1, expected + 1)
        loudest = max(loudest, height)
        if height < _FADED * loudest:
            continue
        picks.append((offset, found - time))
        offsets, lags = np.transpose(picks)
        # (2d + lag)² = (2d)² + offset²
        if len(picks) >= _LEAST_PICKS and lags.max() > _LEAST_MOVEOUT:
            depth = float((offsets**2 - lags**2) @ lags / (4 * lags @ lags))
            scatter = np.std(np.hypot(offsets, 2 * depth) - 2 * depth - lags) + _LEAST_SCATTER
            uncertainty = float(_DEVIATIONS * depth * scatter / lags.max())
    return depth, uncertainty


def layer_echoes(
    echoes: NDArray, step: float, x: NDArray, strata: Strata, timely: bool, length: float
) -> tuple[Echo | None, NDArray]:
    """Return the first interface's `Echo`, or None, and the part of the `echoes` that the layers `strata` explain.

    Both arrays have the shape (time, receiver, source), with samples `step` periods apart from the time 0, and elements
    at x. If the echo is found, the layers are first shifted to the depth that it gives. `timely` says whether the
    instrument's delay has been removed, and `length` is the pulse's relative duration, `Pulse.length`.
    """
    times = step * np.arange(len(echoes))
    echo = first_echo(echoes, times, x, strata.tops[0], timely)
    lag = 0.0
    if echo:
        strata = Strata(tuple(top + echo.depth - strata.tops[0] for top in strata.tops), strata.speeds)
        lag = echo.time - 2 * echo.depth
    return echo, known_echoes(echoes, times, x, strata, lag, length)


def _paths(strata: Strata, end: float) -> Iterator[NDArray]:
    """Yield the path of each echo of the layers, multiples included, that starts before the time `end`, in periods.

    A path is the vertical distance in wavelengths that the wave covers, down and up, in each layer but the bottomless
    last. Paths with more than `_MOST_BOUNCES` round trips are left out.
    """
    thicknesses = np.diff([0, *strata.tops])
    trips = 2 * thicknesses / strata.all_speeds[:-1]
    counts = []
    for layer, trip in enumerate(trips):
        fewest = 1 if layer == 0 else 0  # every echo crosses the first layer
        counts.append(range(fewest, min(int(end / trip), _MOST_BOUNCES) + 1))
    for bounces in map(np.array, itertools.product(*counts)):
        connected = (np.diff(np.sign(bounces)) <= 0).all()  # no layer is reached without those above it
        if connected and bounces @ trips < end and bounces.sum() <= _MOST_BOUNCES:
            yield 2 * bounces * thicknesses


def known_echoes(echoes: NDArray, times: NDArray, x: NDArray, strata: Strata, lag: float, length: float) -> NDArray:
    """The part of the `echoes` that the known layers `strata` explain; both have the shape (time, receiver, source).

    The layers' echoes come `lag` periods late, and their pulse is `length` times as long as the paper's (see
    `Pulse.length`). Around each one's time the result is the median of the traces of an offset (distance from source to
    receiver), and elsewhere it is 0. The median is scaled and shifted a little for each trace, since no interface is
    quite parallel to the array. `times` are in periods, and the elements' positions x in wavelengths.
    """
    known = np.zeros_like(echoes)
    classes = list(_by_offset(x))
    offsets = np.array([offset for offset, _ in classes])
    windows = np.zeros((len(times), len(classes)))  # 1 while an echo of the layers lasts, at each offset
    length = min(max(length, 1), _LONGEST_PULSE * strata.tops[0])
    for path in _paths(strata, times[-1] - lag + _BEFORE):
        last = refracted(offsets, path, strata.all_speeds[:-1])[0]
        # Beyond the critical angle a head wave, along the top of the next layer, comes first.
        graze = 1e-9 if path[-1] else 0.0  # the path in the last layer, if the wave reaches its top
        first = np.minimum(last, refracted(offsets, np.append(path, graze), strata.all_speeds)[0])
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
    """The part of each trace that all have in common; shape (time, trace), like the traces.

    The traces' phases are aligned, and their median is taken. That is fitted to each trace in size, phase and, through
    its derivative, time. With fewer than four traces or samples, the traces come back as they are.
    """
    if min(traces.shape) < _COMMON_TERMS:
        return traces
    analytic = scipy.signal.hilbert(traces, 2 * len(traces), axis=0)[: len(traces)]
    turns = np.linalg.svd(analytic, full_matrices=False)[2][0]
    aligned = analytic * np.exp(-1j * np.angle(turns))
    common = np.median(aligned.real, axis=1) + 1j * np.median(aligned.imag, axis=1)
    basis = np.column_stack([common.real, common.imag, np.gradient(common.real), np.gradient(common.imag)])
    return basis @ np.linalg.lstsq(basis, traces, rcond=1e-4)[0]
