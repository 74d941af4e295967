"""Velocity models as bare numbers, whose shape the user must know."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks
from romlab.storage.guards import FormatError

_TYPES = {4: "f4", 8: "f8", 2: "u2"}
"""The NumPy type that numbers are taken to have, by their size in bytes."""

_SLOWEST, _FASTEST = 1e-3, 1e6
"""Numbers can be speeds, in whatever unit, if their median is above the first of these and all are below the second.
The range holds km/s as well as cm/s. Floats in the wrong byte order have wild exponents, and leave it."""

_ROUGHER = 2.0
"""A table this many times as rough as another layout of the same numbers was read the wrong way. It is a round choice:
nearer to 1, a model that is rough by nature would be refused."""


def read_raw(file: Path, shape: Any, order: str) -> NDArray:
    """Read a file of bare binary numbers as speeds, shape (z, x). `shape` and `order` are as in `read_speed_map`.

    The file's size shows whether they are floats of 4 or 8 bytes, or whole numbers of 2. The byte order is the one in
    which they can be speeds, or the smoother one if they can in both.
    """
    rows, columns = _sides(shape)
    size, rest = divmod(file.stat().st_size, rows * columns)
    if rest or size not in _TYPES:
        raise FormatError(
            f"{file.name} has {file.stat().st_size:,} bytes, which are not {rows} × {columns} numbers of 2, 4 or 8 "
            "bytes. Check shape, and that the file has no header."
        )
    with np.errstate(all="ignore"):
        readings = [np.fromfile(file, end + _TYPES[size]).astype(float) for end in "<>"]
    possible = [
        values for values in readings if ((values >= 0) & (values < _FASTEST)).all() and np.median(values) > _SLOWEST
    ]
    if not possible:
        raise FormatError(
            f"The numbers in {file.name} are no speeds in either byte order: some are negative, huge or NaN, or most "
            "are near zero. Check that the file holds only the speeds, as binary numbers."
        )
    return folded(file, min(possible, key=_roughness), shape, order)


def folded(file: Path, values: NDArray, shape: Any, order: str) -> NDArray:
    """Reshape a flat list of speeds into a table of `shape` (z, x), filled by "columns" or by "rows" as `order` says.

    Raises `FormatError`, which names the `file`, if the number of speeds does not fit. It does so too if the table is
    much rougher than with the other order, since a wrong shape or order scrambles it.
    """
    rows, columns = _sides(shape)
    if rows * columns != values.size:
        raise FormatError(f"{file.name} has {values.size:,} speeds, not {rows} × {columns}. Check shape.")
    by_column = checks.one_of("order", order, ("columns", "rows")) == "columns"
    run_length, runs = (rows, columns) if by_column else (columns, rows)
    table = values.reshape(runs, run_length)
    if _roughness(table) > _ROUGHER * _roughness(values.reshape(run_length, runs)):
        other = "rows" if by_column else "columns"
        raise FormatError(
            f"{file.name} is scrambled as {rows} depths by {columns} places, stored by {order}. "
            f'Give shape=({columns}, {rows}), or order="{other}".'
        )
    return table.T if by_column else table


def _sides(shape: Any) -> tuple[int, int]:
    """The numbers of rows and of columns in the user's `shape`, checked to be whole and at least 2."""
    rows, columns = (checks.whole("Each side of shape", n, least=2) for n in checks.pair("shape", shape, "(z, x)"))
    return rows, columns


def _roughness(values: NDArray) -> float:
    """The mean size of the differences between neighbours along the first axis, relative to the values' mean size."""
    return float(abs(np.diff(values, axis=0)).mean() / (abs(values).mean() or 1))
