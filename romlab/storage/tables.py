"""Speed maps in text files: a table of speeds, with or without coordinates, or columns of x, z and speed."""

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
"""The usual names of a column or a variable that holds speeds."""

_ROLES = {"x": ("x", "distance", "position", "offset"), "z": ("z", "depth", *UPWARD, "y"), "speed": SPEEDS}
"""The words by which a heading names each of the three columns."""

_WIDEST_SPEED_RATIO = 100
"""Speeds that differ by more than this factor were misread: separators of thousands, or coordinates among them. True
speeds differ by some 20 times from air to steel, and a misread separator makes 1000."""

_EVEN_STEPS = 0.02
"""Labels step evenly if their steps agree within this share. That allows for labels that were rounded when they were
printed."""

_LABEL_MARGIN = 1.5
"""Labels must reach beyond the range of the speeds by more than this factor. It is a round choice: nearer to 1, a top
row with an even gradient would be taken for labels."""

_LEAST_GRID_SHARE = 0.75
"""Two unnamed columns are coordinates if their pairs fill this share of the grid of their values. It is under 1 so that
a list with a few points missing is reported as that, and is not read as a narrow map."""

_LONGEST_NARROW_MAP = 30
"""A map three speeds wide with more rows than this may be a list of points, which causes a warning. It is a round
choice, which decides only that warning."""


def read_table(file: Path, variable: str | None, table: int | None, columns: Sequence[str] | None) -> Map:
    """Read the speed map in a text file. The arguments are as in `read_speed_map`.

    A single row or column of numbers comes back as a flat list of speeds.
    """
    blocks = text.read_blocks(file)
    if sum(len(cells) for block in blocks for _, cells in block.rows) < 4:
        raise FormatError(f"{file.name} is in the wrong format: it has no table of at least 2 × 2 numbers.")
    tables = [block for block in blocks if len(block.rows) > 1]
    if table is not None:
        if checks.whole("table", table, least=1) > len(tables):
            raise FormatError(f"{file.name} has {len(tables)} tables, not {table}. They are counted from 1.")
        blocks = tables = [tables[table - 1]]
    several_tables = FormatError(
        f"{file.name} has {len(tables)} tables, from the lines {', '.join(str(b.rows[0][0]) for b in tables[:6])}. "
        "Choose one with table=1 and so on, or delete the lines between them if they are one."
    )
    if len(tables) > 1 and (any(block.above for block in tables[1:]) or len({len(b.rows[-1][1]) for b in tables}) > 1):
        raise several_tables
    text.check_no_gap(file, blocks)
    rows = [row for block in blocks for row in block.rows]
    values = text.numbers(file, rows)
    above = blocks[0].above
    if not np.isnan(values[0, 0]) and (
        found := _map_from_columns(file, values, blocks[0].headings(), variable, columns)
    ):
        return _plausible(file, headings.with_units_from_title(file, found, above))
    if len(tables) > 1:
        if len({len(block.rows) for block in tables}) == 1:
            raise several_tables
        tell(
            f"{file.name} is read as one table, across a gap before line {tables[1].rows[0][0]}. "
            "If it holds several, choose one with table=1 and so on."
        )
    if min(values.shape) == 1 and not np.isnan(values[0, 0]):
        found = Map(values.ravel())
    else:
        found = _margins(file, values, rows[0])
    corner = rows[0][1][:1] if np.isnan(values[0, 0]) else []
    return _plausible(file, headings.with_units_from_title(file, found, [*corner, *above]))


def _plausible(file: Path, found: Map) -> Map:
    """Return a map as it is, or raise `FormatError` if its speeds span too wide a range to have been read rightly."""
    low, high = found.speeds.min(initial=np.inf), found.speeds.max(initial=0)
    if low > 0 and high > _WIDEST_SPEED_RATIO * low:
        raise FormatError(
            f"The speeds in {file.name} range from {low:g} to {high:g}, so a point or comma may group thousands, or "
            "some are coordinates. Save the speeds without such separators, or name the columns with columns."
        )
    return found


def _counts_up(line: NDArray) -> bool:
    """Whether a row or a column just counts: 0, 1, 2, … or 1, 2, 3, …."""
    return line[0] in (0, 1) and np.array_equal(line, line[0] + np.arange(len(line)))


