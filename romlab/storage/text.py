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
"""A line's number, counted from 1, and its cells."""

_DELIMITERS = ";\t|, "
"""The characters that may separate cells. Of two that split the lines equally well, the earlier is taken."""

_TRIAL_LINES = 40
"""How many lines, at the end of the file, each delimiter is tried on. The end is free of titles, and trying the whole
file would be slow."""

_LINES_ABOVE = 10
"""How many lines of text above a block are kept, for its headings and its title. It is a round choice: text further up
is less likely to speak of the table."""

_LEAST_PRINTABLE_SHARE = 0.8
"""More than this share of a text file's characters are printable ASCII, digits or white space. Random bytes have about
0.4, and a table with a title in another script nearly 1."""


@dataclass
class Block:
    """Rows of numbers with no other line between them, and the lines of text above them."""

    above: list[str]
    delimiter: str
    rows: list[Row]

    def headings(self) -> list[list[str]]:
        """The headings of the block's columns of numbers, in lower case, as a list for each line of text above it.

        A line with too few cells to head the columns is left out.
        """
        has_numbers = [
            any(_number(cell) is not None for cell in cells)
            for cells in zip(*(r[1] for r in self.rows[:9]), strict=False)
        ]
        found = []
        for line in self.above:
            line = re.sub(r"(?<![)\] ]) +(?=[(\[])", "", line.lstrip("#% "))  # units stay with their names
            line = re.sub(r"[(\[][^()\[\]]*[)\]]", lambda unit: re.sub("[ ,;]+", "_", unit[0]), line)  # and whole
            for _, cells in _split([(0, line)], self.delimiter) + _split([(0, line)], " "):
                if len(cells) == len(has_numbers) - 1:  # an index may have no heading
                    cells = ["", *cells]
                if len(cells) >= len(has_numbers):
                    found.append([cell.lower() for cell, numeric in zip(cells, has_numbers, strict=False) if numeric])
                    break
        return found


def decoded(file: Path, size: int = -1) -> str:
    """The text in a file's first `size` bytes, or in all of it, decoded from UTF-8, UTF-16 or UTF-32."""
    with file.open("rb") as stream:
        content = stream.read(size)
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
    encoding = next((name for mark, name in marks.items() if content.startswith(mark)), None)
    # Without a byte order mark, UTF-16 shows by its zeros: every other byte of an ASCII text is one.
    if not encoding and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"
    # Numbers are ASCII in every code page, so a wrong guess can only spoil a title.
    return content.decode(encoding or "utf-8-sig", errors="replace").replace("\0", "").replace("\x1a", "")


def is_text(file: Path) -> bool:
    """Whether a file starts like text: with no control characters, and mostly in printable ASCII."""
    head = decoded(file, 4096)
    if re.search(r"[\x01-\x08\x0e-\x19\x1c-\x1f]", head):
        return False
    return len(re.findall(r"[\s\d -~]", head)) > _LEAST_PRINTABLE_SHARE * len(head)


def _number(cell: str) -> float | None:
    """A cell's value, or None if it is no number.

    A comma may be the decimal sign. If a cell has both a point and a comma, the last is the decimal sign and the other
    groups thousands.
    """
    cell = re.sub(r"(?<=\d)['’\u00a0\u202f](?=\d{3})", "", cell).replace("−", "-")
    if "," in cell and "." in cell:
        if not re.fullmatch(r"[+-]?\d{1,3}([.,]\d{3})+[.,]\d+", cell):
            return None
        cell = cell.replace("," if cell.rfind(".") > cell.rfind(",") else ".", "")
    cell = cell.replace(",", ".")
    return float(cell) if _NUMBER.fullmatch(cell) else None


def _count(row: Row) -> int:
    """How many of a row's cells are numbers."""
    return sum(_number(cell) is not None for cell in row[1])


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    """Split numbered lines into cells. Empty cells at a line's end are dropped, and so are lines with no cells."""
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
    """Split a text file into its blocks of rows of numbers, with the delimiter that suits it best.

    Rows normally have several numbers. Where no line has several, the lines that have one are the rows.
    """
    every = list(enumerate(decoded(file).splitlines(), 1))
    lines = [(number, line) for number, line in every if not _SKIPPED.match(line)]

    def merit(delimiter: str) -> float:
        """How well a delimiter splits: the share of cells that are numbers, summed over the rows that have several."""
        rows = [row for row in _split(lines[-_TRIAL_LINES:], delimiter) if _count(row) > 1]
        return sum(_count(row) / sum(map(bool, row[1])) for row in rows)

    try:
        delimiter = max(_DELIMITERS, key=merit)
        rows = _split(lines, delimiter)
    except csv.Error:
        return []
    counts = [_count(row) for row in rows]
    # The table's width is the commonest count of numbers above 1. A lone such row does not outweigh a single column.
    widths = Counter(count for count in reversed(counts) if count > 1).most_common(1)
    width = 1
    if widths:
        commonest, occurrences = widths[0]
        if occurrences > 1 or counts.count(1) < 4:
            width = commonest
    by_line = {row[0]: (row, count) for row, count in zip(rows, counts, strict=True)}
    blocks: list[Block] = []
    above: list[str] = []
    in_block = False
    for number, line in every:
        row, count = by_line.get(number, ((number, []), 0))
        only_numbers = count > 0 and count == len(row[1])
        # A row with some text in it still belongs to the table, so that its bad cells can be reported.
        spoilt = count > 1 and len(row[1]) == width
        mostly_numbers = width > 1 and (count > width / 2 or spoilt)
        if (only_numbers and (in_block or count > 1 or width == 1)) or mostly_numbers:
            if not in_block:
                blocks.append(Block(above, delimiter, []))
            blocks[-1].rows.append(row)
            above = []
            in_block = True
        else:
            if line.strip(' \t,;|"'):
                above = [*above, line][-_LINES_ABOVE:]
            in_block = False
    # Sizes or a date above the table, and totals under it, are no part of it.
    for end in (0, -1):
        while len(blocks) > 1 and len(blocks[end].rows) == 1 and _count(blocks[end].rows[0]) <= width / 2:
            blocks.pop(end)
    while blocks and len(blocks[0].rows) > 2 and len(blocks[0].rows[0][1]) <= width / 2:
        blocks[0].rows.pop(0)
    return blocks


def check_no_gap(file: Path, blocks: list[Block]) -> None:
    """Raise `FormatError` if a line of text, other than a comment, stands between the `blocks` of one table.

    Such a line may be a row of the table that is spoilt.
    """
    for block in blocks[1:]:
        if lines := [line.strip() for line in block.above if not _SKIPPED.match(line)]:
            raise FormatError(
                f"Before line {block.rows[0][0]}, {file.name} has {lines[0][:40]!r} inside its table. "
                "Put numbers there, or delete that line."
            )


def numbers(file: Path, rows: list[Row]) -> NDArray:
    """The numbers in some rows, shape (row, column), without any columns of text at the sides.

    The top left cell may be a label, and is then NaN. Any other cell that is no number raises `FormatError`, and so
    does a row of another length than the rest.
    """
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
            value = _number(cell)
            if value is None and (index, column) != (0, 0):
                raise no_number(file, (line, cells), column)
            table[index, column] = np.nan if value is None else value
    return table


def no_number(file: Path, row: Row, column: int) -> FormatError:
    """Return, without raising it, the error for a row's cell that should hold a number. `column` is counted from 0."""
    return FormatError(
        f"Line {row[0]} of {file.name} has {row[1][column][:30]!r} in column {column + 1}. Put a number there."
    )
