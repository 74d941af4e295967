"""Pictures in millimetres, metres or kilometres, as fits, where their scale is known."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from romlab.experiment.si import scale_of
from romlab.figures.views import Picture
from romlab.scene.scale import TYPICAL, Unit, length_unit, time_unit


def _unit(field: xr.DataArray, axis: xr.DataArray) -> Unit | None:
    """The unit (mm, m or km; µs, ms or s) in which to draw one axis of a field, or None to leave the axis as it is.

    None is for an axis that is no length or time, or is in wavelengths or periods while the field has no scale.
    """
    scale, units = scale_of(field), axis.attrs.get("units")
    if scale and units in ("wavelengths", "periods"):
        return scale.length if units == "wavelengths" else scale.time
    if units == "m" and "wavelength" in field.attrs:
        return length_unit(1, TYPICAL * field.attrs["wavelength"])
    span = max(float(np.ptp(other.values)) for other in field.coords.values() if other.attrs.get("units") == units)
    if units == "m":
        return length_unit(1, span)
    if units == "s":
        return time_unit(1, span)
    return None


def physical(picture: Picture) -> Picture:
    """A copy of a picture with its axes, speeds and overlays in physical units of a handy size, such as mm and µs.

    Axes in metres or seconds are always converted, and those in wavelengths or periods only if the field carries a
    scale. If no axis is converted, the picture itself is returned. Highlights are never converted.
    """
    field = picture.field
    found = {dim: _unit(field, field[dim]) for dim in field.dims if "units" in field[dim].attrs}
    units = {dim: unit for dim, unit in found.items() if unit}
    if not units:
        return picture
    scale, limits = scale_of(field), picture.limits
    axes = {dim: (dim, field[dim].values * u.factor, field[dim].attrs | {"units": u.name}) for dim, u in units.items()}
    field = field.assign_coords(axes)
    if scale and field.name == "speed":
        field = field.copy(data=field.values * scale.speed).assign_attrs(units="m/s")
        limits = limits[0] * scale.speed, limits[1] * scale.speed
    picture = replace(picture, field=field, limits=limits)
    if not (picture.is_map and "x" in units):
        return picture
    factor = units["x"].factor

    def scaled(places: Any) -> Any:
        return np.multiply(np.array(places, float), factor).tolist()

    optional = {name: getattr(picture, name) for name in ("point", "window", "firing", "width", "muted")}
    return replace(
        picture,
        sensors=scaled(picture.sensors),
        outlines=list(map(scaled, picture.outlines)),
        labels=[(x * factor, z * factor, text) for x, z, text in picture.labels],
        **{name: scaled(value) for name, value in optional.items() if value is not None},
    )
