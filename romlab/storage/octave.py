"""Octave's text format, which its `save` writes by default."""

import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.memory import require
from romlab.storage.guards import FormatError, reading
from romlab.storage.text import decoded

Entry = tuple[dict[str, str], list[str]]
"""A variable's keywords, and its other lines."""


def cells(items: list[Any], shape: Sequence[int]) -> Any:
    """Items that run down the columns, as nested lists without axes of length 1."""
    nested = np.squeeze(np.arange(len(items)).reshape(shape, order="F"))

    def at(index: NDArray) -> Any:
        return [at(each) for each in index] if index.ndim else items[int(index)]

    return at(nested)


def records(fields: dict[str, Any]) -> Any:
    """An array of structs, from a cell array for each field."""
    if not fields or not all(isinstance(column, list) for column in fields.values()):
        return fields
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


def progression(base: float, limit: float, step: float) -> NDArray:
    """base:step:limit"""
    count = max(math.floor((limit - base) / step + 1e-6) + 1, 0)
    require(8 * count, "Reading a range", "Save a part of it.")
    return base + step * np.arange(count)


def read_octave(file: Path, _: float) -> dict[str, Any]:
    entries: deque[Entry] = deque()
    quoted = 0  # characters of a string that are still to come, whatever they look like
    for whole in decoded(file).splitlines():
        key, colon, value = (line := whole.strip())[1:].partition(":")
        if quoted > 0:
            quoted -= len(whole.encode()) + 1
        elif line.startswith(("#", "%")):
            if colon and key.strip() == "name":
                entries.append(({}, []))
            if colon and entries:
                entries[-1][0][key.strip()] = value.strip()
                if key.strip() == "length" and entries[-1][0].get("type", "").endswith("string"):
                    quoted = int(value)
        elif entries and line:
            entries[-1][1].append(line)
    found = []
    with reading(file, "an Octave text file"):
        while entries:
            found.append(_named(file, entries))
    return dict(found)


def _named(file: Path, entries: deque[Entry]) -> tuple[str, Any]:
    return entries[0][0]["name"], _value(file, entries)


def _value(file: Path, entries: deque[Entry]) -> Any:
    """Takes the first entry, and those that belong to it."""
    keys, lines = entries.popleft()
    kind = keys["type"].removeprefix("global ")
    if kind.endswith("string"):
        return ""
    if kind.endswith("struct"):
        fields = dict(_named(file, entries) for _ in range(int(keys["length"])))
        return fields if kind == "scalar struct" else records(fields)
    if kind.endswith("range"):
        return progression(*map(float, lines[0].split()[:3]))
    if any(word in kind for word in ("sparse", "diagonal", "permutation")):
        return None
    if kind != "cell" and not kind.endswith(("matrix", "scalar", "bool")):
        raise FormatError(f"{file.name} is Octave's text, and {keys['name']} is a {kind}. Save it with -v7.")
    if "ndims" in keys:
        shape = tuple(map(int, lines.pop(0).split()))
    else:
        shape = (int(keys.get("rows", 1)), int(keys.get("columns", 1)))
    if kind == "cell":
        return cells([_value(file, entries) for _ in range(math.prod(shape))], shape)
    words = " ".join(lines).replace("NA", "NaN").translate(str.maketrans("(,)", "   ")).split()
    values = np.array(words, float).view(complex if "complex" in kind else float)
    return values.reshape(shape, order="F" if "ndims" in keys else "C")
