"""A band along the diagonal of R, for recordings too deep for the whole of it.

U_o(y) is zero until the wave reaches y, and R is triangular. So the internal wave, for a while after that, needs only
a square on the diagonal of R. Each row still depends on all the earlier data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.recurrence import TridiagonalModel, factor_rows
from romlab.runtime.threads import spans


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


def band_widths(windows: Sequence[range]) -> NDArray:
    """How many blocks of each row the windows need."""
    widths = np.zeros(max(window.stop for window in windows), int)
    for window in windows:
        widths[window] = np.maximum(widths[window], np.arange(len(window), 0, -1))
    return widths


def band_model(data: NDArray, windows: Sequence[range], dtype: DTypeLike = float) -> Band:
    """What some windows need of the model of symmetric data. Raises `IndefiniteError` if they have none."""
    widths, m = band_widths(windows), data.shape[1]
    blocks = np.zeros((3, len(widths), m, m))
    rows = enumerate(factor_rows(data[: 2 * len(widths)], blocks))
    return Band({j: row[: widths[j] * m].astype(dtype) for j, row in rows if widths[j]}, blocks)
