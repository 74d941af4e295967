"""Faults of single elements, found by comparing traces that should be alike.

A trace equals its reciprocal, in which receiver and source are swapped. It also nearly equals the one whose receiver is
an element further on and whose source is an element further back: both have the same midpoint, so their paths differ in
the second order, whatever the medium.

A channel is one side of an element. Results have the shape (2, elements): the receiving side, then the sending side.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_WIDEST = 6
"""Only traces whose receiver and source are under this many elements apart are compared with the next wider one.
Further apart, the paths of the two traces differ too much."""

_ALIKE = 0.5
"""The least median correlation at which a kind of pair is evidence. Below it, a faulty channel would not stand out from
the sound ones."""

_IN_PHASE = 0.4
"""The least share of those correlations that is positive. At a coarse pitch, neighbours can be half a period apart."""

_WEAK = 0.01
"""The share of the usual power under which a channel is dead. That is a tenth of the amplitude. A stronger channel is
kept, and its gain is equalised."""

_INCOHERENT = 0.4
"""The share of the usual correlation under which a channel holds only noise. It is a round choice, between keeping a
noisy channel and dropping a sound one."""

_FEWEST_COMPARISONS = 3
"""The least number of comparisons on which a channel is called incoherent, or a polarity is flipped. With fewer, the
fault could as well be the partner's."""

_FLIPPED = -0.4
"""The mean correlation under which a polarity is wrong. It lies well under 0, so that noise flips nothing."""

_REWEIGHTINGS = 8
"""How many times the gains are solved for, each time with new weights and penalties. It is a round choice."""

_GAIN_PENALTY, _SMALL_GAIN = 0.005, 0.05
"""The penalty on a log gain's size, and the size under which the penalty is on its square instead. A greater penalty
would leave more of a true fault, and a smaller one would take more of the medium's own variation for faults."""

_OUTLIER = 0.1
"""The error in a pair's log amplitude, about 10%, from which that pair loses weight."""


@dataclass(frozen=True)
class Pairs:
    """Pairs of traces that should be alike, with the correlation and the ratio of amplitudes of each pair.

    A trace is paired with its reciprocal, whose source and receiver are swapped, and with a neighbour that has the same
    midpoint between source and receiver.
    """

    size: int  # of the array
    first: NDArray  # receivers and sources, shape (2, pairs)
    second: NDArray
    correlation: NDArray
    excess: NDArray  # the logarithm of first over second in amplitude
    kind: NDArray  # 0 for reciprocals, else 1 + the elements between the first one's receiver and source

    @classmethod
    def of(cls, echoes: NDArray, present: NDArray) -> "Pairs":
        """Compare the `present` traces with their reciprocals, and with their neighbours of the same midpoint.

        The echoes have the shape (time, receiver, source). A kind of pair is left out if its traces are not alike on
        the whole, since it then says nothing about single channels.
        """
        size = len(present)
        power = np.einsum("trs,trs->rs", echoes, echoes).astype(float)
        r, s = np.tril_indices(size, -1)
        kinds = [(np.array([r, s]), np.array([s, r]))]
        for lag in range(min(_WIDEST, size - 2)):
            s = np.arange(1, size - 1 - lag)
            inner, outer = np.array([s + lag, s]), np.array([s + lag + 1, s - 1])
            # Each trace and its reciprocal, against the wider trace and its reciprocal.
            firsts = np.hstack([inner, inner, inner[::-1], inner[::-1]])
            seconds = np.hstack([outer, outer[::-1], outer, outer[::-1]])
            kinds.append((firsts, seconds))
        # An empty first part gives the arrays their shapes and types, even if no kind is kept.
        parts = [(np.zeros((2, 0), int), np.zeros((2, 0), int), np.zeros(0), np.zeros(0), np.zeros(0, int))]
        for kind, (first, second) in enumerate(kinds):
            both = (present & (power > 0))[*first] & (present & (power > 0))[*second]
            first, second = first[:, both], second[:, both]
            products = np.einsum("tp,tp->p", echoes[:, *first], echoes[:, *second])
            correlation = products / np.sqrt(power[*first] * power[*second])
            if both.any() and np.median(abs(correlation)) > _ALIKE and np.mean(correlation > 0) > _IN_PHASE:
                excess = np.log(power[*first] / power[*second]) / 2
                parts.append((first, second, correlation, excess, np.full(len(excess), kind)))
        return cls(size, *(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))

    def design(self) -> NDArray:
        """The matrix that takes the channels' log gains to each pair's log amplitude ratio, shape (pairs, 2 × size).

        The columns are the elements' receiving channels, and then their sending ones. An entry counts how often a
        channel is in the pair's first trace, less how often it is in the second.
        """
        matrix = np.zeros((len(self.excess), 2 * self.size), np.float32)
        rows = np.arange(len(self.excess))
        for side in (0, 1):
            matrix[rows, side * self.size + self.first[side]] += 1
            matrix[rows, side * self.size + self.second[side]] -= 1
        return matrix


