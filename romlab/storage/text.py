"""Tables of numbers in text files, as people and spreadsheets save them."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from romlab.storage.guards import FormatError

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)

_SKIPPED = re.compile(r"\s*($|%|#(?![A-Z/0]+[!?]|N/[AV]|#{3}))")
"""A blank line or a comment, but not a spreadsheet's error such as #DIV/0!."""

Row = tuple[int, list[str]]
"""A line's number, and its cells."""


@dataclass
class Block:
    """Rows of numbers with no other line between them, and the lines of text above them."""

    above: list[str]
    delimiter: str
    rows: list[Row]

    def headings(self) -> list[list[str]]:
        """From each line above that has a cell for each column, those over the columns of numbers."""
        filled = [
            any(_number(cell) is not None for cell in cells)
            for cells in zip(*(r[1] for r in self.rows[:9]), strict=False)
        ]
        found = []
        for line in self.above:
            line = re.sub(r"(?<![)\] ]) +(?=[(\[])", "", line.lstrip("#% "))  # units stay with their names
            line = re.sub(r"[(\[][^()\[\]]*[)\]]", lambda unit: re.sub("[ ,;]+", "_", unit[0]), line)  # and whole
            for _, cells in _split([(0, line)], self.delimiter) + _split([(0, line)], " "):
                cells = [""] * (len(cells) == len(filled) - 1) + cells  # an index may have no heading
                if len(cells) >= len(filled):
                    found.append([cell.lower() for cell, own in zip(cells, filled, strict=False) if own])
                    break
        return found


def decoded(file: Path, size: int = -1) -> str:
    with file.open("rb") as stream:
        content = stream.read(size)
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if content.startswith(mark)), None)
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    # Numbers are ASCII in every code page, so a wrong guess can only spoil a title.
    return content.decode(encoding or "utf-8-sig", errors="replace").replace("\0", "").replace("\x1a", "")


def is_text(file: Path) -> bool:
    head = decoded(file, 4096)
    return not re.search(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", head) and len(re.findall(r"[\s\d -~]", head)) > 0.8 * len(
        head
    )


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


def read_blocks(file: Path) -> list[Block]:
    """Where no line has several numbers, those that have one count."""
    every = list(enumerate(decoded(file).splitlines(), 1))
    lines = [(number, line) for number, line in every if not _SKIPPED.match(line)]

    def merit(delimiter: str) -> float:
        """The share of the cells that are numbers, over the rows that have several."""
        rows = [row for row in _split(lines[-40:], delimiter) if _count(row) > 1]
        return sum(_count(row) / sum(map(bool, row[1])) for row in rows)

    try:
        rows = _split(lines, delimiter := max(";\t|, ", key=merit))
    except csv.Error:
        return []
    counts = [_count(row) for row in rows]
    widths = Counter(count for count in reversed(counts) if count > 1).most_common(1)
    width = widths[0][0] if widths and (widths[0][1] > 1 or counts.count(1) < 4) else 1
    cells = {number: (row, count) for row, count in zip(rows, counts, strict=True) for number in row[:1]}
    blocks, above, open_ = [], list[str](), False
    for number, line in every:
        row, count = cells.get(number, ((number, []), 0))
        whole, spoilt = count == len(row[1]) > 0, count > 1 and len(row[1]) == width
        if (whole and (open_ or count > 1 or width == 1)) or (width > 1 and (count > width / 2 or spoilt)):
            if not open_:
                blocks.append(Block(above, delimiter, []))
            blocks[-1].rows.append(row)
            above, open_ = [], True
        else:
            above, open_ = [*above[-9:], line] if line.strip(' \t,;|"') else above, False
    # Sizes or a date above the table, and totals under it, are no part of it.
    for end in (0, -1):
        while len(blocks) > 1 and len(blocks[end].rows) == 1 and _count(blocks[end].rows[0]) <= width / 2:
            blocks.pop(end)
    while blocks and len(blocks[0].rows) > 2 and len(blocks[0].rows[0][1]) <= width / 2:
        blocks[0].rows.pop(0)
    return blocks


def gap(file: Path, blocks: list[Block]) -> None:
    """Refuse a line of text among the rows of one table, since it may be a row that is spoilt."""
    for block in blocks[1:]:
        if lines := [line.strip() for line in block.above if not _SKIPPED.match(line)]:
            raise FormatError(
                f"Before line {block.rows[0][0]}, {file.name} has {lines[0][:40]!r} inside its table. "
                "Put numbers there, or delete that line."
            )


def numbers(file: Path, rows: list[Row]) -> NDArray:
    """Without columns of text at the sides. A first cell that is no number is NaN."""
    while all(_number(cells[0]) is None for _, cells in rows):  # empty, or the rows' labels
        rows = [(number, cells[1:] or [""]) for number, cells in rows]
    while len(rows[0][1]) > 2 and all(_number(cells[-1]) is None for _, cells in rows):  # notes
        rows = [(number, cells[:-1] or [""]) for number, cells in rows]
    width = Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]
    table = np.zeros((len(rows), width))
    for index, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise FormatError(
                f"Line {line} of {file.name} has {len(cells)} cells, and others have {width}. Complete it."
            )
        for column, cell in enumerate(cells):
            if (value := _number(cell)) is None and (index or column):
                raise no_number(file, (line, cells), column)
            table[index, column] = np.nan if value is None else value
    return table


def no_number(file: Path, row: Row, column: int) -> FormatError:
    return FormatError(
        f"Line {row[0]} of {file.name} has {row[1][column][:30]!r} in column {column + 1}. Put a number there."
    )
