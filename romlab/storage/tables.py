"""What a text file's numbers are: a table of speeds with or without coordinates, or columns of x, z and speed."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.storage import headings, text
from romlab.storage.guards import FormatError
from romlab.storage.maps import UPWARD, Axis, Map

SPEEDS = ("speed", "c", "velocity", "v", "vp", "vel", "speeds")

_ROLES = {"x": ("x", "distance", "position", "offset"), "z": ("z", "depth", *UPWARD, "y"), "speed": SPEEDS}


def read_table(file: Path, variable: str | None, table: int | None, columns: Sequence[str] | None) -> Map:
    blocks = text.read_blocks(file)
    if sum(len(cells) for block in blocks for _, cells in block.rows) < 4:
        raise FormatError(f"{file.name} is in the wrong format: it has no table of at least 2 × 2 numbers.")
    tall = [block for block in blocks if len(block.rows) > 1]
    if table is not None:
        if checks.whole("table", table, least=1) > len(tall):
            raise FormatError(f"{file.name} has {len(tall)} tables, not {table}. They are counted from 1.")
        blocks = tall = [tall[table - 1]]
    several = FormatError(
        f"{file.name} has {len(tall)} tables, from the lines {', '.join(str(b.rows[0][0]) for b in tall[:6])}. "
        "Choose one with table=1 and so on, or delete the lines between them if they are one."
    )
    if len(tall) > 1 and (any(block.above for block in tall[1:]) or len({len(b.rows[-1][1]) for b in tall}) > 1):
        raise several
    text.gap(file, blocks)
    rows = [row for block in blocks for row in block.rows]
    values = text.numbers(file, rows)
    above = blocks[0].above
    if not np.isnan(values[0, 0]) and (found := _columns(file, values, blocks[0].headings(), variable, columns)):
        return _plausible(file, headings.with_units_from_title(file, found, above))
    if len(tall) > 1:
        if len({len(block.rows) for block in tall}) == 1:
            raise several
        tell(f"{file.name} is read as one table, across a gap before line {tall[1].rows[0][0]}. If not, give table.")
    if min(values.shape) == 1 and not np.isnan(values[0, 0]):
        found = Map(values.ravel())
    else:
        found = _margins(file, values, rows[0])
    corner = rows[0][1][:1] if np.isnan(values[0, 0]) else []
    return _plausible(file, headings.with_units_from_title(file, found, [*corner, *above]))


def _plausible(file: Path, found: Map) -> Map:
    low, high = found.speeds.min(initial=np.inf), found.speeds.max(initial=0)
    if low > 0 and high > 100 * low:
        raise FormatError(
            f"The speeds in {file.name} range from {low:g} to {high:g}, so a point or comma may group thousands, or "
            "some are coordinates. Save the speeds without such separators, or name the columns with columns."
        )
    return found


def _counts(line: NDArray) -> bool:
    return line[0] in (0, 1) and np.array_equal(line, line[0] + np.arange(len(line)))


def _labels(line: NDArray, rest: NDArray) -> bool:
    """Whether a first row steps evenly through values unlike those of the rows under it."""
    steps = np.diff(line)
    if len(line) < 3 or len(rest) < 2 or not steps[0] or not np.allclose(steps, steps[0], rtol=0.02):
        return _counts(line) and line[0] == 0 and len(line) > 1
    unlike = abs(np.diff(rest[0]) - steps).mean() > abs(steps[0]) / 2
    return bool(unlike and (line.min() < rest.min() / 1.5 or line.max() > 1.5 * rest.max()))


def _margins(file: Path, table: NDArray, first: text.Row) -> Map:
    """The first row and column may be coordinates, or may number the others."""
    x, z, inner = table[0, 1:], table[1:, 0], table[1:, 1:]
    if np.isnan(table[0, 0]):
        if not inner.size or not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in (x, z)):
            raise text.no_number(file, first, 0)
    elif inner.size and _labels(x, inner) and _labels(z, inner.T):
        tell(f"The first row and column of {file.name} are taken for labels, and not for speeds.")
    else:
        for side in ("row", "column"):
            if _labels(table[0], table[1:]):
                if table[0, 0] or not _counts(table[0]):
                    tell(f"The first {side} of {file.name} is taken for labels, and left out.")
                table = table[1:]
            table = table.T
        return Map(table)
    return Map(inner) if _counts(x) and _counts(z) else Map(inner, Axis(x), Axis(z))


def _columns(
    file: Path, table: NDArray, lines: list[list[str]], variable: str | None, given: Sequence[str] | None
) -> Map | None:
    width = table.shape[1]

    def picked(speed: int, x: int, z: int, heading: list[list[str]]) -> Map:
        found = gridded(file, table[:, speed], Axis(table[:, x]), Axis(table[:, z]))
        return headings.with_units_from_columns(found, [line for line in heading if len(line) == width], speed, x, z)

    if given is not None:
        if isinstance(given, str) or len(given) != width or not _ROLES.keys() <= set(given):
            raise ValueError(f'columns must name the {width} columns of {file.name}, with "x", "z" and "speed".')
        names = list(given)
        return picked(names.index("speed"), names.index("x"), names.index("z"), lines)
    for index, cells in enumerate(lines):
        words = [re.findall(r"[^\W_]+", cell) for cell in cells]
        x, z = (next((n for name in _ROLES[axis] for n, own in enumerate(words) if name in own), None) for axis in "xz")
        if x is None or z is None or x == z or len(cells) != width:
            continue
        others = [n for n in range(width) if n not in (x, z) and words[n]]
        chosen = [n for n in others if {cells[n], *words[n]} & ({variable.lower()} if variable else set(SPEEDS))]
        if len(chosen := chosen or ([] if variable else others)) != 1:
            listed = ", ".join(cells[n] for n in others) or "no other"
            raise FormatError(f"{file.name} has columns of x, z and {listed}. Name the speeds' with variable.")
        return picked(chosen[0], x, z, lines[index:])
    if width < 3 or len(table) < 4:
        return None
    sides = [len(np.unique(column)) for column in table.T[:2]]
    if min(sides) > 1 and len(np.unique(table[:, :2], axis=0)) == len(table) >= 0.75 * sides[0] * sides[1]:
        if width > 3:
            raise FormatError(f"{file.name} has columns of coordinates, such as x, z. Name all {width} with columns.")
        tell(f"The columns of {file.name} are taken for x, z and speed. Give columns if their order is another.")
        return picked(2, 0, 1, lines)
    if width == 3 and len(table) > 30:
        tell(f"{file.name} is read as a map 3 speeds wide. If it has columns of x, z and speed, give columns.")
    return None


def gridded(file: Path, speeds: NDArray, x: Axis, z: Axis) -> Map:
    """From a speed for each point of a grid, in any order."""
    (across, column), (down, row) = (np.unique(axis.values.ravel(), return_inverse=True) for axis in (x, z))
    if not len(np.unique(row * len(across) + column)) == speeds.size == len(across) * len(down):
        raise FormatError(
            f"The {speeds.size} points of {file.name} do not fill a grid of their {len(across)} values of x and "
            f"{len(down)} of z, once each. Interpolate them onto a grid, as scipy.interpolate.griddata does."
        )
    table = np.zeros((len(down), len(across)), speeds.dtype)
    table[row, column] = speeds.ravel()
    return Map(table, x._replace(values=across), z._replace(values=down))
