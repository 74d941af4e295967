"""The repair itself: raw traces become symmetric ones of live elements with equal gains, with a list of faults."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.repair import channels, diagnosis
from romlab.measured.repair.burst import Burst, after_burst, burst_end, find_burst
from romlab.runtime.progress import report

_BASELINE = 1.0
"""Periods over which the baseline is averaged. The instrument's pulse, which is fitted later, absorbs the loss."""

_COARSE = 1.0
"""The pitch, in wavelengths, from which neighbours say too little about a dead element."""

_STUCK = 0.9
"""A trace that stays at a nonzero extreme for over this share of the time carries no signal. A sound trace, even a
clipped one, swings between both extremes."""

_CLIPPED_TOUCHES = 4
"""A trace with more samples than this at its extremes may be clipped. An unclipped one touches each about once."""

_UNEQUAL = 1.2
"""Gains are equalised if one is off by this factor. Smaller differences may be the medium's own, so a sound array is
left as it is."""

_USUAL_QUANTILE = 0.75
"""The quantile that stands for a sound element or trace. It is above the median, since faults only lower the values."""

_CLIPPED_TRACES = 0.25
"""The least number of flat-topped traces, for each element, that shows the converter's limits. A few may be flat by
chance. It is a round choice."""


@dataclass(frozen=True)
class Findings:
    """The faults that the repair found. Arrays have the shape (2, elements): a row for receiving, then one for sending.

    They cover all the recording's elements, including those that were left out.
    """

    drifting: bool  # whether a baseline drifted
    dropped: tuple[int, ...]  # the dead elements that the user did not name
    silent: NDArray  # marks the channels of live elements that lack most of their traces
    replaced: int  # the number of traces for which the reciprocal stands in
    factors: NDArray  # gains with their signs, which were divided out
    carrier_factor: float | None  # see `diagnosis.carrier_factor`
    noise_growth: float | None  # in decibels per period


@dataclass(frozen=True)
class Repaired:
    """The repaired, symmetric traces, without the dead elements at the array's ends, or at a coarse pitch without any.

    Attributes
    ----------
    traces
        Shape (time, receiver, source). Those that are not `present` are zero.
    times, x
        The samples' times in periods, and the elements' positions in wavelengths.
    present
        Marks the traces that were recorded and sound, or whose reciprocal was; shape (receiver, source).
    clipped
        Marks the clipped samples, in the shape of the traces.
    burst
        The times of the traces' loud start (direct arrival, cross-talk and ringing), or None if they have none.
    dead, kept
        The numbers, in the recording, of the dead elements and of the elements at x.
    findings
        The faults that were found.
    gains
        What each raw trace was divided by, or 0 if it was not used; shape (receiver, source) of the whole recording.
    """

    traces: NDArray
    times: NDArray
    x: NDArray
    present: NDArray
    clipped: NDArray
    burst: Burst | None
    dead: tuple[int, ...]
    findings: Findings
    kept: NDArray
    gains: NDArray

    @property
    def nbytes(self) -> int:
        """The memory that the large arrays take, in bytes."""
        return self.traces.nbytes + self.clipped.nbytes

    @property
    def clipped_echoes(self) -> float:
        """The mean number of clipped samples that a trace has after its loud start (the `burst`) has passed."""
        late = self.times[:, None, None] > abs(self.x[:, None] - self.x) + (self.burst.end if self.burst else 0)
        return float((self.clipped & late).sum(axis=0).mean())

    @property
    def clipped_until(self) -> float | None:
        """The time, in periods, of the last clipped sample near a source during the traces' loud start (the `burst`).

        It is None if there is no burst, or it is not clipped.
        """
        if not self.burst:
            return None
        reach = max(1, np.diff(self.x).min())  # a wavelength, or the nearest neighbour
        near = abs(self.x[:, None] - self.x) <= 1.01 * reach  # with room for rounded positions
        instants = self.times[self.clipped[:, near].any(axis=1) & (self.times <= self.burst.end)]
        return float(instants[-1]) if len(instants) else None


