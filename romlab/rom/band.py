"""A band along the diagonal of the factor R, for recordings too deep to hold the whole of R.

The reference's snapshots U_o(y) are zero until the wave reaches the pixel y, and R is triangular. So the internal wave,
for a while after that, needs only a square on the diagonal of R. A window is the range of snapshots that such a square
covers. Each row still depends on all the earlier data.
"""

import sys
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.recurrence import TridiagonalModel, factor_rows
from romlab.runtime.threads import parallel_map, spans

KEPT_BYTES = 150e6
"""The largest band that is kept whole. It is a round choice that trades memory for time: a larger band is computed
again as it is read."""

_PIECE = 50_000
"""Numbers of a regrown column that a thread works on at a time: enough to repay waking it, and few for the cache."""


@dataclass(frozen=True)
class Band:
    """A band along the diagonal of the mass matrix's factor R, kept in memory. `Banded` describes its methods.

    Attributes
    ----------
    rows
        Block row j of R under the key j: from the diagonal on, cut short and transposed; shape (width × m, m).
    blocks
        The blocks above, on and below the propagator's diagonal, shape (3, n, m, m).
    """

    rows: dict[int, NDArray]
    blocks: NDArray

    @property
    def nbytes(self) -> int:
        """The bytes that the band's rows and the propagator's blocks take in memory."""
        return self.blocks.nbytes + sum(row.nbytes for row in self.rows.values())

    def window(self, steps: range) -> TridiagonalModel:
        """Return the model cut down to the snapshots `steps`. Its square of the factor R is copied from `rows`."""
        return TridiagonalModel(self.columns(steps, steps.start), *self.blocks[:, steps.start : steps.stop])

    def columns(self, steps: range, first: int) -> NDArray:
        """Return the factor R's block rows `steps`, in the block columns from `first` up to ``steps.stop``.

        They are copied from the stored `rows`. The shape is (len(steps) × m, (steps.stop - first) × m), for m sensors.
        """
        m = self.blocks.shape[2]
        transposed = np.zeros(((steps.stop - first) * m, len(steps) * m), self.rows[steps.start].dtype)
        for j, block in zip(steps, spans(len(steps) * m, m), strict=True):
            start = max(j, first)
            transposed[(start - first) * m :, block] = self.rows[j][(start - j) * m : (steps.stop - j) * m]
        return transposed.T


