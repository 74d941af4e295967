"""From raw traces to symmetric ones of live elements with equal gains, and what that took."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.measured.repair import channels, diagnosis
from romlab.measured.repair.burst import Burst, find_burst, unmuted
from romlab.runtime.progress import report

_BASELINE = 1.0
"""Periods over which the baseline is averaged. The instrument's pulse, which is fitted later, absorbs the loss."""

_COARSE = 1.0
"""The pitch from which neighbours say too little about a dead element."""

_UNEQUAL = 1.2
"""Gains are equalised if one is off by this factor."""


@dataclass(frozen=True)
class Findings:
    """What was wrong. Arrays have the shape (2, elements), as in `channels`, and count the elements left out too."""

    drifting: bool
    dropped: tuple[int, ...]  # the dead elements that the user did not name
    silent: NDArray
    replaced: int  # traces, by reciprocity
    factors: NDArray  # gains with their signs, which were divided out
    carrier_factor: float | None
    noise_growth: float | None


@dataclass(frozen=True)
class Repaired:
    """The traces, without dead elements at the ends. Those that are not `present` are zero."""

    traces: NDArray
    times: NDArray
    x: NDArray
    present: NDArray
    clipped: NDArray  # for each sample
    burst: Burst | None
    dead: tuple[int, ...]
    findings: Findings
    kept: NDArray  # the numbers of these elements in the recording
    gains: NDArray  # what each raw trace was divided by, shape (receiver, source); 0 for those that were not used

    @property
    def nbytes(self) -> int:
        return self.traces.nbytes + self.clipped.nbytes

    @property
    def clipped_echoes(self) -> float:
        """The clipped samples of a trace after the burst, on average."""
        late = self.times[:, None, None] > abs(self.x[:, None] - self.x) + (self.burst.end if self.burst else 0)
        return float((self.clipped & late).sum(axis=0).mean())

    @property
    def clipped_until(self) -> float | None:
        """When the burst's clipping ends, if it is clipped."""
        if not self.burst:
            return None
        near = abs(self.x[:, None] - self.x) <= max(1.01, 1.01 * np.diff(self.x).min())
        instants = self.times[self.clipped[:, near].any(axis=1) & (self.times <= self.burst.end)]
        return float(instants[-1]) if len(instants) else None


def repair(
    raw: NDArray, times: NDArray, x: NDArray, time_gain: NDArray | None, named: tuple[int, ...] | None
) -> Repaired:
    """The `named` elements are left out, in place of those that are found dead."""
    report("Repairing the traces")
    step, present = times[1] - times[0], _varying(raw) & _between(np.setdiff1d(np.arange(len(x)), named or ()), len(x))
    if not present.any():
        raise _too_few()
    unit = float(np.median((raw.max(axis=0).astype(float) - raw.min(axis=0))[present]))
    traces = _levelled(raw, present, unit)
    before = diagnosis.some(traces, present)
    diagnosis.refuse_rectified(before, step)
    traces -= scipy.ndimage.gaussian_filter1d(traces, _BASELINE / step, axis=0, truncate=3.5)
    if time_gain is not None:
        traces /= time_gain.astype(np.float32)[:, None, None]
    burst = find_burst(traces, times, x, present)
    late = times > (burst.end if burst else 2)

    echoes = traces * unmuted(times, x, burst.end if burst else 2, burst)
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
    findings = Findings(
        diagnosis.drifts(before[late], step),
        dead if named is None else (),
        *_losses(raw.any(axis=0), present, live),
        np.where(np.isin(np.arange(len(x)), live), factors, 1),
        diagnosis.carrier_factor(diagnosis.some(echoes, present), times),
        diagnosis.noise_growth(traces[late], times[late], present),
    )
    gains = unit * np.outer(*factors) * present
    clipped, copies = _clipped(raw, present), np.maximum(present + 1 * present.T, 1).astype(np.float32)
    traces, clipped = (traces + traces.swapaxes(1, 2)) / copies, clipped | clipped.swapaxes(1, 2)
    paired = (present | present.T)[kept]
    return Repaired(traces[:, *kept], times, x[places], paired, clipped[:, *kept], burst, dead, findings, places, gains)


def _between(elements: NDArray, count: int) -> NDArray:
    among = np.isin(np.arange(count), elements)
    return np.outer(among, among)


def _too_few() -> ValueError:
    return ValueError("Fewer than two elements have a signal. Check the traces, or name the dead ones with dead=.")


def _varying(raw: NDArray) -> NDArray:
    """The traces that are neither constant nor stuck at an extreme for nine tenths of the time."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    stuck = [((raw == extreme).mean(axis=0) > 0.9) & (extreme != 0) for extreme in (low, high)]
    return (high > low) & ~(stuck[0] | stuck[1])


def _levelled(raw: NDArray, present: NDArray, unit: float) -> NDArray:
    """The traces in float32 and in a unit, less each trace's median, which unlike its mean is not moved by clipping."""
    traces = np.empty(raw.shape, np.float32)
    for receiver, gather in enumerate(raw.swapaxes(0, 1)):
        traces[:, receiver] = (gather - np.median(gather, axis=0)) / unit * present[receiver]
    return traces


def _dead(paired: NDArray) -> tuple[int, ...]:
    """The elements with at most half as many partners as is usual, even by reciprocity."""
    partners = paired.sum(axis=0)
    return tuple(np.flatnonzero(partners <= np.quantile(partners, 0.75) / 2).tolist())


def _factors(pairs: channels.Pairs) -> NDArray:
    """Each channel's gain with its sign, shape (2, elements)."""
    gains = channels.gains(pairs)
    return channels.polarities(pairs) * (gains if abs(np.log(gains)).max() > np.log(_UNEQUAL) else 1)


def _clipped(raw: NDArray, present: NDArray) -> NDArray:
    """The samples at the converter's limits. An unclipped trace touches each of its own extremes about once."""
    low, high = raw.min(axis=0), raw.max(axis=0)
    at_extreme, spans = (raw == low) | (raw == high), high.astype(float) - low
    flat = present & (at_extreme.sum(axis=0) > 4) & (spans > np.quantile(spans[present], 0.75) / 2)
    if flat.sum() < len(flat) / 4:
        return np.zeros(raw.shape, bool)
    limits = [np.median(extreme[flat]) for extreme in (low, high)]
    return (at_extreme & flat) | (((raw == limits[0]) | (raw == limits[1])) & present)


def _losses(recorded: Any, present: NDArray, live: NDArray) -> tuple[NDArray, int]:
    """The channels that lack most of their traces, and the traces for which the reciprocal stands in."""
    full = (recorded & recorded.T).sum() > recorded.sum() / 2 + len(recorded)
    expected = _between(live, len(present)) & (full | recorded)
    lost = expected & ~present
    silent = np.array([lost.sum(axis) > np.maximum(expected.sum(axis) / 2, 1) for axis in (1, 0)])
    return silent, int((lost & present.T).sum())
