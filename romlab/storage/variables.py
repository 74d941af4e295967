"""Read files of named arrays (MATLAB, Octave, NumPy, netCDF, HDF5), and find which array holds what is wanted."""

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
"""A function that reads a file's variables by name, given its path and the most bytes that it may hold unpacked.

A struct comes back as a dict, a cell array as a list, text as a str, an array with attributes as `Described`, and what
is no array as `Unread` or None.
"""

_SHORTEST_LIST = 4
"""The fewest values that a flat list must have to be preferred as a file's main array. The smallest map has 2 × 2."""

_MOST_LISTED = 12
"""The most variables that an error message lists. More would bury the remedy."""


def is_hdf5(file: Path) -> bool:
    """Whether a file has HDF5's signature, at its start or after a user block, or the header of MATLAB 7.3."""
    with file.open("rb") as stream:
        head = stream.read(4100)
    return head.startswith(b"MATLAB 7.3") or any(head.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096))


def reader_for(file: Path) -> Reader | None:
    """The function that reads a file, chosen by its content and not its name. None if it has no named arrays.

    Raises `FormatError` for a file that is gzipped, or in Octave's binary format.
    """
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
    """The variables of a file of named arrays. A struct's fields are named "struct.field".

    Attributes
    ----------
    file
        The file's path.
    arrays
        The numeric arrays by name, without their axes of length 1. Those of netCDF and HDF5 files are unpacked.
    others
        What each of the other variables is, in words such as "text" or "a function".
    described
        The dimensions, units and missing samples of the arrays of netCDF and HDF5 files.
    """

    file: Path
    arrays: dict[str, NDArray]
    others: dict[str, str]
    described: dict[str, Described] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path, limit: float) -> "Variables":
        """Read all variables of a file, which may hold at most `limit` bytes unpacked."""
        if not (reader := reader_for(file)):
            raise FormatError(
                f"{file.name} is in the wrong format: it is no MATLAB (version 5 to 7.3), Octave, NumPy, netCDF or "
                "HDF5 file. Save it in one of those formats."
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
        """The array called `name`. Raises `FormatError` if any of its samples is missing."""
        if (missing := self.missing(name)).any():
            raise FormatError(
                f"In {self.file.name}, {name} has no value in {missing.sum():,} of its {missing.size:,} samples, the "
                f"first at index {tuple(np.argwhere(missing)[0].tolist())}: they hold a fill value or NaN, or lie "
                "outside the valid range. Fill them in, or save a part without them."
            )
        return self.arrays[name]

    def main(self, variable: str | None, usual: Sequence[str], what: str, never: Sequence[str] = ()) -> str:
        """The name of the main array: the one asked for, or else the one with a usual name, or else the only table.

        A table is an array of two or more dimensions. If the file has none, a flat list with a usual name will do, or
        the file's only array. Raises `FormatError` unless exactly one array fits.

        Parameters
        ----------
        variable
            The name that the user gave, or None.
        usual
            The names that such an array usually has, in lower case.
        what
            What the array holds, for messages: "the speeds".
        never
            Names, in lower case, of tables that are known to hold something else.
        """
        if variable is not None:
            return self._asked(variable.strip("/").replace("/", "."), usual, what, never)
        named = [name for name in (*self.arrays, *self.others) if last_part(name).lower() in usual]
        tables = [
            name for name, array in self.arrays.items() if array.ndim >= 2 and last_part(name).lower() not in never
        ]
        candidates = [name for name in named if name in tables]
        # Of two names that differ only in case, such as "c" and "C", prefer the usual spelling.
        candidates = [name for name in candidates if last_part(name) in usual or name.lower() not in candidates]
        unfit = [name for name in named if self.others.get(name, "text") not in ("text", FUNCTION.what)]
        if unfit and not candidates:
            raise self._unusable(unfit[0], what)
        lists = [name for name in self.arrays if self.arrays[name].size >= _SHORTEST_LIST]
        if not candidates:
            candidates = tables or [name for name in named if name in lists]
        if not candidates:
            candidates = lists if len(self.arrays) == 1 else named
        if len(candidates) != 1:
            if candidates:
                problem = "has several arrays that could be"
            elif len(lists) == 1 and "." not in lists[0]:
                problem = "has no table for"
            else:
                problem = f"is missing the field {usual[0]!r} for"
            raise FormatError(f"{self.file.name} {problem} {what}. {self._listed()} Name the right one with variable.")
        return self._asked(candidates[0], usual, what, never)

    def _asked(self, variable: str, usual: Sequence[str], what: str, never: Sequence[str]) -> str:
        """The full name of the array that `variable` means, which may be just its struct's name or its field's.

        The other arguments are as in `main`.
        """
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
        """Find a variable that goes with the main array, such as its sampling rate. Return its name and value, or None.

        If several fit, one in the main array's own struct is preferred, then one in the exact spelling, and then the
        one that is first in `names`. One from outside that struct causes a warning. Raises `FormatError` if two with
        different values fit equally well, or if the best is no complete array of numbers.

        Parameters
        ----------
        main
            The main array's name.
        names
            The names that the variable may have, in lower case.
        keyword
            What messages call the variable.
        lists
            Those of `names` that count only if the variable has several values.
        alike
            Whether all `names` mean the same thing. If so, passing over one with another value causes a warning.
        """
        home = main.split(".")[:-1]
        ranked = []
        for name in (*self.arrays, *(name for name, what in self.others.items() if what != FUNCTION.what)):
            for order, alias in enumerate(names):
                least_size = 2 if alias in lists else 1
                if name != main and f".{name}".lower().endswith(f".{alias}") and self._size(name) >= least_size:
                    place = name.split(".")[: -1 - alias.count(".")]
                    shared = next(n for n in range(len(home), -1, -1) if home[:n] == place[:n])
                    levels_up = len(home) - shared
                    levels_down = len(place) - shared
                    is_no_array = name in self.others
                    case_differs = not name.endswith(alias)
                    distance = (levels_up, levels_down, is_no_array, case_differs)
                    ranked.append((distance, order, name))
        if not ranked:
            return None
        distance, order, name = min(ranked)
        if name in self.others:
            raise self._unusable(name, keyword)
        rivals = [other for far, _, other in ranked if far == distance and not self._are_equal(name, other)]
        if any((distance, order, other) in ranked for other in rivals):
            raise FormatError(f"{self.file.name} has both {name} and {rivals[0]}. Give {keyword}, or keep only one.")
        if not alike or "." in names[order]:
            rivals = []
        in_another_struct = any(distance[:2])
        if in_another_struct or rivals:
            passed = f", and not {' or '.join(rivals)}" if rivals else f", which is stored apart from {main}"
            tell(f"In {self.file.name}, {keyword} is read from {name}{passed}.")
        return name, self.complete(name)

    def _size(self, name: str) -> float:
        """A variable's number of values. One that is no array counts as infinite, so its size never rules it out."""
        return self.arrays[name].size if name in self.arrays else np.inf

    def _are_equal(self, name: str, other: str) -> bool:
        """Whether the arrays of two names have the same shape and the same values."""
        return np.array_equal(self.arrays[name], self.arrays[other])

    def _unusable(self, name: str, what: str) -> FormatError:
        """The error to raise if the variable `name` should give `what`, such as "the speeds", but is no array."""
        return FormatError(
            f"In {self.file.name}, {name} is {self.others[name]}, which cannot give {what}. Save it as a full array "
            "of numbers, or use a keyword to give the value or to name another variable."
        )

    def _listed(self) -> str:
        """A sentence that lists the file's variables, with the largest arrays first."""
        parts = [f"{name} {array.shape}" for name, array in sorted(self.arrays.items(), key=lambda p: -p[1].size)]
        parts += [f"{name} ({what})" for name, what in self.others.items()]
        more = " and more" if len(parts) > _MOST_LISTED else ""
        return f"It has {', '.join(parts[:_MOST_LISTED]) or 'no variables'}{more}."


def last_part(name: str) -> str:
    """The last part of a dotted name: "x" of "model.x"."""
    return name.rpartition(".")[2]


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of each field in nested structs (dicts), or else `name` and `value` as given.

    An array of structs gives one list for each field, with that field's value in each struct.
    """
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {key: [item.get(key) for item in value] for key in value[0]}
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}.{key}", item)
    else:
        yield name, value


def _array(value: Any) -> NDArray | str:
    """A variable's value as an array of numbers, or else words that say what it is, such as "text".

    The cells of a cell array are stacked along a new last axis, and an empty cell becomes zeros. If all cells hold the
    same number or vector, that is returned once.
    """
    if isinstance(value, Unread):
        return value.what
    if isinstance(value, Described):
        return _array(value.values)
    if isinstance(value, list):
        items = [_array(item) for item in value]
        full = [item for item in items if not isinstance(item, str)]
        if not_numbers := [item for item in items if isinstance(item, str) and item != "empty"]:
            return "text" if set(not_numbers) == {"text"} and not full else "a cell array of mixed content"
        if len({item.shape for item in full}) != 1:
            return "a cell array of unequal sizes" if full else "empty"
        if len(full) == len(items) and full[0].ndim < 2 and all(np.array_equal(item, full[0]) for item in full):
            return full[0]  # a fact that each shot repeats
        return np.stack([np.zeros_like(full[0]) if isinstance(item, str) else item for item in items], axis=-1)
    array = np.squeeze(value) if isinstance(value, np.ndarray | np.generic | complex | float | int | str) else None
    if array is None or array.dtype.kind not in "iufcSU":
        return "an object, or a sparse or logical array"
    if not array.size:
        return "empty"
    return "text" if array.dtype.kind in "SU" else array
