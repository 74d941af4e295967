"""Read Octave's text format, which its `save` writes by default. The reader of HDF5 shares some of the helpers."""

import math
import re
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.storage.guards import FUNCTION, Unread, check_size, reading
from romlab.storage.text import decoded

Entry = tuple[dict[str, str], list[str]]
"""A variable's keywords, from lines such as "# type: matrix", and its other lines."""

_LONGEST_RANGE = 10**8
"""The most values of a range. Octave keeps one as three numbers, so a small file can hold what no memory could."""

_STEP_ROUNDING = 1e-6
"""A range that misses its limit by less than this share of a step still includes it, as 0:0.1:0.3 must."""

_NUMBER_BYTES = 8
"""Every real number is read as a float64."""

_NUMERIC = re.compile(r"((float|complex|bool|u?int\d+) )*(matrix|scalar)|bool|complex")
"""The types whose values are written out in full."""


def cells(items: list[Any], shape: Sequence[int]) -> Any:
    """Arrange a cell array's items, which run down its columns, as nested lists without the axes of length 1."""
    nested = np.squeeze(np.arange(len(items)).reshape(shape, order="F"))

    def at(index: NDArray) -> Any:
        return [at(each) for each in index] if index.ndim else items[int(index)]

    return at(nested)


def records(fields: dict[str, Any]) -> Any:
    """Convert an array of structs from a list for each field to a dict for each struct.

    If there are no fields, or one of them is no list, they are returned as they are.
    """
    if not fields or not all(isinstance(column, list) for column in fields.values()):
        return fields
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def _range_length(base: float, limit: float, step: float) -> int | None:
    """The number of values in the range base:step:limit, or None if it is too long to hold.

    With a step of 0, `limit` is itself the number of values, since Octave writes it so.
    """
    steps = (limit - base) / step if step else limit - 1
    if not steps < _LONGEST_RANGE:
        return None
    return math.floor(max(steps, -1) + _STEP_ROUNDING) + 1


def progression_bytes(base: float, limit: float, step: float) -> int:
    """The bytes that `progression` takes for the range base:step:limit, or 0 if the range is too long to hold."""
    return _NUMBER_BYTES * (_range_length(base, limit, step) or 0)


def progression(base: float, limit: float, step: float) -> NDArray | Unread:
    """The values of Octave's range base:step:limit, which includes the limit, or an `Unread` if there are too many."""
    count = _range_length(base, limit, step)
    if count is None:
        return Unread("a range that is too long to hold")
    return base + step * np.arange(count)


def logical(values: NDArray) -> NDArray:
    """Convert a table of Octave's logical values to bools. A scalar or a vector is returned as it is.

    Such a table is a mask, and must not be taken for the speeds or the traces.
    """
    return values.astype(bool) if np.squeeze(values).ndim > 1 else values


def read_octave(file: Path, limit: float) -> dict[str, Any]:
    """Read an Octave text file's variables by name, with structs as dicts and cell arrays as lists.

    Raises `FormatError` if the file is damaged, or holds more than `limit` bytes unpacked.
    """
    found = []
    with reading(file, "an Octave text file"):
        entries = _entries(_lines(file))
        check_size(file, sum(map(_unpacked_bytes, entries)), limit)
        while entries:
            found.append(_named(entries))
    return dict(found)


def _lines(file: Path) -> list[bytes]:
    """A file's lines as bytes, since Octave counts a string's length in bytes.

    A file that an editor has re-encoded, such as in UTF-16, is converted to UTF-8 first.
    """
    content = file.read_bytes()
    if not content.lstrip().startswith((b"#", b"%")) or b"\0" in content[:8]:
        content = decoded(file).encode()
    first_break = re.search(rb"\r*\n|\r", content)
    return content.replace(first_break[0] if first_break else b"\n", b"\n").split(b"\n")


def _entries(lines: list[bytes]) -> deque[Entry]:
    """Group an Octave text file's lines into an `Entry`, its keywords and other lines, for each "# name:" line.

    A struct's fields and a cell array's cells follow it as entries of their own. The contents of strings are skipped.
    """
    entries: deque[Entry] = deque()
    string_bytes_left = 0  # bytes of a string that are still to come, whatever they look like
    for raw_line in lines:
        if string_bytes_left > 0:
            string_bytes_left -= len(raw_line) + 1
            continue
        line = raw_line.decode(errors="replace").strip()
        key, colon, value = (part.strip() for part in line[1:].partition(":"))
        is_comment = line.startswith(("#", "%"))
        if is_comment and colon and key == "name":
            entries.append(({}, []))
        if not (entries and line):
            continue
        keys, others = entries[-1]
        is_string = keys.get("type", "").endswith("string")
        if is_comment and colon:
            keys[key] = value
            if is_string and key == "length":
                string_bytes_left = int(value)
        elif not is_comment:
            if is_string and "ndims" in keys and not others:
                string_bytes_left = math.prod(map(int, line.split()))
            others.append(line)
    return entries


def _unpacked_bytes(entry: Entry) -> int:
    """The bytes that an entry's own numbers take once they are read. Its fields or cells are entries of their own."""
    keys, lines = entry
    kind = keys.get("type", "").removeprefix("global ")
    if kind.endswith("range"):
        return progression_bytes(*_range_of(lines))
    if not _NUMERIC.fullmatch(kind):
        return 0
    count = sum(len(line.split()) for line in lines)
    return _NUMBER_BYTES * (2 * count if "complex" in kind else count)


def _range_of(lines: list[str]) -> list[float]:
    """The base, the limit and the step in the lines of a range's entry."""
    return [float(word) for word in lines[0].split()[:3]]


def _named(entries: deque[Entry]) -> tuple[str, Any]:
    """Remove the next variable from `entries`, and return its name and its value."""
    return entries[0][0]["name"], _value(entries)


def _value(entries: deque[Entry]) -> Any:
    """Remove the next variable from `entries`, with its fields or cells, and return its value.

    Any text comes back empty. A type that gives no full array of numbers is `Unread`.
    """
    keys, lines = entries.popleft()
    kind = keys["type"].removeprefix("global ")
    if kind.endswith("string"):
        return ""
    if kind == "lazy_index":  # what find and sort return: a wrapper around a matrix of indices, counted from 1
        return _value(entries)
    if kind in ("struct", "scalar struct", "class"):
        fields = dict(_named(entries) for _ in range(int(keys["length"])))
        if kind == "class":
            return Unread("an object")
        return fields if kind == "scalar struct" else records(fields)
    if kind in ("function handle", "inline function"):
        # The variables that a function has captured follow it, or else the names of the functions around it.
        for _ in range(int(keys.get("length", 0)) + int(keys.get("rows", 0)) * int(keys.get("columns", 0))):
            _value(entries)
        return FUNCTION
    if kind.endswith("range"):
        return progression(*_range_of(lines))
    if kind == "null_matrix":
        return np.zeros(0)
    if kind != "cell" and not _NUMERIC.fullmatch(kind):
        return Unread(f"of Octave's type {kind!r}")
    if "ndims" in keys:
        shape = tuple(map(int, lines.pop(0).split()))
    else:
        shape = (int(keys.get("rows", 1)), int(keys.get("columns", 1)))
    if kind == "cell":
        return cells([_value(entries) for _ in range(math.prod(shape))], shape)
    words = " ".join(lines).replace("NA", "NaN").translate(str.maketrans("(,)", "   ")).split()
    values = np.array(words, float).view(complex if "complex" in kind else float)
    values = values.reshape(shape, order="F" if "ndims" in keys else "C")
    return logical(values) if "bool" in kind else values
