"""A speed map with what its source says of it, and which of a labelled array's dimensions is the depth."""

import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage import units
from romlab.storage.guards import FormatError

UPWARD = ("elevation", "elev", "altitude", "height")
"""Names of a vertical coordinate that grows upwards."""

_ANGLES = ("longitude", "lon", "latitude", "lat")
"""Names of a horizontal coordinate that is in degrees."""

_WORDS = {
    "z": ("z", "depth", "depths", "tvd", "tvdss", "vertical", "nz", "zz", *UPWARD),
    "x": ("x", "distance", "dist", "position", "offset", "easting", "northing", "lateral", "horizontal", "nx", "xx"),
}
"""The words in a coordinate's name that show which way it runs."""

_EITHER = ("y", "range")
"""Names of a coordinate that is whichever the other one is not."""


class Axis(NamedTuple):
    """A map's coordinates along one direction, in their source's unit. Depths grow downwards.

    `source_name` is set where a file of named arrays, or a DataArray, calls them something other than x or z.
    """

    values: NDArray
    unit: str = ""
    source_name: str = ""


class Map(NamedTuple):
    """Speeds of shape (z, x), with their coordinates and their unit as far as the source has them.

    `unit_guess` and `axes_guess` are sentences for the user, where the unit or the coordinates were inferred and not
    stated outright. Code that uses a guessed unit or coordinate must show its sentence to the user.
    """

    speeds: NDArray
    x: Axis | None = None
    z: Axis | None = None
    unit: str = ""
    unit_guess: str = ""
    axes_guess: str = ""

    def sorted(self) -> "Map":
        """The same map with its rows and columns reordered, so that the coordinates that it has increase."""
        speeds, x, z = self.speeds, self.x, self.z
        if z is not None:
            order = np.argsort(z.values, kind="stable")
            speeds, z = speeds[order], z._replace(values=z.values[order])
        if x is not None:
            order = np.argsort(x.values, kind="stable")
            speeds, x = speeds[:, order], x._replace(values=x.values[order])
        return self._replace(speeds=speeds, x=x, z=z)


def _words(name: Any) -> set[str]:
    """The runs of letters in a name, in lower case: "depth" and "km" of "Depth_km"."""
    return set(re.findall("[a-z]+", str(name).lower()))


def is_elevation(label: str) -> bool:
    """Whether a vertical coordinate's name or heading says that it grows upwards."""
    return bool(_words(label) & set(UPWARD)) and "depth" not in _words(label)


def direction(name: Any, attributes: dict[Any, Any]) -> str | None:
    """Which way a coordinate runs, "x" or "z", if its name or its attributes say so, and otherwise None."""
    if name in ("x", "z"):
        return name
    if str(attributes.get("positive", "")).lower() in ("up", "down"):
        return "z"
    axis = str(attributes.get("axis", "")).lower()
    if axis in _WORDS:
        return axis
    for label in (name, attributes.get("standard_name", ""), attributes.get("long_name", "")):
        if _words(label) & set(_ANGLES):
            return "x"
        fitting = [axis for axis, words in _WORDS.items() if _words(label) & set(words)]
        if len(fitting) == 1:
            return fitting[0]
    return None


def _unit(name: str, attributes: dict[Any, Any]) -> str:
    """A coordinate's unit, from its attributes or else from its name. An empty text if neither has one.

    A longitude or a latitude that states no unit is in "degrees".
    """
    if unit := units.stated(attributes):
        return unit
    if _words(name) & set(_ANGLES):
        return "degrees"
    return _unit_in_names(name, attributes, "length")


def _unit_in_names(name: Any, attributes: dict[Any, Any], quantity: units.Quantity) -> str:
    """The known unit of a `quantity` in a name such as "depth_km", or in the attribute long_name, such as "Depth [km]".

    The result is an empty text if neither has one.
    """
    found = (units.in_heading(str(label), quantity) for label in (name, attributes.get("long_name", "")))
    return next((unit for unit in found if units.size(unit, quantity)), "")


def speed_unit(name: Any, attributes: dict[Any, Any]) -> str:
    """The unit, such as "km/s", that a variable of speeds states in an attribute or in its name. "" if none."""
    return units.stated(attributes) or _unit_in_names(name, attributes, "speed")


def axis_of(role: str, name: str, values: NDArray, attributes: dict[Any, Any]) -> Axis:
    """An `Axis` from a file's coordinate, whose `role` is "x" or "z". An elevation is negated to give a depth.

    The coordinate's `name` and `attributes` supply its unit, and show whether it is an elevation.
    """
    values = np.asarray(values)
    positive = str(attributes.get("positive", "")).strip().lower()
    label = f"{name} {attributes.get('standard_name', '')}"
    if role == "z" and (positive == "up" or (not positive and is_elevation(label))):
        values = 0.0 - values
    return Axis(values, _unit(name, attributes), "" if name.lower() == role else name)


def from_labelled(array: xr.DataArray, subject: str) -> Map:
    """Convert a DataArray of two dimensions to a map, whatever the order and the names of its dimensions.

    If nothing says which dimension is the depth, the first is taken, with a warning if both have coordinates.
    `subject` is what messages call the array.
    """
    along = {
        dim: [c for c in array.coords.values() if c.dims == (dim,) and c.dtype.kind in "iuf"] for dim in array.dims
    }
    roles = [direction(dim, array[dim].attrs) for dim in array.dims]
    if not any(roles):  # dimensions such as (i, j) may carry coordinates of other names
        roles = [next(filter(None, (direction(c.name, c.attrs) for c in along[dim])), None) for dim in array.dims]
    unsure = roles[0] == roles[1]
    if not unsure and (roles[0] == "x" or roles[1] == "z"):
        array = array.transpose()
    z, x = (_coordinate(role, dim, along[dim], subject) for role, dim in zip("zx", array.dims, strict=True))
    if unsure and z is not None and x is not None:
        tell(
            f"{subject} does not say which of its dimensions is the depth, so the first is taken for it: "
            f"{array.dims[0]}. If that is wrong, name them z and x."
        )
    return Map(array.values, x, z, speed_unit(array.name, array.attrs))


def _coordinate(role: str, dim: Any, candidates: list[xr.DataArray], subject: str) -> Axis | None:
    """An `Axis` from the one of `candidates`, the coordinates of the dimension `dim`, that measures it along `role`.

    `role` is "x" or "z". The result is None if none does: numbers of traces or of rows do not. A coordinate with
    missing values raises `FormatError`, whose message calls the array `subject`.
    """
    for coordinate in sorted(candidates, key=lambda c: (c.name != role, c.name != dim)):
        name, attributes = str(coordinate.name), coordinate.attrs
        runs = direction(name, attributes)
        unit = _unit(name, attributes)
        measures = name == dim and (units.size(unit, "length") or units.size(unit, "time"))  # models come in time too
        if runs == role or (runs is None and (measures or name.lower() in _EITHER)):
            if not np.isfinite(coordinate.values).all():
                raise FormatError(f"The coordinate {name} of {subject} has missing values. Complete it.")
            return axis_of(role, name, coordinate.values, attributes)
    return None