def _lags(size: int) -> NDArray:
    """How many elements apart the receiver and the source are, shape (receiver, source)."""
    return abs(np.subtract.outer(np.arange(size), np.arange(size)))


def by_side(values: NDArray, present: NDArray) -> NDArray:
    """The median of `values`, shape (receiver, source), for each receiver and for each source; shape (2, elements).

    Only the entries that `present` marks count. The median is NaN where there are none.
    """
    masked = np.ma.masked_array(values, ~present)
    return np.array([np.ma.median(masked, axis=axis).filled(np.nan) for axis in (1, 0)])


def weak(traces: NDArray, present: NDArray) -> NDArray:
    """Mark the receivers and the sources whose traces have under 1% of the usual power; shape (2, elements).

    `traces` has the shape (time, receiver, source), and only the `present` ones count. Each is compared with those
    whose source and receiver are equally far apart.
    """
    power = np.einsum("trs,trs->rs", traces, traces).astype(float) + 1e-9
    lags = _lags(len(power))
    for lag in np.unique(lags[present]):
        power[lags == lag] /= np.median(power[present & (lags == lag)])
    return by_side(power, present) < _WEAK


def incoherent(pairs: Pairs) -> NDArray:
    """Mark the receivers and the sources whose traces resemble none that they are paired with; shape (2, elements)."""
    best = np.full((pairs.size, pairs.size), -1.0)
    for traces in (pairs.first, pairs.second):
        np.maximum.at(best, tuple(traces), abs(pairs.correlation))
    # Further from the diagonal a trace has only its reciprocal, which could be the faulty one.
    compared = (best >= 0) & (_lags(pairs.size) <= _WIDEST)
    counts = np.array([compared.sum(axis=1), compared.sum(axis=0)])
    return (counts >= _FEWEST_COMPARISONS) & (
        by_side(best, compared) < _INCOHERENT * np.median(best[compared] if compared.any() else 0)
    )


def polarities(pairs: Pairs) -> NDArray:
    """Each element's polarity, ±1, in receiving and in sending; shape (2, elements). Most of each row are positive.

    The search is greedy. A move flips the receiving side, the sending side or both, of one element or of all from it
    on. The best move is made until none is left that would mend pairs of clearly opposite sign.
    """
    single, rest = np.eye(pairs.size), np.tri(pairs.size)[:, 1:].T
    moves = np.vstack([np.kron([[1, 0], [0, 1], [1, 1]], flips) for flips in (single, rest)]).astype(np.float32)
    changed = (moves @ pairs.design().T) % 2
    counts = changed.sum(axis=1)  # of the pairs whose correlation each move negates
    correlation = pairs.correlation.copy()
    signs = np.ones(2 * pairs.size)
    while True:
        totals = changed @ correlation
        totals[(counts < _FEWEST_COMPARISONS) | (totals > _FLIPPED * counts)] = 0
        if not totals.any():
            sides = signs.reshape(2, -1)
            return sides * np.where(sides.sum(axis=1, keepdims=True) < 0, -1, 1)
        best = np.argmin(totals)
        signs = signs * (1 - 2 * moves[best])
        correlation = correlation * (1 - 2 * changed[best])


def gains(pairs: Pairs) -> NDArray:
    """Each element's gain in receiving and in sending, shape (2, elements), fitted to the pairs' ratios of amplitude.

    The fit is by least squares. A smooth trend along the array cannot be told from the medium, and is left alone. The
    penalty on a gain is reweighted towards its size, so that one large fault does not spread to its neighbours.
    """
    # Echoes weaken with the distance between receiver and source, which adds an unknown for each kind but reciprocals.
    design = np.hstack([pairs.design(), pairs.kind[:, None] == np.arange(1, _WIDEST + 1)], dtype=float)
    count = 2 * pairs.size
    unknowns = np.zeros(design.shape[1])  # the channels' log gains come first
    trust = pairs.correlation**4  # only traces that are much alike tell a ratio of gains
    weights = trust
    for _ in range(_REWEIGHTINGS):
        weighted = design.T * weights
        penalty = np.where(np.arange(len(unknowns)) < count, _GAIN_PENALTY / (abs(unknowns) + _SMALL_GAIN), 1e-6)
        unknowns = np.linalg.solve(weighted @ design + np.diag(penalty), weighted @ pairs.excess)
        weights = trust / np.hypot(1, (design @ unknowns - pairs.excess) / _OUTLIER)
    return np.exp(unknowns[:count]).reshape(2, -1)
