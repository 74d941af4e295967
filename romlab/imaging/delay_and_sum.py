"""Delay-and-sum, which inspectors call the total focusing method."""

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.runtime.compiler import compiled
from romlab.runtime.progress import part
from romlab.runtime.threads import parallel_map, spans
from romlab.scene.signals import SINC_REACH, interpolate
from romlab.waves.snapshots import Snapshots

TICK = 1 / 64
"""Periods to which the time there and back is rounded. Ticks count from the time 0, whatever the pixels are. The phase
then errs by under 3°. Finer ticks lengthen the resampled traces."""

RAYS = 8_000_000
"""The most travel times, pixels × sensors, that are held at once. The traces are resampled once for each such batch.
This many take 32 MB."""

TRACE_TICKS = 1_000_000
"""The most samples of resampled traces that a thread holds at once, so that they stay in the cache."""

_LEAST_GROUPS = 8
"""The traces are shared among the threads in at least this many groups. It is fixed, so that the sums round alike."""

_TILE_RAYS = 100_000
"""Travel times to find at a time. Through layers each takes some hundred bytes meanwhile."""

_PIECE = 512
"""Ticks that one small matrix resamples. Longer pieces multiply more zeros, and shorter ones take more calls."""

_PIXELS = 4096
"""Pixels to add all of a group's traces to at a time, so that their travel times stay in the cache."""


def delay_and_sum(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """Return the image, shape (z, x), that sums all the echoes at their travel times to each pixel y and back.

    It is Σ_r Σ_s (D - D_o)(T_r(y) + T_s(y), x_r, x_s), where D - D_o is the data minus the reference medium's, and T_r
    and T_s are the reference's travel times from the receiver at x_r and the source at x_s. `snapshots` gives only the
    pixels and those times. No trace is weighted.
    """
    survey = evidence.reference_survey
    m = len(survey.array)
    receivers, sources = np.tril_indices(m)
    echoes = (evidence.prepared_data() - evidence.reference_data())[:, receivers, sources].astype(np.float32)
    echoes[:, receivers != sources] *= 2  # each stands for its reciprocal too
    end = survey.tau * (len(echoes) - 1)
    batches = spans(len(snapshots.z), max(RAYS // (m * len(snapshots.x)), 1))
    images = []
    for index, ranges in enumerate(batches):
        with part("Imaging", 2 * index, 2 * len(batches)):
            first, ticks = _travel_ticks(snapshots, ranges, end)
        with part("Imaging", 2 * index + 1, 2 * len(batches)):
            images.append(_summed(echoes, survey.tau, first, ticks))
    return np.concatenate(images).reshape(len(snapshots.z), -1)


def _travel_ticks(snapshots: Snapshots, ranges: slice, end: float) -> tuple[int, NDArray]:
    """Return the travel times from the m sensors to the rows of pixels `ranges`, in ticks of `TICK` periods.

    Times later than `end`, in periods, are clipped to it.

    Returns
    -------
    first
        A tick before which no wave has reached any of the pixels.
    ticks
        The ticks after `first`, shape (m, pixels). Each is a quarter too great, so that cutting the fraction off a sum
        of two rounds it.
    """
    m, width = len(snapshots.survey.array), len(snapshots.x)
    ticks = np.empty((m, (ranges.stop - ranges.start) * width), np.float32)
    first = int(max(snapshots.onset(ranges), 0) / TICK)

    def fill(rows: slice) -> None:
        arrivals = snapshots.arrivals(slice(ranges.start + rows.start, ranges.start + rows.stop))
        ticks[:, rows.start * width : rows.stop * width] = np.clip(arrivals.T, 0, end) / TICK + (0.25 - first)

    parallel_map(fill, spans(ranges.stop - ranges.start, max(_TILE_RAYS // (m * width), 1)), "Imaging")
    return first, ticks


def _summed(echoes: NDArray, tau: float, first: int, ticks: NDArray) -> NDArray:
    """Return the image, shape (pixels,), that sums traces at the travel times from `_travel_ticks`.

    `echoes` has the shape (time, pairs), for the pairs of sensors in a lower triangle, with samples `tau` periods
    apart. `first` and `ticks` are the two results of `_travel_ticks`.
    """
    image = np.zeros(ticks.shape[1])
    instants = TICK * (2 * first + np.arange(int(2 * ticks.max()) + 1))
    instants = instants[instants < tau * (len(echoes) - 1)]
    if not len(instants):
        return image
    receivers, sources = np.tril_indices(len(ticks))
    pieces = spans(len(instants), _PIECE)
    kernels = [_interpolation(instants[piece] / tau, len(echoes)) for piece in pieces]

    def share(pairs: slice) -> NDArray:
        traces = np.zeros((pairs.stop - pairs.start, len(instants) + 1), np.float32)
        for piece, (near, weights) in zip(pieces, kernels, strict=True):
            np.matmul(echoes[near, pairs].T, weights.T, out=traces[:, piece])
        total = np.zeros(len(image), np.float32)
        _add_traces(traces, receivers[pairs], sources[pairs], ticks, total)
        return total

    group = max(min(TRACE_TICKS // len(instants), len(receivers) // _LEAST_GROUPS), 1)
    for total in parallel_map(share, spans(len(receivers), group), "Imaging"):
        image += total
    return image


def _interpolation(places: NDArray, count: int) -> tuple[slice, NDArray]:
    """Return the slice of samples that `interpolate` reads for some `places`, and their weights, shape (place, sample).

    The signal has `count` samples. The places are increasing fractional indices into it.
    """
    near = slice(max(int(places[0]) - SINC_REACH, 0), min(int(places[-1]) + SINC_REACH + 1, count))
    return near, interpolate(np.eye(near.stop - near.start, dtype=np.float32), places - near.start)


@compiled()
def _add_traces(traces: NDArray, receivers: NDArray, sources: NDArray, ticks: NDArray, image: NDArray) -> None:
    """Add to each pixel of `image`, in place, each trace's sample at the travel time to that pixel and back.

    `traces` has the shape (pair, tick), where a tick is one sample, and ends with a zero that stands for all later
    times. `receivers` and `sources` give each pair's sensors, and `ticks` the one-way times, shape (sensor, pixel).
    """
    last = np.float32(traces.shape[1] - 1)
    for start in range(0, len(image), _PIXELS):
        pixels = image[start : start + _PIXELS]
        for pair in range(len(traces)):
            trace, back, down = traces[pair], ticks[receivers[pair], start:], ticks[sources[pair], start:]
            for pixel in range(len(pixels)):
                pixels[pixel] += trace[np.uint32(min(back[pixel] + down[pixel], last))]
