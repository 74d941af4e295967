"""A band along the diagonal of R, for recordings too deep for the whole of it.

U_o(y) is zero until the wave reaches y, and R is triangular. So the internal wave, for a while after that, needs only
a square on the diagonal of R. Each row still depends on all the earlier data.
"""

import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.recurrence import TridiagonalModel, factor_rows
from romlab.runtime.threads import spans

KEPT_BYTES = 150e6
"""The largest band that is kept whole."""


@dataclass(frozen=True)
class Band:
    """The block rows of R from the diagonal on, transposed and cut short, and the blocks of the propagator."""

    rows: dict[int, NDArray]
    blocks: NDArray

    @property
    def nbytes(self) -> int:
        return self.blocks.nbytes + sum(row.nbytes for row in self.rows.values())

    def window(self, steps: range) -> TridiagonalModel:
        return TridiagonalModel(self.columns(steps, steps.start), *self.blocks[:, steps.start : steps.stop])

    def columns(self, steps: range, first: int) -> NDArray:
        m = self.blocks.shape[2]
        transposed = np.zeros(((steps.stop - first) * m, len(steps) * m), self.rows[steps.start].dtype)
        for j, block in zip(steps, spans(len(steps) * m, m), strict=True):
            start = max(j, first)
            transposed[(start - first) * m :, block] = self.rows[j][(start - j) * m : (steps.stop - j) * m]
        return transposed.T


class Regrown:
    """A band that is too long to keep. Its columns are the ROM snapshots, so the propagator's blocks give them again.

    In u_{l+1} = 2P u_l - u_{l-1}, a block needs only those that are no further from the diagonal. The columns are
    grown as the windows move down, and begin anew if one lies above the last.
    """

    def __init__(self, first: NDArray, blocks: NDArray, width: int, dtype: DTypeLike) -> None:
        self._first, self.blocks, self._width, self._dtype = first, blocks, width, np.dtype(dtype)
        self._lock, self._grown = threading.Lock(), self._columns()
        self._kept: deque[NDArray] = deque(maxlen=width)
        self._count = 0

    @property
    def nbytes(self) -> int:
        return self.blocks.nbytes + self._width**2 * self._first.size * self._dtype.itemsize

    def _columns(self) -> Iterator[NDArray]:
        """The last `width` blocks of each column l of R, which end with R[l, l]. Those above R's first row are zero."""
        width, m = self._width, len(self._first)
        # Block i of column l is R[l - width + 1 + i, l]. Two blocks of zeros follow, which are under the diagonal.
        previous, current = np.zeros((2, width + 2, m, m))
        current[width - 1] = self._first
        for column in range(self.blocks.shape[1]):
            yield current[:width].astype(self._dtype)
            count = min(column + 1, width)
            top, rows = width - count, slice(column + 1 - count, column + 1)
            above, diagonal, below = self.blocks[:, rows]
            applied = np.zeros_like(current)
            # P moves a block of the column one row down, not at all, or one up. The next column starts a row lower.
            for rise, blocks in enumerate((below, diagonal, above)):
                lost = max(rise - top, 0)
                applied[top + lost - rise : width - rise] += blocks[lost:] @ current[top + lost : width]
            if column:
                applied *= 2
            applied[:width] -= previous[2:]
            previous, current = current, applied

    def window(self, steps: range) -> TridiagonalModel:
        return TridiagonalModel(self.columns(steps, steps.start), *self.blocks[:, steps.start : steps.stop])

    def columns(self, steps: range, first: int) -> NDArray:
        m = len(self._first)
        factor = np.zeros((len(steps) * m, (steps.stop - first) * m), self._dtype)
        with self._lock:
            if first < self._count - len(self._kept):
                self._grown, self._count = self._columns(), 0
                self._kept.clear()
            try:
                while self._count < steps.stop:
                    self._kept.append(next(self._grown))
                    self._count += 1
            except BaseException:  # an interrupt ends the generator, so the next window must begin anew
                self._count = sys.maxsize
                raise
            for column, block in zip(range(first, steps.stop), spans(factor.shape[1], m), strict=True):
                height = column + 1 - steps.start
                factor[: height * m, block] = self._kept[column - self._count][-height:].reshape(-1, m)
        return factor


def band_bytes(windows: Sequence[range], m: int, dtype: DTypeLike) -> float:
    return float(band_widths(windows).sum()) * m * m * np.dtype(dtype).itemsize


def band_widths(windows: Sequence[range]) -> NDArray:
    """How many blocks of each row the windows need."""
    widths = np.zeros(max(window.stop for window in windows), int)
    for window in windows:
        widths[window] = np.maximum(widths[window], np.arange(len(window), 0, -1))
    return widths


def band_model(data: NDArray, windows: Sequence[range], dtype: DTypeLike = float) -> Band | Regrown:
    """What some windows need of the model of symmetric data. Raises `IndefiniteError` if they have none."""
    widths, m = band_widths(windows), data.shape[1]
    blocks = np.zeros((3, len(widths), m, m))
    rows = enumerate(factor_rows(data[: 2 * len(widths)], blocks))
    if band_bytes(windows, m, dtype) > KEPT_BYTES:
        first = next(rows)[1][:m].T.copy()
        deque(rows, maxlen=0)  # which fills in the blocks
        return Regrown(first, blocks, int(widths.max()), dtype)
    return Band({j: row[: widths[j] * m].astype(dtype) for j, row in rows if widths[j]}, blocks)
