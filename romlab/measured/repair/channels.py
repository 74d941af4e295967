"""Faults of single elements, found by comparing traces that should be alike.

A trace equals its reciprocal. It also nearly equals the one whose receiver is an element further on and whose source
is an element further back: both have the same midpoint, so their paths differ in the second order, whatever the medium.
Results have the shape (2, elements): the receiving side, then the sending side.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_WIDEST = 6
"""Elements between the receiver and the source of the traces that are compared with a neighbour."""

_ALIKE = 0.5
"""The least median correlation at which a kind of pair is evidence."""

_IN_PHASE = 0.4
"""The least share of those correlations that is positive. At a coarse pitch, neighbours can be half a period apart."""

_WEAK = 0.01
"""The share of the usual power under which a channel is dead."""

_INCOHERENT = 0.4
"""The share of the usual correlation under which a channel holds only noise."""

_FLIPPED = -0.4
"""The mean correlation under which a polarity is wrong."""


@dataclass(frozen=True)
class Pairs:
    """Pairs of traces that should be alike."""

    size: int  # of the array
    first: NDArray  # receivers and sources, shape (2, pairs)
    second: NDArray
    correlation: NDArray
    excess: NDArray  # the logarithm of first over second in amplitude
    kind: NDArray  # 0 for reciprocals, else 1 + the elements between the first one's receiver and source

    @classmethod
    def of(cls, echoes: NDArray, present: NDArray) -> "Pairs":
        size, power = len(present), np.einsum("trs,trs->rs", echoes, echoes).astype(float)
        r, s = np.tril_indices(size, -1)
        kinds = [(np.array([r, s]), np.array([s, r]))]
        for lag in range(min(_WIDEST, size - 2)):
            s = np.arange(1, size - 1 - lag)
            inner, outer = np.array([s + lag, s]), np.array([s + lag + 1, s - 1])
            outers = outer, outer[::-1]
            kinds.append((np.hstack([inner, inner, inner[::-1], inner[::-1]]), np.hstack(outers * 2)))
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
        """How often each side of each element is in the first trace, less in the second; shape (pairs, 2 × size)."""
        matrix, rows = np.zeros((len(self.excess), 2 * self.size), np.float32), np.arange(len(self.excess))
        for side in (0, 1):
            matrix[rows, side * self.size + self.first[side]] += 1
            matrix[rows, side * self.size + self.second[side]] -= 1
        return matrix


def _lags(size: int) -> NDArray:
    return abs(np.subtract.outer(np.arange(size), np.arange(size)))


def by_side(values: NDArray, present: NDArray) -> NDArray:
    """The median over the traces of each receiver and of each source. NaN where there are none."""
    masked = np.ma.masked_array(values, ~present)
    return np.array([np.ma.median(masked, axis=axis).filled(np.nan) for axis in (1, 0)])


def weak(traces: NDArray, present: NDArray) -> NDArray:
    """The channels with far less power than others at the same distance from their partner."""
    power = np.einsum("trs,trs->rs", traces, traces).astype(float) + 1e-9
    lags = _lags(len(power))
    for lag in np.unique(lags[present]):
        power[lags == lag] /= np.median(power[present & (lags == lag)])
    return by_side(power, present) < _WEAK


def incoherent(pairs: Pairs) -> NDArray:
    """The channels whose traces resemble none of their partners."""
    best = np.full((pairs.size, pairs.size), -1.0)
    for traces in (pairs.first, pairs.second):
        np.maximum.at(best, tuple(traces), abs(pairs.correlation))
    # Further from the diagonal a trace has only its reciprocal, which could be the faulty one.
    compared = (best >= 0) & (_lags(pairs.size) <= _WIDEST)
    counts = np.array([compared.sum(axis=1), compared.sum(axis=0)])
    return (counts >= 3) & (by_side(best, compared) < _INCOHERENT * np.median(best[compared] if compared.any() else 0))


def polarities(pairs: Pairs) -> NDArray:
    """±1 for each channel. It flips one side or both, of an element or of all after it, while that helps."""
    single, rest = np.eye(pairs.size), np.tri(pairs.size)[:, 1:].T
    moves = np.vstack([np.kron([[1, 0], [0, 1], [1, 1]], flips) for flips in (single, rest)]).astype(np.float32)
    changed = (moves @ pairs.design().T) % 2
    counts, correlation, signs = changed.sum(axis=1), pairs.correlation.copy(), np.ones(2 * pairs.size)
    while True:
        totals = changed @ correlation
        totals[(counts < 3) | (totals > _FLIPPED * counts)] = 0
        if not totals.any():
            sides = signs.reshape(2, -1)
            return sides * np.where(sides.sum(axis=1, keepdims=True) < 0, -1, 1)
        best = np.argmin(totals)
        signs, correlation = signs * (1 - 2 * moves[best]), correlation * (1 - 2 * changed[best])


def gains(pairs: Pairs) -> NDArray:
    """Each channel's gain, by least squares. A smooth trend cannot be told from the medium, and is left alone.

    The penalty on a gain is reweighted towards its size, so that one large fault does not spread to its neighbours.
    """
    # Echoes weaken with the distance between receiver and source, which adds an unknown for each kind but reciprocals.
    design = np.hstack([pairs.design(), pairs.kind[:, None] == np.arange(1, _WIDEST + 1)], dtype=float)
    count, unknowns, weights = 2 * pairs.size, np.zeros(design.shape[1]), pairs.correlation**4
    for _ in range(8):
        weighted = design.T * weights
        penalty = np.where(np.arange(len(unknowns)) < count, 0.005 / (abs(unknowns) + 0.05), 1e-6)
        unknowns = np.linalg.solve(weighted @ design + np.diag(penalty), weighted @ pairs.excess)
        weights = pairs.correlation**4 / np.hypot(1, (design @ unknowns - pairs.excess) / 0.1)
    return np.exp(unknowns[:count]).reshape(2, -1)
