"""Files of named arrays, and which of their names is meant."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.conventions import Described
from romlab.storage.guards import FUNCTION, FormatError, Unread
from romlab.storage.matlab import read_matlab
from romlab.storage.netcdf import read_netcdf
from romlab.storage.numpy_files import read_npy, read_npz
from romlab.storage.octave import read_octave
from romlab.storage.text import decoded

SUFFIXES = (".mat", ".npz", ".npy", ".h5", ".hdf5")

Reader = Callable[[Path, float], dict[str, Any]]
"""Gives a struct as a dict, a cell array as a list, text as a str, an array with attributes as `Described`, and
`Unread` or None for what is no array."""


def is_hdf5(file: Path) -> bool:
    with file.open("rb") as stream:
        head = stream.read(4100)
    return head.startswith(b"MATLAB 7.3") or any(head.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096))


def reader_for(file: Path) -> Reader | None:
    """By the file's content, whatever its name."""
    with file.open("rb") as stream:
        head = stream.read(128)
    if head.startswith(b"\x93NUMPY"):
        return read_npy
    if head.startswith(b"PK\3\4"):
        return read_npz
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return read_netcdf
    if head.startswith((b"Octave-1-", b"\x1f\x8b\x08")):
        raise FormatError(f"{file.name} is zipped, or in Octave's binary format. Unzip it, or save it with -v7.")
    if is_hdf5(file):
        from romlab.storage.hdf5 import read_hdf5  # h5py takes a moment to load

        return read_hdf5
    if head.startswith(b"MATLAB 5") or head[124:] in (b"\0\1IM", b"\1\0MI"):
        return read_matlab
    return read_octave if re.search(r"[#%] *name: .*\s+[#%] *type: ", decoded(file, 2000)) else None


