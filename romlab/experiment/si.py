"""Results in metres and seconds."""

from typing import TypeVar

import numpy as np
import xarray as xr

from romlab.scene.scale import Scale

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_LENGTHS = ("aperture", "mesh", "sensors", "width", "point")
_TIMES = ("tau", "duration", "focus_time")
"""Attributes, and the axes of sweeps."""


def scale_of(result: xr.DataArray | xr.Dataset) -> Scale | None:
    """It is kept with the coordinates, which arithmetic leaves alone."""
    for holder in (*result.coords.values(), result):
        if "si_wavelength" in holder.attrs:
            return Scale(holder.attrs["si_wavelength"], holder.attrs["si_period"])
    return None


def in_si(result: Result) -> Result:
    """A result of an experiment that knows its scale, with its coordinates in metres and seconds.

    x is 0 under the array's centre. Speeds are in metres a second, and widths and range derivatives are converted too.
    A result that is already in metres comes back as it is.
    """
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise ValueError(f"in_si needs a result such as exp.image(), not {type(result).__name__}.")
    if not (scale := scale_of(result)):
        if any(axis.attrs.get("units") in ("m", "s") for axis in result.coords.values()):
            return result
        raise ValueError(
            "This result has no scale. Only an experiment from Experiment.from_model or recording.experiment knows "
            "its wavelength in metres."
        )
    factors = {"wavelengths": (scale.wavelength, "m"), "periods": (scale.period, "s")}
    factors["1/wavelength"] = 1 / scale.wavelength, "1/m"
    named = dict.fromkeys(_LENGTHS, factors["wavelengths"]) | dict.fromkeys(_TIMES, factors["periods"])
    named["speed"] = scale.speed, "m/s"

    def converted(array: xr.DataArray) -> xr.Variable:
        attrs = {name: value for name, value in array.attrs.items() if not name.startswith("si_")}
        for name in attrs.keys() & named.keys():
            attrs[name] = np.multiply(attrs[name], named[name][0]).tolist()
        if known := factors.get(attrs.get("units", "")) or named.get(str(array.name)):
            return xr.Variable(array.dims, array.values * known[0], attrs | {"units": known[1]})
        return xr.Variable(array.dims, array.values, attrs)

    coordinates = {name: converted(axis) for name, axis in result.coords.items()}
    marked = {"wavelength": scale.wavelength}
    if isinstance(result, xr.DataArray):
        values = converted(result)
        return xr.DataArray(values, coordinates, name=result.name, attrs=values.attrs | marked)
    variables = {name: converted(array.assign_attrs(marked)) for name, array in result.items()}
    return xr.Dataset(variables, coordinates, converted(xr.DataArray(0, attrs=result.attrs)).attrs | marked)
