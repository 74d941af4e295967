"""Speed maps from files."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.model import checks
from romlab.storage.arrays import SIZE_LIMIT, FormatError, existing, pick, read_arrays
from romlab.storage.files import PathLike
from romlab.storage.raw import read_raw
from romlab.storage.segy import read_section

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)

_SKIPPED = re.compile(r"\s*($|%|#(?![A-Z/0]+[!?]|N/[AV]|#{3}))")
"""A blank line or a comment, but not a spreadsheet's error such as #DIV/0!."""

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


def read_speed_map(
    path: PathLike,
    *,
    unit: float = 1.0,
    variable: str | None = None,
    shape: Sequence[int] | None = None,
    order: str = "columns",
    max_bytes: float = SIZE_LIMIT,
) -> NDArray | xr.DataArray:
    """Read a table of speeds for ``Medium(speed=...)``, with a row for each range and a column for each cross-range.

    Parameters
    ----------
    path
        A .npy, .npz, .mat or SEG-Y file, text with commas, semicolons, tabs or spaces between the numbers, or with
        `shape` raw binary numbers.
    unit
        The speeds are divided by it. Give the speed at the array if the file's are not relative to that.
    variable
        Which array of the file, if that is not clear.
    shape, order
        The numbers of depths and of places, for a file that is a flat list, and whether that runs down the "columns",
        as published models do, or along the "rows".

    Returns
    -------
    ndarray or DataArray
        A DataArray if the file has coordinates, in wavelengths: vectors x and z, or a first row and column of a table.
    """
    file = existing(path, max_bytes)
    if file.suffix.lower() in (".npy", ".npz", ".mat"):
        arrays = read_arrays(file, max_bytes)
        speeds = np.squeeze(arrays[pick(arrays, file, variable, ("speed", "c", "velocity", "v"), "the speeds")])
        x, z = (arrays[name].ravel() if name in arrays else None for name in "xz")
    elif file.suffix.lower() in (".sgy", ".segy"):
        speeds, x, z = read_section(file), None, None
    elif shape is not None:
        speeds, x, z = read_raw(file, shape, order), None, None
    else:
        speeds, x, z = _table(file)
    if speeds.ndim != 2 or speeds.dtype.kind == "c":
        raise FormatError(
            f"The speeds in {file.name} must be a real table, not {speeds.dtype} of shape {speeds.shape}."
        )
    if not (good := np.isfinite(speeds) & (speeds > 0)).all():
        row, column = np.argwhere(~good)[0]
        raise FormatError(
            f"{file.name} has the speed {speeds[row, column]} in row {row + 1}, column {column + 1} of its table. "
            "Speeds must be greater than 0."
        )
    speeds = speeds.astype(float) / checks.positive("unit", unit)
    if x is None or z is None:
        return speeds
    if sorted(speeds.shape) != sorted((len(z), len(x))):
        raise FormatError(
            f"{file.name} has {len(z)} values of z and {len(x)} of x, but speeds of shape {speeds.shape}."
        )
    table = speeds if speeds.shape == (len(z), len(x)) else speeds.T
    return xr.DataArray(table, {"z": z, "x": x}, ("z", "x"), "speed").sortby(["z", "x"])


def _decoded(file: Path) -> str:
    content = file.read_bytes()
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if content.startswith(mark)), None)
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    # Numbers are ASCII in every code page, so a wrong guess can only spoil a title.
    return content.decode(encoding or "utf-8-sig", errors="replace").replace("\0", "").replace("\x1a", "")


def _number(cell: str) -> float | None:
    """A cell's value. Of a point and a comma the last is the decimal sign, and the other groups thousands."""
    cell = re.sub(r"(?<=\d)['’\u00a0\u202f](?=\d{3})", "", cell).replace("−", "-")
    if "," in cell and "." in cell:
        if not re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+[.,]\d+", cell):
            return None
        cell = cell.replace("," if cell.rfind(".") > cell.rfind(",") else ".", "")
    return float(cell) if _NUMBER.fullmatch(cell := cell.replace(",", ".")) else None


def _count(row: Row) -> int:
    return sum(_number(cell) is not None for cell in row[1])


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        cells = (
            line.split() if delimiter == " " else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
        cells = [cell.strip().strip('"') for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows


def _rows(file: Path) -> list[Row]:
    """The rows of the table, without titles, comments, and columns of text at its sides."""
    lines = [(n, line) for n, line in enumerate(_decoded(file).splitlines(), 1) if not _SKIPPED.match(line)]

    def merit(delimiter: str) -> float:
        """The share of the cells that are numbers, over the rows that have several."""
        rows = [row for row in _split(lines[-40:], delimiter) if _count(row) > 1]
        return sum(_count(row) / sum(map(bool, row[1])) for row in rows)

    try:
        rows = _split(lines, max(";\t|, ", key=merit))
    except csv.Error:
        rows = []
    counts = [_count(row) for row in rows]
    width = Counter(count for count in reversed(counts) if count > 1).most_common(1)
    inside = [index for index, count in enumerate(counts) if width and count > width[0][0] / 2]
    if len(inside) < 2:
        raise FormatError(f"{file.name} is in the wrong format: it has no table of at least 2 × 2 numbers.")
    end = inside[-1] + 1
    while end < len(rows) and counts[end] == len(rows[end][1]):  # numbers alone: a row that was cut short, no note
        end += 1
    rows = rows[inside[0] : end]
    while all(_number(cells[0]) is None for _, cells in rows):  # empty, or the rows' labels
        rows = [(number, cells[1:] or [""]) for number, cells in rows]
    while len(rows[0][1]) > 2 and all(_number(cells[-1]) is None for _, cells in rows):  # notes
        rows = [(number, cells[:-1] or [""]) for number, cells in rows]
    return rows


def _table(file: Path) -> tuple[NDArray, NDArray | None, NDArray | None]:
    """The speeds, and x and z if the table has them."""
    rows = _rows(file)
    has_corner = _number(rows[0][1][0]) is None
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    table = np.zeros((len(rows), width))
    for index, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise FormatError(
                f"Line {line} of {file.name} has {len(cells)} cells, and others have {width}. Complete it."
            )
        for column, cell in enumerate(cells):
            if (value := _number(cell)) is None and (index or column):
                raise FormatError(
                    f"Line {line} of {file.name} has {cell[:30]!r} in column {column + 1}. Put a number there."
                )
            table[index, column] = value or 0

    x = z = None
    if has_corner:
        x, z, table = table[0, 1:], table[1:, 0], table[1:, 1:]
        if not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in (x, z)):
            raise FormatError(
                f"Line {rows[0][0]} of {file.name} has {rows[0][1][0][:30]!r} in column 1. Put a number there."
            )
        if all(np.array_equal(axis, axis[0] + np.arange(len(axis))) and axis[0] in (0, 1) for axis in (x, z)):
            x = z = None  # they only number the rows and columns
    elif np.array_equal(table[0], np.arange(width)):
        table = table[1:]
    if table.min() > 0 and table.max() > 100 * table.min():
        raise FormatError(
            f"The speeds in {file.name} range from {table.min():g} to {table.max():g}, so a point or comma may group "
            "thousands. Save the numbers without such separators."
        )
    return table, x, z