@dataclass
class Variables:
    """A file's numeric arrays, and what its other variables are. A struct's fields are "struct.field".

    The arrays of netCDF and HDF5 files are unpacked, and `described` has their dimensions, units and missing samples.
    """

    file: Path
    arrays: dict[str, NDArray]
    others: dict[str, str]
    described: dict[str, Described] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path, limit: float) -> "Variables":
        if not (reader := reader_for(file)):
            raise FormatError(
                f"{file.name} is in the wrong format: it is no MATLAB (version 5 to 7.3), Octave, NumPy, netCDF or "
                "HDF5 file."
            )
        found = dict(pair for name, value in reader(file, limit).items() for pair in _flattened(name, value))
        converted = {name: _array(value) for name, value in found.items()}
        arrays = {name: value for name, value in converted.items() if not isinstance(value, str)}
        others = {name: value for name, value in converted.items() if isinstance(value, str)}
        return cls(file, arrays, others, {name: found[name] for name in arrays if isinstance(found[name], Described)})

    def attributes(self, name: str) -> dict[str, str]:
        """An array's attributes that are text, such as its `units`."""
        return self.described[name].attributes if name in self.described else {}

    def missing(self, name: str) -> NDArray:
        """True for the samples of an array that the file marks as holding no value."""
        if name in self.described:
            return np.squeeze(self.described[name].missing)
        return np.broadcast_to(False, self.arrays[name].shape)

    def complete(self, name: str) -> NDArray:
        """An array that must have a value in every sample."""
        if (missing := self.missing(name)).any():
            raise FormatError(
                f"In {self.file.name}, {name} has no value in {missing.sum():,} of its {missing.size:,} samples, the "
                f"first at index {tuple(np.argwhere(missing)[0].tolist())}: they hold a fill value or NaN, or lie "
                "outside the valid range. Fill them in, or save a part without them."
            )
        return self.arrays[name]

    def main(self, variable: str | None, usual: Sequence[str], what: str, never: Sequence[str] = ()) -> str:
        """The name of the array that is asked for, or that has a usual name, or that is the only table."""
        if variable is not None:
            return self._asked(variable.strip("/").replace("/", "."), usual, what, never)
        named = [name for name in (*self.arrays, *self.others) if _leaf(name).lower() in usual]
        tables = [name for name, array in self.arrays.items() if array.ndim >= 2 and _leaf(name).lower() not in never]
        candidates = [name for name in named if name in tables]
        candidates = [name for name in candidates if _leaf(name) in usual or name.lower() not in candidates]
        unfit = [name for name in named if self.others.get(name, "text") not in ("text", FUNCTION.what)]
        if unfit and not candidates:
            raise self._unusable(unfit[0], what)
        lists = [name for name in self.arrays if self.arrays[name].size > 3]
        candidates = candidates or [name for name in named if name in lists and not tables] or tables
        candidates = candidates or (lists if len(self.arrays) == 1 else named)
        if len(candidates) != 1:
            problem = "has several arrays that could be" if candidates else f"is missing the field {usual[0]!r} for"
            problem = problem if candidates or len(lists) != 1 or "." in lists[0] else "has no table for"
            raise FormatError(f"{self.file.name} {problem} {what}. {self._listed()} Name the right one with variable.")
        return self._asked(candidates[0], usual, what, never)

    def _asked(self, variable: str, usual: Sequence[str], what: str, never: Sequence[str]) -> str:
        """A struct's name will do, and so will a field's."""
        if variable in self.arrays:
            return variable
        if variable in self.others:
            raise self._unusable(variable, what)

        def within(found: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in found.items() if f".{variable}." in f".{name}."}

        part = Variables(self.file, within(self.arrays), within(self.others))
        if not (part.arrays or part.others):
            raise FormatError(f"{self.file.name} has no variable {variable!r}. {self._listed()}")
        return part.main(None, usual, what, never)

    def beside(
        self, main: str, names: Sequence[str], keyword: str, lists: Sequence[str] = (), alike: bool = True
    ) -> tuple[str, NDArray] | None:
        """The name and the value of the variable nearest to the main one, of those with one of some names.

        Its own struct comes first, then the exact spelling, then the order of the names. Those among `lists` must
        have several values. If the names mean things `alike`, one with another value is told of.
        """
        home, ranked = main.split(".")[:-1], []
        for name in (*self.arrays, *(name for name, what in self.others.items() if what != FUNCTION.what)):
            for order, alias in enumerate(names):
                if name != main and f".{name}".lower().endswith(f".{alias}") and self._size(name) > (alias in lists):
                    place = name.split(".")[: -1 - alias.count(".")]
                    shared = next(n for n in range(len(home), -1, -1) if home[:n] == place[:n])
                    away = len(home) - shared, len(place) - shared, name in self.others, not name.endswith(alias)
                    ranked.append((away, order, name))
        if not ranked:
            return None
        away, order, name = min(ranked)
        if name in self.others:
            raise self._unusable(name, keyword)
        rivals = [other for far, _, other in ranked if far == away and not self._same(name, other)]
        if any((away, order, other) in ranked for other in rivals):
            raise FormatError(f"{self.file.name} has both {name} and {rivals[0]}. Give {keyword}, or keep only one.")
        rivals = rivals if alike and "." not in names[order] else []
        if any(away[:2]) or rivals:
            passed = f", and not {' or '.join(rivals)}" if rivals else f", which is stored apart from {main}"
            tell(f"In {self.file.name}, {keyword} is read from {name}{passed}.")
        return name, self.complete(name)

    def _size(self, name: str) -> float:
        return self.arrays[name].size if name in self.arrays else np.inf

    def _same(self, name: str, other: str) -> bool:
        return np.array_equal(self.arrays[name], self.arrays[other])

    def _unusable(self, name: str, what: str) -> FormatError:
        return FormatError(
            f"In {self.file.name}, {name} is {self.others[name]}, which cannot give {what}. Save it as a full array "
            "of numbers, or use a keyword."
        )

    def _listed(self) -> str:
        parts = [f"{name} {array.shape}" for name, array in sorted(self.arrays.items(), key=lambda p: -p[1].size)]
        parts += [f"{name} ({what})" for name, what in self.others.items()]
        return f"It has {', '.join(parts[:12]) or 'no variables'}{' and more' * (len(parts) > 12)}."


def _leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    else:
        yield name, value


def _array(value: Any) -> NDArray | str:
    """Numbers, or else what the value is. The cells of a cell array make its last axis, and an empty one is zero."""
    if isinstance(value, Unread):
        return value.what
    if isinstance(value, Described):
        return _array(value.values)
    if isinstance(value, list):
        items = [_array(item) for item in value]
        full = [item for item in items if not isinstance(item, str)]
        if odd := [item for item in items if isinstance(item, str) and item != "empty"]:
            return "text" if set(odd) == {"text"} and not full else "a cell array of mixed content"
        if len({item.shape for item in full}) != 1:
            return "a cell array of unequal sizes" if full else "empty"
        if len(full) == len(items) and full[0].ndim < 2 and all(np.array_equal(item, full[0]) for item in full):
            return full[0]  # a fact that each shot repeats
        return np.stack([np.zeros_like(full[0]) if isinstance(item, str) else item for item in items], axis=-1)
    array = np.squeeze(value) if isinstance(value, np.ndarray | np.generic | complex | float | int | str) else None
    if array is None or array.dtype.kind not in "iufcSU":
        return "an object, or a sparse or logical array"
    return "empty" if not array.size else "text" if array.dtype.kind in "SU" else array
