"""Variables whose attributes say how to read them, by the CF conventions of netCDF, which HDF5 files use too.

A variable may be packed into small integers (`scale_factor`, `add_offset`, `_Unsigned`), and may mark the samples
that hold no value with a fill value (`_FillValue`, `missing_value`) or with a valid range.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.storage.guards import Unread

_PACKING: tuple[str, ...] = ("scale_factor", "add_offset")

NUMBERS = (*_PACKING, "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
"""The numeric attributes that decoding uses."""

_DEFAULT_FILLS: dict[str, float] = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILLS |= {"f4": 9.969209968386869e36, "f8": 9.969209968386869e36}
"""What netCDF leaves in samples that were never written, if a variable names no fill value."""

_ROUNDING = 1e-6
"""The relative difference that is put down to rounding, when values are compared with a floating-point attribute. It
allows for an attribute that was stored as float32."""

_FILL_GAP = 0.05
"""A default fill value among integers is data, unless all other values differ from it by more than this share. A signal
that truly reaches the fill value also passes through the values near it."""

_SATURATION_MARGIN = 2
"""An integer within this many counts of its type's limit has reached that limit. Some instruments clip symmetrically,
or keep the last value for a fill."""


@dataclass(frozen=True)
class Described:
    """A variable's unpacked values, with what its file says of them.

    Attributes
    ----------
    values
        The values, after any scale factor and offset.
    dims
        The name of each dimension, or an empty text.
    attributes
        The attributes that are text, such as `units`.
    missing
        True for the samples that hold no value. Their `values` are whatever the fill value unpacks to.
    may_be_peaks
        Whether the `missing` samples of a signal could instead be its peaks, at the limit of their type of integer.
    """

    values: NDArray
    dims: tuple[str, ...]
    attributes: dict[str, str]
    missing: NDArray
    may_be_peaks: bool


def unpacked_bytes(count: int, dtype: np.dtype, attributes: Any) -> int:
    """The bytes that a variable's `count` values take once they are unpacked. Packed ones count as float64."""
    packed = any(name in attributes for name in _PACKING)
    return count * (8 if packed else dtype.itemsize)


def decode(stored: NDArray, dims: tuple[str, ...], attributes: dict[str, Any], netcdf: bool) -> Described | Unread:
    """Unpack an array of real numbers as its attributes say, and find its missing samples.

    `dims` names its dimensions. `netcdf` says whether it comes from a netCDF file, since only those have default fill
    values. The result is `Unread` if an attribute that should be a number is none.
    """
    texts = {name: value for name, value in attributes.items() if isinstance(value, str)}
    try:
        numbers = {name: np.ravel(attributes[name]).astype(float) for name in NUMBERS if name in attributes}
        packing = {name: numbers[name].item() for name in _PACKING if name in numbers}
    except ValueError:
        return Unread("an array whose scale_factor, add_offset or fill value is no number")
    stored = stored.astype(stored.dtype.newbyteorder("="), copy=False)
    packed = stored
    if "_Unsigned" in texts and stored.dtype.kind in "iu":
        packed = _by_xarray(stored, {"_Unsigned": texts["_Unsigned"].lower()})
    values = _by_xarray(packed, packing) if packing else packed

    missing = np.isnan(values)
    for name in ("_FillValue", "missing_value"):
        for fill in numbers.get(name, ()):
            missing |= _equal(stored, fill) | _equal(packed, fill)
            if packing and stored.dtype.kind != "f" and np.asarray(attributes[name]).dtype.kind == "f":
                missing |= np.isclose(values, fill, rtol=_ROUNDING, atol=0)  # the fill is in the unpacked unit
    missing |= _out_of_range(stored, packed, values, attributes)
    may_be_peaks = _saturated(packed) and not packing
    if netcdf and "_FillValue" not in numbers and not missing.any():
        missing = _unwritten(packed)
        may_be_peaks = packed.dtype.kind != "f"
    return Described(values, dims, texts, np.asarray(missing), may_be_peaks)


def _by_xarray(values: NDArray, attributes: dict[str, Any]) -> NDArray:
    """An array as xarray decodes it, given some of its CF attributes."""
    variable = xr.Variable([f"dim_{n}" for n in range(values.ndim)], values, attributes)
    return xr.decode_cf(xr.Dataset({"variable": variable}))["variable"].values


def _equal(values: NDArray, fill: float) -> NDArray:
    """True where values equal a fill value. They are compared in their own precision, since the file's may differ."""
    with np.errstate(over="ignore"):
        return values == (values.dtype.type(fill) if values.dtype.kind == "f" else fill)


def _unwritten(packed: NDArray) -> NDArray:
    """True where an array holds netCDF's default fill value for its type, which marks samples never written.

    Among integers that value counts as data instead, if other values come near it or the array spans its type's whole
    range.
    """
    fill = _DEFAULT_FILLS.get(packed.dtype.str[1:], np.nan)
    found = np.asarray(_equal(packed, fill))
    if packed.dtype.kind == "f" or found.all() or not found.any():
        return found
    isolated = abs(packed[~found] - float(fill)).min() > _FILL_GAP * abs(fill)
    if isolated and not _saturated(packed):
        return found
    return np.zeros_like(found)


def _saturated(values: NDArray) -> bool:
    """Whether integers reach both ends of their type, as those of a clipped signal do."""
    if values.dtype.kind == "f" or not values.size:
        return False
    limits = np.iinfo(values.dtype)
    return bool(values.min() <= limits.min + _SATURATION_MARGIN and values.max() >= limits.max - _SATURATION_MARGIN)


def _out_of_range(stored: NDArray, packed: NDArray, values: NDArray, attributes: dict[str, Any]) -> NDArray:
    """True for samples outside the valid range, which applies to the packed integers unless it is given as floats.

    The three arrays are the same samples: as `stored` in the file, `packed` with the sign that `_Unsigned` says, and as
    unpacked `values`.
    """
    outside = np.zeros(values.shape, bool)
    limits = [("valid_min", 0, -1), ("valid_max", 0, 1), ("valid_range", 0, -1), ("valid_range", -1, 1)]
    for name, index, side in limits:
        given = np.ravel(attributes.get(name, ()))
        if not given.size or given.dtype.kind not in "iuf":
            continue
        if given.dtype.kind == stored.dtype.kind and given.itemsize == stored.itemsize:
            given = given.astype(packed.dtype)  # _Unsigned applies to the range too
        limit_is_unpacked = given.dtype.kind == "f" and stored.dtype.kind != "f"
        limit = float(given[index])
        rounding = _ROUNDING * abs(limit) if given.dtype.kind == "f" else 0
        outside |= side * ((values if limit_is_unpacked else packed) - limit) > rounding
    return outside


def numeric_attributes(attributes: dict[str, Any]) -> dict[str, Any]:
    """The numeric attributes by name, such as a sampling rate `fs`, as arrays.

    One that has a unit in another attribute, such as `fs_units`, comes back as a `Described` with that unit. Those that
    serve decoding (`NUMBERS`), or are internal to a format, are left out.
    """
    found: dict[str, Any] = {}
    for name, value in attributes.items():
        values = np.asarray(value)
        if values.dtype.kind not in "iuf" or name in NUMBERS or name.startswith(("MATLAB_", "OCTAVE_", "_")):
            continue
        unit = attributes.get(f"{name}_units", attributes.get(f"{name}_unit"))
        found[name] = decode(values, ("",) * values.ndim, {"units": unit}, netcdf=False) if unit else values
    return found