def repair(
    raw: NDArray, times: NDArray, x: NDArray, time_gain: NDArray | None, named: tuple[int, ...] | None
) -> Repaired:
    """Remove the baselines, drop the dead channels, equalise the gains, and average each trace with its reciprocal.

    Parameters
    ----------
    raw
        The recorded traces, shape (time, receiver, source). A constant trace counts as missing.
    times
        The evenly spaced times of the samples, in periods.
    x
        The elements' positions, in wavelengths.
    time_gain
        The instrument's gain at each time, which is divided out, or None.
    named
        The numbers of the elements to leave out, in place of those that are found dead. None finds them.

    Returns
    -------
    Repaired
        The traces, in units of a typical raw trace's span, and the faults that were found.

    Raises
    ------
    ValueError
        If fewer than two elements have a signal, or if the traces are rectified.
    """
    report("Repairing the traces")
    step = times[1] - times[0]
    present = _varying(raw) & _between(np.setdiff1d(np.arange(len(x)), named or ()), len(x))
    if not present.any():
        raise _too_few()
    unit = float(np.median((raw.max(axis=0).astype(float) - raw.min(axis=0))[present]))
    traces = _levelled(raw, present, unit)
    before = diagnosis.sample_traces(traces, present)
    diagnosis.refuse_rectified(before, step)
    traces -= scipy.ndimage.gaussian_filter1d(traces, _BASELINE / step, axis=0, truncate=3.5)
    if time_gain is not None:
        traces /= time_gain.astype(np.float32)[:, None, None]
    burst = find_burst(traces, times, x, present)
    late = times > burst_end(burst)

    echoes = traces * after_burst(times, x, burst)
    # A trace stays if both its receiving and its sending channel are sound.
    present = present & np.outer(*~(channels.weak(traces, present) | channels.weak(echoes, present)))
    present = present & np.outer(*~channels.incoherent(channels.Pairs.of(echoes, present)))
    factors = _factors(channels.Pairs.of(echoes, present))
    dead = _dead(present | present.T) if named is None else named
    live = np.setdiff1d(np.arange(len(x)), dead)
    present &= _between(live, len(x))
    if len(live) < 2 or not present.any():
        raise _too_few()
    # Multiples bounce at a dead element too, so where neighbours can stand in for it, it keeps its place.
    places = np.arange(live[0], live[-1] + 1) if np.median(np.diff(x)) < _COARSE else live
    kept = np.ix_(places, places)

    traces *= (present / np.outer(*factors)).astype(np.float32)
    silent, replaced = _losses(np.asarray(raw.any(axis=0)), present, live)
    findings = Findings(
        drifting=diagnosis.drifts(before[late], step),
        dropped=dead if named is None else (),
        silent=silent,
        replaced=replaced,
        factors=np.where(np.isin(np.arange(len(x)), live), factors, 1),
        carrier_factor=diagnosis.carrier_factor(diagnosis.sample_traces(echoes, present), times),
        noise_growth=diagnosis.noise_growth(traces[late], times[late], present),
    )
    gains = unit * np.outer(*factors) * present
    copies = np.maximum(present.astype(int) + present.T, 1).astype(np.float32)
    traces = (traces + traces.swapaxes(1, 2)) / copies
    clipped = _clipped(raw, present)
    clipped = clipped | clipped.swapaxes(1, 2)
    paired = (present | present.T)[kept]
    return Repaired(traces[:, *kept], times, x[places], paired, clipped[:, *kept], burst, dead, findings, places, gains)


def _between(elements: NDArray, count: int) -> NDArray:
    """Mark the traces whose receiver and source are both among `elements`, shape (count, count)."""
    among = np.isin(np.arange(count), elements)
    return np.outer(among, among)


def _too_few() -> ValueError:
    """The error to raise when fewer than two elements are left."""
    return ValueError(
        "Fewer than two elements have a usable signal, and an image needs two or more. Check that the traces are not "
        "constant. If sound elements were taken for dead, name the truly dead ones with dead=."
    )


def _varying(raw: NDArray) -> NDArray:
    """Mark the traces that are neither constant nor stuck at an extreme, shape (receiver, source)."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    stuck = [((raw == extreme).mean(axis=0) > _STUCK) & (extreme != 0) for extreme in (low, high)]
    return (high > low) & ~(stuck[0] | stuck[1])


def _levelled(raw: NDArray, present: NDArray, unit: float) -> NDArray:
    """The `raw` traces less each one's median, divided by `unit`, in float32. Those not `present` become zero.

    Unlike the mean, the median ignores clipping.
    """
    traces = np.empty(raw.shape, np.float32)
    for receiver, gather in enumerate(raw.swapaxes(0, 1)):
        traces[:, receiver] = (gather - np.median(gather, axis=0)) / unit * present[receiver]
    return traces


def _dead(paired: NDArray) -> tuple[int, ...]:
    """The numbers of the dead elements: those that have usable traces with at most half as many elements as is usual.

    `paired[r, s]` tells whether the trace from s to r, or else its reciprocal from r to s, is usable.
    """
    partners = paired.sum(axis=0)
    return tuple(np.flatnonzero(partners <= np.quantile(partners, _USUAL_QUANTILE) / 2).tolist())


def _factors(pairs: channels.Pairs) -> NDArray:
    """Each element's gain times its polarity, shape (2, elements): a row for receiving, then one for sending.

    If all the gains are within a factor of `_UNEQUAL` of 1, the result holds only the polarities, ±1.
    """
    gains = channels.gains(pairs)
    return channels.polarities(pairs) * (gains if abs(np.log(gains)).max() > np.log(_UNEQUAL) else 1)


def _clipped(raw: NDArray, present: NDArray) -> NDArray:
    """Mark the samples at the digitiser's limits, which show as extremes that a trace reaches again and again.

    The mask has the shape of `raw`, (time, receiver, source). It is all False if only a few `present` traces do that.
    """
    low, high = raw.min(axis=0), raw.max(axis=0)
    at_extreme = (raw == low) | (raw == high)
    spans = high.astype(float) - low
    loud = spans > np.quantile(spans[present], _USUAL_QUANTILE) / 2
    flat = present & loud & (at_extreme.sum(axis=0) > _CLIPPED_TOUCHES)
    if flat.sum() < _CLIPPED_TRACES * len(flat):
        return np.zeros(raw.shape, bool)
    limits = [np.median(extreme[flat]) for extreme in (low, high)]
    return (at_extreme & flat) | (((raw == limits[0]) | (raw == limits[1])) & present)


def _losses(recorded: NDArray, present: NDArray, live: NDArray) -> tuple[NDArray, int]:
    """Mark the channels that lack most of their traces, and count the traces for which the reciprocal stands in.

    The mask has the shape (2, elements), for receiving and sending. `recorded` marks the raw traces that are not all
    zero, and `present` the usable ones. If only half the matrix was recorded, the other half is not counted as lost.
    """
    full = (recorded & recorded.T).sum() > recorded.sum() / 2 + len(recorded)
    expected = _between(live, len(present)) & (full | recorded)
    lost = expected & ~present
    silent = np.array([lost.sum(axis) > np.maximum(expected.sum(axis) / 2, 1) for axis in (1, 0)])
    return silent, int((lost & present.T).sum())
