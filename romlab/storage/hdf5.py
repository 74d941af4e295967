"""Read the variables of HDF5 files: plain ones, netCDF-4, MATLAB's version 7.3, and Octave's."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from romlab.storage import conventions
from romlab.storage.guards import FUNCTION, FormatError, Unread, check_size, reading
from romlab.storage.octave import cells, logical, progression, progression_bytes, records

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"
"""How netCDF-4 marks the dataset of zeros that it writes for a dimension without coordinates."""

_RANGE_FIELDS = ("base", "limit", "increment")
"""The three numbers as which Octave stores a range such as 0:0.1:5."""


def text(value: Any) -> str:
    """An attribute's value as a str, whether it is stored as text, as bytes, or first in an array of either."""
    items = np.ravel(value)
    first = items[0] if len(items) else ""
    stored = first if isinstance(first, bytes) else str(first).encode(errors="surrogateescape")
    try:
        return stored.decode().strip("\0 ")
    except UnicodeDecodeError:  # as the µ of "µs" is, from programs on Windows
        return stored.decode("latin-1").strip("\0 ")


def members(group: h5py.Group) -> dict[str, Any]:
    """A group's members by name, without soft and external links, which may lead nowhere or to other files."""
    return {name: group[name] for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)}


def inside(file: Path, dataset: h5py.Dataset) -> h5py.Dataset:
    """Return a dataset as it is, or raise `FormatError` if its values are kept outside `file`."""
    if dataset.external or dataset.is_virtual or Path(dataset.file.filename) != file:
        raise FormatError(f"{file.name} keeps {dataset.name} in other files. Save it as one file.")
    return dataset


def read_hdf5(file: Path, limit: float) -> dict[str, Any]:
    """Read an HDF5 file's variables by name, as `variables.Reader` describes. A group comes back as a dict.

    Numeric attributes count as variables beside those of their group. Raises `FormatError` if the file is damaged, or
    holds more than `limit` bytes unpacked.
    """
    with file.open("rb") as stream:
        by_matlab = stream.read(6) == b"MATLAB"
    sizes = []

    def measure(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            sizes.append(conventions.unpacked_bytes(inside(file, item).size or 0, item.dtype, item.attrs))
            if item.shape == () and set(_RANGE_FIELDS) <= set(item.dtype.names or ()):
                sizes.append(progression_bytes(*_range_of(item)))

    with reading(file, "an HDF5, netCDF-4 or MATLAB 7.3 file"), h5py.File(file, "r") as root:
        root.visititems(measure)
        check_size(file, sum(sizes), limit)
        return _fields(root, by_matlab)


def _attributes(holder: Any) -> dict[str, Any]:
    """The attributes of a group or a dataset that are numbers or text."""
    found: dict[str, Any] = {}
    for name in holder.attrs:
        stored = holder.attrs.get_id(name)
        if stored.shape is None:
            continue
        if stored.dtype.kind in "iuf":
            found[name] = holder.attrs[name]
        elif h5py.check_string_dtype(stored.dtype):
            found[name] = text(holder.attrs[name])
    return found


def _fields(group: h5py.Group, by_matlab: bool) -> dict[str, Any]:
    """A group's members and numeric attributes by name. `by_matlab` says that arrays are stored transposed.

    The numeric attributes of the group's datasets are included. MATLAB's and netCDF's internal members are left out.
    """
    own = {
        name.removeprefix("_nc4_non_coord_"): item  # netCDF's prefix for a variable that is named like a dimension
        for name, item in members(group).items()
        if not name.startswith("#") and not text(item.attrs.get("NAME", "")).startswith(_BARE_DIMENSION)
    }
    stated: dict[str, Any] = {}
    for holder in (group, *(item for item in own.values() if isinstance(item, h5py.Dataset))):
        stated |= conventions.numeric_attributes(_attributes(holder))
    return stated | {name: _value(item, by_matlab) for name, item in own.items()}


def _value(item: Any, by_matlab: bool) -> Any:
    """The value of a dataset or a group, in the form that `variables.Reader` describes. Any text comes back empty.

    `by_matlab` says that arrays are stored transposed, as MATLAB does, and are to be transposed back. MATLAB's sparse
    matrices and objects give None, and so do references that are no cell array.
    """
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave(text(item["type"][()]), members(item).get("value"))
    kind = text(item.attrs.get("MATLAB_class", ""))
    if "MATLAB_sparse" in item.attrs or "MATLAB_object_decode" in item.attrs:
        return None
    if isinstance(item, h5py.Group):
        return _fields(item, by_matlab)
    if not isinstance(item, h5py.Dataset) or item.shape is None or item.attrs.get("MATLAB_empty"):
        return np.zeros(0)
    if kind == "char" or h5py.check_string_dtype(item.dtype):
        return ""
    by_matlab = by_matlab or bool(kind)  # MATLAB stores arrays transposed, as Octave does
    if h5py.check_ref_dtype(item.dtype):
        if not by_matlab:
            return None
        return cells([_value(item.file[each], by_matlab=True) for each in item[()].flat], item.shape[::-1])
    if by_matlab:
        return _numbers(item).T
    if item.dtype.kind not in "iuf":
        return _numbers(item)
    netcdf = "_NCProperties" in item.file.attrs or "DIMENSION_LIST" in item.attrs
    return conventions.decode(_numbers(item), _dimensions(item), _attributes(item), netcdf)


def _dimensions(dataset: h5py.Dataset) -> tuple[str, ...]:
    """The names of a dataset's dimensions. One with a scale has the scale's name, with its groups: "model.x"."""
    if dataset.is_scale and dataset.ndim == 1:
        paths = [dataset.name]
    else:
        paths = [(axis[0].name if len(axis) else axis.label) or "" for axis in dataset.dims]
    return tuple(path.strip("/").replace("/", ".") for path in paths)


def _numbers(dataset: h5py.Dataset) -> Any:
    """A dataset's values as an array, which is complex if they are stored as pairs of "real" and "imag"."""
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names == ("real", "imag") else values


def _range_of(dataset: h5py.Dataset) -> list[float]:
    """The base, the limit and the step of a range that Octave saved."""
    return [float(dataset[()][name]) for name in _RANGE_FIELDS]


def _octave(kind: str, value: Any) -> Any:
    """The value of a variable that Octave saved in HDF5, or an `Unread` if its type gives no array.

    `kind` is the name of its Octave type. `value` is its HDF5 member "value", or None if it has none. Structs come back
    as dicts, cell arrays as lists, and any text as an empty one.
    """
    if "function" in kind:
        return FUNCTION
    if value is None:
        return Unread(f"of Octave's type {kind!r}")
    if kind == "lazy_index" and "index_value" in value:
        return _value(value["index_value"], True)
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
        return progression(*_range_of(value))
    if not isinstance(value, h5py.Dataset):
        return Unread(f"of Octave's type {kind!r}")
    return logical(_numbers(value).T) if "bool" in kind else _numbers(value).T
