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
        m = self.blocks.shape[2]
        transposed = np.zeros([len(steps) * m] * 2, self.rows[steps.start].dtype)
        for j, block in zip(steps, spans(len(transposed), m), strict=True):
            transposed[block.start :, block] = self.rows[j][: len(transposed) - block.start]
        return TridiagonalModel(transposed.T, *self.blocks[:, steps.start : steps.stop])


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
        """Block d of column l is R[l - d, l]."""
        above, diagonal, below = self.blocks
        previous, current = np.zeros((2, self._width, *self._first.shape))
        current[0] = self._first
        for column in range(len(diagonal)):
            yield current[::-1].astype(self._dtype)
            rows, applied = column - np.arange(min(column + 1, self._width)), np.zeros_like(current)
            for shift, blocks in enumerate((below, diagonal, above)):
                own = rows[: self._width - shift]
                applied[shift : shift + len(own)] += blocks[own] @ current[: len(own)]
            applied *= 2 if column else 1
            applied[2:] -= previous[:-2]
            previous, current = current, applied

    def window(self, steps: range) -> TridiagonalModel:
        m = len(self._first)
        factor = np.zeros([len(steps) * m] * 2, self._dtype)
        with self._lock:
            if steps.start < self._count - len(self._kept):
                self._grown, self._count = self._columns(), 0
                self._kept.clear()
            try:
                while self._count < steps.stop:
                    self._kept.append(next(self._grown))
                    self._count += 1
            except BaseException:  # an interrupt ends the generator, so the next window must begin anew
                self._count = sys.maxsize
                raise
            for place, block in enumerate(spans(len(factor), m)):
                factor[: block.stop, block] = self._kept[steps[place] - self._count][-1 - place :].reshape(-1, m)
        return TridiagonalModel(factor, *self.blocks[:, steps.start : steps.stop])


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
