"""HDF5 files: plain ones, MATLAB's version 7.3, and Octave's."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from romlab.storage.guards import FormatError, check_size, reading
from romlab.storage.octave import cells, progression, records


def text(value: Any) -> str:
    """An attribute's, however it is stored."""
    items = np.ravel(value)
    first = items[0] if len(items) else ""
    return (first.decode(errors="replace") if isinstance(first, bytes) else str(first)).strip("\0 ")


def members(group: h5py.Group) -> dict[str, Any]:
    """Without links, which may lead nowhere or to other files."""
    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def inside(file: Path, dataset: h5py.Dataset) -> h5py.Dataset:
    if dataset.external or dataset.is_virtual or Path(dataset.file.filename) != file:
        raise FormatError(f"{file.name} keeps {dataset.name} in other files. Save it as one file.")
    return dataset


def read_hdf5(file: Path, limit: float) -> dict[str, Any]:
    """Numeric attributes count as variables beside those of their group."""
    with file.open("rb") as stream:
        by_matlab = stream.read(6) == b"MATLAB"
    sizes = []

    def measure(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            sizes.append(inside(file, item).nbytes if item.shape is not None else 0)

    with reading(file, "an HDF5 or MATLAB 7.3 file"), h5py.File(file, "r") as root:
        root.visititems(measure)
        check_size(file, sum(sizes), limit)
        return _fields(root, by_matlab)


def _fields(group: h5py.Group, by_matlab: bool) -> dict[str, Any]:
    own = {name: item for name, item in members(group).items() if not name.startswith("#")}
    holders = [group, *(item for item in own.values() if isinstance(item, h5py.Dataset))]
    stated = {
        name: holder.attrs[name]
        for holder in holders
        for name in holder.attrs
        if not name.startswith(("MATLAB_", "OCTAVE_", "_")) and holder.attrs.get_id(name).dtype.kind in "iuf"
    }
    return stated | {name: _value(item, by_matlab) for name, item in own.items()}


def _value(item: Any, by_matlab: bool) -> Any:
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave(text(item["type"][()]), item["value"])
    kind = text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return None
    if isinstance(item, h5py.Group):
        return _fields(item, by_matlab)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    if kind == "char" or h5py.check_string_dtype(item.dtype):
        return ""
    by_matlab = by_matlab or bool(kind)  # it stores arrays transposed, as Octave does
    if h5py.check_ref_dtype(item.dtype):
        return cells([_value(item.file[each], True) for each in item[()].flat], item.shape[::-1]) if by_matlab else None
    scales = [axis[0].name.rpartition("/")[2] for axis in item.dims if len(axis)]
    return _numbers(item).T if by_matlab or scales == ["x", "z"] else _numbers(item)


def _numbers(dataset: h5py.Dataset) -> Any:
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _octave(kind: str, value: Any) -> Any:
    if "OCTAVE_EMPTY_MATRIX" in value.attrs or "OCTAVE_EMPTY_MATRIX" in value.parent.attrs:
        return np.zeros(0)
    if kind.endswith("string"):
        return ""
    if kind.endswith("struct"):
        fields = {name: _value(item, True) for name, item in members(value).items()}
        return fields if kind == "scalar struct" else records(fields)
    if kind == "cell":
        names = sorted((name for name in value if name.startswith("_")), key=lambda name: int(name[1:]))
        return cells([_value(value[name], True) for name in names], value["dims"][()][::-1])
    if kind.endswith("range"):
        base, limit, step = (float(value[()][name]) for name in ("base", "limit", "increment"))
        return progression(base, limit, step)
    return _numbers(value).T if isinstance(value, h5py.Dataset) else None
