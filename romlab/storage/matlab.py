"""Read the variables of MATLAB files of versions 5 to 7. Those of version 7.3 are HDF5 files."""

import struct
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from romlab.storage.guards import FormatError, check_size, reading

_COMPRESSED = 15
"""The type in the tag of a compressed variable, which the format calls miCOMPRESSED."""

_LARGEST_SPARSE = 1e7
"""A sparse matrix is made a full array only if that has fewer entries than this. It is a round choice, of 80 MB. A
larger matrix is left unread, so that the other variables can still be read."""


def read_matlab(file: Path, limit: float) -> dict[str, Any]:
    """Read a MATLAB file's variables by name, with structs as dicts and cell arrays as lists.

    Raises `FormatError` if the file is damaged, or holds more than `limit` bytes unpacked.
    """
    with reading(file, "a MATLAB file"):
        size = _unpacked_size(file)
        check_size(file, size, limit)
        found = scipy.io.loadmat(file, squeeze_me=True, struct_as_record=False)

    def full(sparse: Any) -> NDArray:
        """A sparse matrix as a full array, whose bytes count towards the limit."""
        nonlocal size
        size += sparse.shape[0] * sparse.shape[1] * sparse.dtype.itemsize
        check_size(file, size, limit)
        return sparse.toarray()

    return {name: _plain(value, full) for name, value in found.items() if not name.startswith("__")}


def _plain(value: Any, full: Callable[[Any], NDArray]) -> Any:
    """Convert a value from `scipy.io.loadmat`, recursively: structs to dicts, and cell arrays to lists.

    A sparse matrix of under `_LARGEST_SPARSE` entries is made dense by the function `full`. Anything else is kept.
    """
    if isinstance(value, scipy.io.matlab.mat_struct):
        return {name: _plain(getattr(value, name), full) for name in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return [_plain(item, full) for item in value] if value.ndim else _plain(value.item(), full)
    if scipy.sparse.issparse(value) and value.shape[0] * value.shape[1] < _LARGEST_SPARSE:
        return full(value)
    return value


def _unpacked_size(file: Path) -> int:
    """The bytes that a file's variables take once they are unpacked, found without unpacking them.

    Each variable of a version 7 file is compressed, and says its size in its first bytes. A file that ends inside a
    variable raises `FormatError`.
    """
    total = 0
    with file.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(128)[126:] == b"IM" else ">II")
        while head := stream.read(8):
            kind, size = tag.unpack(head)
            start = stream.tell()
            if start + size > file.stat().st_size:
                raise FormatError(f"{file.name} is truncated: it ends inside a variable. Copy or save it again.")
            if kind == _COMPRESSED:
                inner_tag = zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8)
                total += tag.unpack(inner_tag)[1]
            else:
                total += size
            stream.seek(start + size)
    return total