def _holds_labels(line: NDArray, rest: NDArray) -> bool:
    """Whether `line`, a table's first row, holds labels such as coordinates. `rest` is the rows under it.

    It does if it steps evenly, unlike the next row, and reaches well beyond the range of `rest`. With under three
    columns or only one other row, it does only if it counts 0, 1, ….
    """
    steps = np.diff(line)
    if len(line) < 3 or len(rest) < 2 or not steps[0] or not np.allclose(steps, steps[0], rtol=_EVEN_STEPS):
        return _counts_up(line) and line[0] == 0 and len(line) > 1
    unlike = abs(np.diff(rest[0]) - steps).mean() > abs(steps[0]) / 2
    return bool(unlike and (line.min() < rest.min() / _LABEL_MARGIN or line.max() > _LABEL_MARGIN * rest.max()))


def _margins(file: Path, table: NDArray, first: text.Row) -> Map:
    """A table of numbers as a `Map`, without a first row or column that holds labels and not speeds.

    If both hold labels, they become the coordinates x and z, unless they just number the columns and the rows. A NaN in
    the top left corner marks both as labels, and raises `FormatError` unless they are monotonic. `first` is the table's
    first row as text, for that message. Labels that are only guessed mostly cause a warning.
    """
    x, z, inner = table[0, 1:], table[1:, 0], table[1:, 1:]
    if np.isnan(table[0, 0]):
        if not inner.size or not all((np.diff(axis) > 0).all() or (np.diff(axis) < 0).all() for axis in (x, z)):
            raise text.no_number(file, first, 0)
    elif inner.size and _holds_labels(x, inner) and _holds_labels(z, inner.T):
        tell(f"The first row and column of {file.name} are taken for labels, and not for speeds.")
    else:
        for side in ("row", "column"):
            if _holds_labels(table[0], table[1:]):
                if table[0, 0] or not _counts_up(table[0]):
                    tell(f"The first {side} of {file.name} is taken for labels, and left out.")
                table = table[1:]
            table = table.T
        return Map(table)
    return Map(inner) if _counts_up(x) and _counts_up(z) else Map(inner, Axis(x), Axis(z))


def _map_from_columns(
    file: Path, table: NDArray, lines: list[list[str]], variable: str | None, given: Sequence[str] | None
) -> Map | None:
    """The map from a table that lists points in columns of x, z and speed, or None if it is no such list.

    The columns are known by the names that the user has `given`, or else by the `lines` of headings, or else by the
    first two columns forming a grid, with a warning. `variable` names the heading of the speeds. Raises a ValueError
    if the table is such a list but its columns cannot be told apart, or if `given` does not fit it.
    """
    width = table.shape[1]

    def picked(speed: int, x: int, z: int, heading: list[list[str]]) -> Map:
        """The map from the columns of these indices, with the units in their headings."""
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
        if not chosen and not variable:
            chosen = others
        if len(chosen) != 1:
            listed = ", ".join(cells[n] for n in others) or "no other"
            raise FormatError(f"{file.name} has columns of x, z and {listed}. Name the speeds' with variable.")
        return picked(chosen[0], x, z, lines[index:])
    if width < 3 or len(table) < 4:
        return None
    sides = [len(np.unique(column)) for column in table.T[:2]]
    points_differ = len(np.unique(table[:, :2], axis=0)) == len(table)
    if min(sides) > 1 and points_differ and len(table) >= _LEAST_GRID_SHARE * sides[0] * sides[1]:
        if width > 3:
            raise FormatError(
                f"{file.name} has columns of coordinates, such as x, z. Name all {width} with columns, "
                'as in columns=("x", "z", "speed", "density").'
            )
        tell(f"The columns of {file.name} are taken for x, z and speed. Give columns if their order is another.")
        return picked(2, 0, 1, lines)
    if width == 3 and len(table) > _LONGEST_NARROW_MAP:
        tell(f"{file.name} is read as a map 3 speeds wide. If it has columns of x, z and speed, give columns.")
    return None


def gridded(file: Path, speeds: NDArray, x: Axis, z: Axis) -> Map:
    """Arrange a list of points as a `Map`. `speeds`, `x` and `z` each have one value for each point.

    The points may come in any order, but must fill a grid once each. Otherwise a `FormatError` names the `file`.
    """
    across, column = np.unique(x.values.ravel(), return_inverse=True)
    down, row = np.unique(z.values.ravel(), return_inverse=True)
    if not len(np.unique(row * len(across) + column)) == speeds.size == len(across) * len(down):
        raise FormatError(
            f"The {speeds.size} points of {file.name} do not fill a grid of their {len(across)} values of x and "
            f"{len(down)} of z, once each. Interpolate them onto a grid, as scipy.interpolate.griddata does."
        )
    table = np.zeros((len(down), len(across)), speeds.dtype)
    table[row, column] = speeds.ravel()
    return Map(table, x._replace(values=across), z._replace(values=down))
