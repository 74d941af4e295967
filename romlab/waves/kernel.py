"""The compiled leapfrog kernel, for the pressure p = c·w.

One call steps one wave on one thread. Two things make it quick. Cells that the wave has not reached, or that can no
longer be heard, are skipped. And several steps are taken in one sweep down the rows, each a row behind the one
before, so that the rows in use stay in the cache.
"""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

LANES = 16
"""Rows are padded, and their active parts rounded, to a multiple of this many cells."""

STEPS_PER_SWEEP = 8


class Cone(NamedTuple):
    """Where a wave matters. Lengths are in cells."""

    speed: float  # cells per step, at most
    margin: float  # how far the scheme's precursor runs ahead of the front
    last_step: float
    source_left: float
    source_right: float
    listener_left: float
    listener_right: float
    listener_bottom: float


@numba.njit(inline="always")
def _active_columns(cone: Cone, row: int, first: int, last: int, pitch: int) -> tuple[int, int]:
    """The cells of a row that are both reached and audible at some step from first to last."""
    reached = (cone.speed * (last + 1) + cone.margin) ** 2 - row**2
    audible = (cone.speed * (cone.last_step - first) + cone.margin) ** 2 - max(row - cone.listener_bottom, 0) ** 2
    if reached < 0 or audible < 0:
        return 0, 0
    left = max(cone.source_left - math.sqrt(reached), cone.listener_left - math.sqrt(audible), 0)
    right = min(cone.source_right + math.sqrt(reached), cone.listener_right + math.sqrt(audible), pitch - 1)
    return int(left) // LANES * LANES, (int(right) // LANES + 1) * LANES


@numba.njit(inline="always")
def _update(fields: NDArray, courant: NDArray, new: int, old: int, cell: int, up: int, down: int, count: int) -> None:
    """Leapfrog on `count` cells of a row. `new` and `old` are the offsets of the two time levels in `fields`."""
    at, to, coefficient = np.uint64(old + cell), np.uint64(new + cell), np.uint64(cell)
    above, below, one = np.uint64(old + cell + up), np.uint64(old + cell + down), np.uint64(1)
    for i in range(np.uint64(count)):
        twice = fields[at + i] + fields[at + i]
        around = (fields[at + i - one] + fields[at + i + one]) + (fields[above + i] + fields[below + i])
        fields[to + i] = (twice - fields[to + i]) + courant[coefficient + i] * (around - (twice + twice))


@numba.njit(nogil=True, cache=True, fastmath={"contract"})
def advance(
    fields: NDArray,
    courant: NDArray,
    cone: Cone,
    start: int,
    forcing: NDArray,
    frame_of_step: NDArray,
    line_of_row: NDArray,
    columns: NDArray,
    frames: NDArray,
) -> None:
    """Take ``len(frame_of_step)`` steps, numbered from `start`.

    Parameters
    ----------
    fields
        Shape (2, rows + 2, pitch): the two time levels, which swap roles at each step, with a guard row at each end.
    courant
        (c·dt/h)², shape (rows + 2, pitch). It is 0 on walls and padding, which therefore never move.
    forcing
        Shape (steps, columns): added to the top row from the column ``cone.source_left``. It may end early.
    frame_of_step, line_of_row, columns, frames
        After a step, the given columns of each row go to ``frames[frame, line]``. An index of -1 skips.
    """
    rows, pitch = courant.shape[0] - 2, courant.shape[1]
    flat, coefficients = fields.reshape(-1), courant.reshape(-1)
    left, right = np.empty(rows, np.int64), np.empty(rows, np.int64)
    for first in range(0, len(frame_of_step), STEPS_PER_SWEEP):
        count = min(STEPS_PER_SWEEP, len(frame_of_step) - first)
        depth = 0
        for row in range(rows):
            left[row], right[row] = _active_columns(cone, row, start + first, start + first + count, pitch)
            if right[row] <= left[row]:
                break
            depth += 1
        for front in range(depth + count - 1):
            for lag in range(max(0, front - depth + 1), min(count, front + 1)):
                row, step = front - lag, start + first + lag
                new = (step & 1) * courant.size
                origin = (row + 1) * pitch
                up = -pitch if row else pitch  # the sound-hard boundary mirrors the row below it
                width = right[row] - left[row]
                _update(flat, coefficients, new, courant.size - new, origin + left[row], up, pitch, width)
                if row == 0 and step < len(forcing):
                    for i in range(forcing.shape[1]):
                        flat[new + origin + int(cone.source_left) + i] += forcing[step, i]
                frame, line = frame_of_step[first + lag], line_of_row[row]
                if frame >= 0 and line >= 0:
                    for i in range(len(columns)):
                        frames[frame, line, i] = flat[np.uint64(new + origin + columns[i])]