class Regrown:
    """A band of the factor R, too long to keep, that is computed again as it is read. `Banded` describes its methods.

    R's columns are the ROM snapshots, so the propagator's `blocks` give them again, starting from the block `first`,
    R[0, 0]. In u_{l+1} = 2P u_l - u_{l-1}, a block needs only those that are no further from the diagonal, so `width`
    blocks of each column suffice. The columns are grown as the windows move down, and begin anew if a window lies above
    the last.
    """

    def __init__(self, first: NDArray, blocks: NDArray, width: int, dtype: DTypeLike) -> None:
        """Keep what the columns of the factor R are computed from.

        `first` is R's first diagonal block, shape (m, m), and `blocks` are the propagator's, shape (3, n, m, m).
        `width` is the most snapshots in any window. The columns are computed in float64, and kept as `dtype`.
        """
        self._first, self.blocks, self._width, self._dtype = first, blocks, width, np.dtype(dtype)
        self._lock = threading.Lock()
        self._grown = self._grow_columns()
        self._kept: deque[NDArray] = deque(maxlen=width)
        self._count = 0

    @property
    def nbytes(self) -> int:
        """The bytes of the propagator's blocks and of the `width` columns of R that are kept at a time."""
        return self.blocks.nbytes + self._width**2 * self._first.size * self._dtype.itemsize

    def _grow_columns(self) -> Iterator[NDArray]:
        """Yield the band of the mass matrix's factor R, a block column at a time, each of shape (width, m, m).

        Column l holds the blocks that end with R[l, l] on the diagonal. Any that would lie above R's top are zero.
        """
        width, m = self._width, len(self._first)
        # Block i of column l is R[l - width + 1 + i, l]. Two blocks of zeros follow, which are under the diagonal.
        previous, current, following = np.zeros((3, width + 2, m, m))
        current[width - 1] = self._first
        pieces = spans(width, max(_PIECE // m**2, 1))
        for column in range(self.blocks.shape[1]):
            yield current[:width].astype(self._dtype)
            parallel_map(partial(self._step, column, previous, current, following), pieces)
            previous, current, following = current, following, previous

    def _step(self, column: int, previous: NDArray, current: NDArray, following: NDArray, piece: slice) -> None:
        """Write the blocks `piece` of the factor R's next block column to `following`, by u_{l+1} = 2P u_l - u_{l-1}.

        P is the propagator. `current` is the column numbered `column`, and `previous` the one before it. All three are
        in the layout of `_grow_columns`.
        """
        first_row = column + 1 - self._width  # the row of R in which block 0 of `current` lies
        total = following[piece]
        total[:] = 0
        # P's blocks below, on and above its diagonal move a block one row down, not at all, and one row up. The
        # following column starts a row lower, so in the layout they make it rise by 0, 1 and 2 places.
        for rise, blocks in enumerate(self.blocks[::-1]):
            start, stop = max(piece.start + rise, -first_row), min(piece.stop + rise, self._width)
            if start < stop:
                moved = blocks[first_row + start : first_row + stop] @ current[start:stop]
                following[start - rise : stop - rise] += moved
        if column > 0:  # the first step is u_1 = P u_0, without the factor 2
            total *= 2
        total -= previous[piece.start + 2 : piece.stop + 2]

    def window(self, steps: range) -> TridiagonalModel:
        """Return the model cut down to the snapshots `steps`. Its square of the factor R is computed again."""
        return TridiagonalModel(self.columns(steps, steps.start), *self.blocks[:, steps.start : steps.stop])

    def columns(self, steps: range, first: int) -> NDArray:
        """Compute the factor R's block rows `steps`, in the block columns from `first` up to ``steps.stop``.

        The shape is (len(steps) × m, (steps.stop - first) × m), for m sensors. The columns come from the snapshots'
        recurrence, which starts again from the column 0 if the column `first` is no longer kept.
        """
        m = len(self._first)
        factor = np.zeros((len(steps) * m, (steps.stop - first) * m), self._dtype)
        with self._lock:
            if first < self._count - len(self._kept):
                self._grown = self._grow_columns()
                self._count = 0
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
    """Return the bytes that a `Band` needs for the factor R's rows in some ranges of snapshots, with m sensors."""
    return float(band_widths(windows).sum()) * m * m * np.dtype(dtype).itemsize


def band_widths(windows: Sequence[range]) -> NDArray:
    """Return, for each block row of the factor R, how many blocks from the diagonal on the `windows` need.

    A window is a range of snapshots, and needs the square that they span on R's diagonal. A row in no window gets 0.
    """
    widths = np.zeros(max(window.stop for window in windows), int)
    for window in windows:
        widths[window] = np.maximum(widths[window], np.arange(len(window), 0, -1))
    return widths


def band_model(data: NDArray, windows: Sequence[range], dtype: DTypeLike = float) -> Band | Regrown:
    """Build the reduced model of symmetric data (2n, m, m), keeping only a band along the diagonal of its factor R.

    The band covers the `windows`, which are ranges of snapshots. It is a `Band`, or a `Regrown` if it would take over
    `KEPT_BYTES`. Raises `IndefiniteError` if the mass matrix is not positive definite.
    """
    widths, m = band_widths(windows), data.shape[1]
    blocks = np.zeros((3, len(widths), m, m))
    rows = enumerate(factor_rows(data[: 2 * len(widths)], blocks))
    if band_bytes(windows, m, dtype) > KEPT_BYTES:
        _, first_row = next(rows)
        first = first_row[:m].T.copy()
        for _ in rows:  # running the recurrence to its end fills in `blocks`
            pass
        return Regrown(first, blocks, int(widths.max()), dtype)
    return Band({j: row[: widths[j] * m].astype(dtype) for j, row in rows if widths[j]}, blocks)
