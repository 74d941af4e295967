"""The compiled leapfrog kernel, for the pressure p = c·w.

One call steps one wave on one thread. Two things make it quick. Cells that the wave has not reached, or that can no
longer be heard, are skipped. And several steps are taken in one sweep down the rows, each a row behind the one
before, so that the rows in use stay in the cache.
"""

import math
from functools import partial, reduce
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled

LANES = 16
"""Rows are padded, and their active parts rounded, to a multiple of this many cells. Sixteen float32 numbers fill one
line of the cache, and the widest vector registers."""

STEPS_PER_SWEEP = 8
"""Time steps that are taken in one sweep down the rows. More steps fetch each row from memory less often, but need more
rows to stay in the cache."""


class Cone(NamedTuple):
    """The bounds of the cells that need stepping: those that the wave has reached, and that a listener can still hear.

    Lengths are in cells. The fields named after the source and the listener are the columns and the row that bound
    them.
    """

    speed: float  # cells per step, at most
    margin: float  # how far the scheme's precursor runs ahead of the front
    last_step: float
    last_column: float  # before the wall
    source_left: float
    source_right: float
    listener_left: float
    listener_right: float
    listener_bottom: float


@numba.njit(inline="always")
def _active_columns(cone: Cone, row: int, first: int, last: int) -> tuple[int, int]:
    """Return the start and stop of the columns to step in a `row`, rounded outwards to `LANES`, or (0, 0) for none.

    They are those that the wave has reached, and that the listener can still hear, at some step from `first` to `last`.
    Being audible needs no margin: a precursor that arrives at the last step left with the faint start of a pulse, or is
    weighted with the faint end of one.
    """
    reached = (cone.speed * (last + 1) + cone.margin) ** 2 - row**2
    audible = (cone.speed * (cone.last_step - first) + 2) ** 2 - max(row - cone.listener_bottom, 0) ** 2
    if reached < 0 or audible < 0:
        return 0, 0
    left = max(cone.source_left - math.sqrt(reached), cone.listener_left - math.sqrt(audible), 0)
    right = min(cone.source_right + math.sqrt(reached), cone.listener_right + math.sqrt(audible), cone.last_column)
    return int(left) // LANES * LANES, (int(right) // LANES + 1) * LANES


@intrinsic
def _leapfrog(_: Any, fields: Any, courant: Any, new: Any, old: Any, cell: Any, up: Any, down: Any) -> Any:
    """Take one leapfrog time step, in place, for the `LANES` cells from the index `cell` on.

    `new` and `old` are the offsets of the two time levels in the flat `fields`, and `up` and `down` those of the
    neighbouring rows. `courant` holds each cell's (c·dt/h)².

    It is written in LLVM's portable vectors, which become the widest instructions that the processor has. The
    compiler does not vectorise the plain loop well: its rows are short, and might overlap for all it knows.
    """

    def generate(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        field, coefficients = (context.make_array(signature.args[i])(context, build, arguments[i]).data for i in (0, 1))
        new, old, cell, up, down = arguments[2:]
        vector = ir.VectorType(context.get_data_type(fields.dtype), LANES)
        add, subtract, multiply = (partial(do, flags=["contract"]) for do in (build.fadd, build.fsub, build.fmul))

        def address(array: Any, *offsets: Any) -> Any:
            return build.bitcast(build.gep(array, [reduce(build.add, offsets, cell)]), vector.as_pointer())

        def load(array: Any, *offsets: Any) -> Any:
            return build.load(address(array, *offsets), align=4)

        centre, left, right = (load(field, old, cell.type(shift)) for shift in (0, -1, 1))
        around = add(add(left, right), add(load(field, old, up), load(field, old, down)))
        laplacian = subtract(around, multiply(vector([4.0] * LANES), centre))
        coasting = subtract(multiply(vector([2.0] * LANES), centre), load(field, new))
        build.store(add(coasting, multiply(load(coefficients), laplacian)), address(field, new), align=4)

    return numba.void(fields, courant, *[numba.intp] * 5), generate


@compiled()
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
    """Step the pressure in `fields` on, in place, by ``len(frame_of_step)`` time steps, numbered from `start`.

    Parameters
    ----------
    fields
        Shape (2, rows + 2, pitch): the two time levels, which swap roles at each step, with a guard row at each end.
    courant
        (c·dt/h)² for the speed c, the time step dt and the spacing h; shape (rows + 2, pitch), where the pitch is a
        row's padded length. It is 0 on walls and padding, which therefore never move.
    cone
        The bounds of the cells that need stepping.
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
            left[row], right[row] = _active_columns(cone, row, start + first, start + first + count)
            if right[row] <= left[row]:
                break
            depth += 1
        for front in range(depth + count - 1):
            for lag in range(max(0, front - depth + 1), min(count, front + 1)):
                row, step = front - lag, start + first + lag
                new, origin = (step & 1) * courant.size, (row + 1) * pitch
                up = -pitch if row else pitch  # the sound-hard boundary mirrors the row below it
                cell, end = origin + left[np.uint64(row)], origin + right[np.uint64(row)]
                while cell < end:
                    _leapfrog(flat, coefficients, new, courant.size - new, cell, up, pitch)  # type: ignore[call-arg]
                    cell += LANES
                if row > cone.listener_bottom:
                    continue
                if row == 0 and step < len(forcing):
                    for i in range(forcing.shape[1]):
                        flat[new + origin + int(cone.source_left) + i] += forcing[step, i]
                frame, line = frame_of_step[first + lag], line_of_row[row]
                if frame >= 0 and line >= 0:
                    for i in range(len(columns)):
                        frames[frame, line, i] = flat[np.uint64(new + origin + columns[i])]
