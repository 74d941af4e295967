"""MATLAB files of versions 5 to 7."""

import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # its submodules load on first use

from romlab.storage.guards import FormatError, check_size, reading


def read_matlab(file: Path, limit: float) -> dict[str, Any]:
    with reading(file, "a MATLAB file"):
        check_size(file, _unpacked_size(file), limit)
        found = scipy.io.loadmat(file, squeeze_me=True, struct_as_record=False)
    return {name: _plain(value) for name, value in found.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    if isinstance(value, scipy.io.matlab.mat_struct):
        return {name: _plain(getattr(value, name)) for name in value._fieldnames}
    if isinstance(value, np.ndarray) and value.dtype == object:
        return [_plain(item) for item in value] if value.ndim else _plain(value.item())
    return value.toarray() if scipy.sparse.issparse(value) and value.shape[0] * value.shape[1] < 1e7 else value


def _unpacked_size(file: Path) -> int:
    """Each variable of a version 7 file is compressed, and says its size in its first bytes."""
    total = 0
    with file.open("rb") as stream:
        tag = struct.Struct("<II" if stream.read(128)[126:] == b"IM" else ">II")
        while head := stream.read(8):
            (kind, size), start = tag.unpack(head), stream.tell()
            if start + size > file.stat().st_size:
                raise FormatError(f"{file.name} is truncated: it ends inside a variable. Copy or save it again.")
            total += (
                tag.unpack(zlib.decompressobj().decompress(stream.read(min(size, 4096)), 8))[1] if kind == 15 else size
            )
            stream.seek(start + size)
    return total
