"""Named arrays from NumPy and MATLAB files. Nothing is unpickled, and sizes are checked before anything is loaded."""

import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from romlab.runtime.memory import require
from romlab.storage.files import PathLike

SIZE_LIMIT = 2_000_000_000
"""The most bytes that a file may hold, on the disk or unpacked."""


class FormatError(ValueError):
    """A file that cannot be read as what it should be."""


def existing(path: PathLike, limit: float = SIZE_LIMIT) -> Path:
    """The path of a file that is there, not empty, and within a size."""
    file = Path(path).expanduser()
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}. Check the path.")
    if not file.stat().st_size:
        raise FormatError(f"{file.name} is empty. Copy or save it again.")
    check_size(file, file.stat().st_size, limit)
    return file


def check_size(file: Path, size: float, limit: float) -> None:
    if size > limit:
        raise FormatError(
            f"{file.name} holds {size / 1e6:,.1f} MB, over the size limit of {limit / 1e6:,.1f} MB. "
            "Save a part of it, or raise the limit with max_bytes."
        )
    require(3 * size, f"Reading {file.name}", "Save a part of it.")


@contextmanager
def reading(file: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one plain error."""
    try:
        yield
    except (FormatError, MemoryError, PermissionError):
        raise
    except Exception as error:
        detail = f"{type(error).__name__}: {error}"[:200]
        raise FormatError(
            f"{file.name} is truncated, damaged or not {kind} ({detail}). Copy or save it again."
        ) from error


def read_arrays(file: Path, limit: float) -> dict[str, NDArray]:
    """The numeric arrays of a .npy, .npz or .mat file, known by its content. A struct's fields are "struct.field"."""
    with file.open("rb") as stream:
        head = stream.read(128)
    if head.startswith(b"\x93NUMPY"):
        with reading(file, "a NumPy file of numbers"):
            found = {file.stem: np.array(np.load(file, mmap_mode="r", allow_pickle=False))}
    elif head.startswith(b"PK"):
        with reading(file, "a NumPy archive of numbers"), zipfile.ZipFile(file) as archive:
            check_size(file, sum(member.file_size for member in archive.infolist()), limit)
            with np.load(file, allow_pickle=False) as members:
                found = dict(members)
    elif head.startswith((b"MATLAB 7.3", b"\x89HDF")):
        with reading(file, "a MATLAB 7.3 file"):
            found = _hdf5(file, limit)
    elif head.startswith(b"MATLAB") or head[126:] in (b"IM", b"MI"):
        with reading(file, "a MATLAB file"):
            check_size(file, _unpacked_size(file), limit)
            found = dict(_flattened(scipy.io.loadmat(file, simplify_cells=True)))
    else:
        raise FormatError(f"{file.name} is in the wrong format: it is no .mat (version 5 to 7.3), .npy or .npz file.")
    arrays = {name: np.asarray(value) for name, value in found.items() if not isinstance(value, list)}
    return {name: array for name, array in arrays.items() if array.dtype.kind in "iufc" and array.size}


def _flattened(fields: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__"):
            yield prefix + name, value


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


def _hdf5(file: Path, limit: float) -> dict[str, NDArray]:
    import h5py  # it takes a moment to load

    datasets = {}

    def collect(name: str, item: Any) -> None:
        numeric = isinstance(item, h5py.Dataset) and item.dtype.kind in "iuf" and not name.startswith("#")
        if numeric and item.attrs.get("MATLAB_class") != b"char" and not item.attrs.get("MATLAB_empty"):
            if item.external or item.is_virtual:
                raise FormatError(f"{file.name} keeps {name} in other files. Save it as one file.")
            datasets[name.replace("/", ".")] = item

    with h5py.File(file, "r") as root:
        root.visititems(collect)
        check_size(file, sum(math.prod(item.shape) * item.dtype.itemsize for item in datasets.values()), limit)
        return {name: np.squeeze(item[()]).T for name, item in datasets.items()}  # MATLAB stores arrays transposed


def pick(arrays: dict[str, NDArray], file: Path, variable: str | None, usual: tuple[str, ...], what: str) -> str:
    """The name of the main array: the one asked for, one of a usual name, or the only one of two or more dimensions."""
    listed = ", ".join(f"{name} {array.shape}" for name, array in list(arrays.items())[:12]) or "no numeric array"
    if variable is not None:
        if variable not in arrays:
            raise FormatError(f"{file.name} has no variable {variable!r}. It has {listed}.")
        return variable
    tables = [name for name, array in arrays.items() if np.squeeze(array).ndim >= 2]
    candidates = [name for name in tables if name.rpartition(".")[2].lower() in usual] or tables
    if len(candidates) != 1:
        problem = "has several arrays that could be" if candidates else f"is missing the field {usual[0]!r} for"
        raise FormatError(f"{file.name} {problem} {what}. It has {listed}. Name the right one with variable.")
    return candidates[0]
