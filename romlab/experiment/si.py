"""Convert results from wavelengths and periods to metres and seconds."""

from typing import TypeVar

import numpy as np
import xarray as xr

from romlab.scene.scale import Scale

Result = TypeVar("Result", xr.DataArray, xr.Dataset)

_LENGTHS = ("aperture", "mesh", "sensors", "width", "point")
"""The names of the attributes, and of the axes of sweeps, that are in wavelengths."""

_TIMES = ("tau", "duration", "focus_time")
"""The names of the attributes, and of the axes of sweeps, that are in periods."""


def scale_of(result: xr.DataArray | xr.Dataset) -> Scale | None:
    """The wavelength in metres and the period in seconds that a result carries, or None.

    The scale is kept in the coordinates' attributes, which arithmetic on the result leaves alone.
    """
    for holder in (*result.coords.values(), result):
        if "si_wavelength" in holder.attrs:
            return Scale(holder.attrs["si_wavelength"], holder.attrs["si_period"])
    return None


def in_si(result: Result) -> Result:
    """Convert a result's coordinates from wavelengths and periods to metres and seconds.

    Parameters
    ----------
    result
        A DataArray or a Dataset, such as an image or a `sweep`, from an experiment that knows its `Experiment.scale`.
        That is one from `Experiment.from_model` or `Recording.experiment`.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        The result in SI units, with x = 0 under the array's centre. Speeds are in metres a second, and widths and range
        derivatives are converted too. A result that is already in metres comes back as it is.

    Raises
    ------
    ValueError
        If the result is no DataArray or Dataset, or has no scale.

    Examples
    --------
    >>> import numpy as np
    >>> import romlab
    >>> water = np.full((50, 100), 1500.0)  # m/s
    >>> speed = romlab.Experiment.from_model(water, spacing=10, frequency=20).speed()
    >>> float(speed["z"][0]), float(speed[0, 0])  # in wavelengths, and relative to the speed at the array
    (1.0, 1.0)
    >>> speed = romlab.in_si(speed)
    >>> float(speed["z"][0]), float(speed[0, 0])  # in metres, and in m/s
    (75.0, 1500.0)
    """
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise ValueError(f"in_si needs a result such as exp.image(), not {type(result).__name__}.")
    scale = scale_of(result)
    if not scale:
        if any(axis.attrs.get("units") in ("m", "s") for axis in result.coords.values()):
            return result
        raise ValueError(
            "This result has no scale, so it cannot be converted to metres. Only an experiment from "
            "Experiment.from_model or recording.experiment knows its wavelength in metres. For any other, multiply "
            "the coordinates by your wavelength and period."
        )
    # Each conversion is a factor and the new unit. It is found by an array's unit, or else by its name.
    by_unit = {
        "wavelengths": (scale.wavelength, "m"),
        "periods": (scale.period, "s"),
        "1/wavelength": (1 / scale.wavelength, "1/m"),
    }
    by_name = dict.fromkeys(_LENGTHS, by_unit["wavelengths"]) | dict.fromkeys(_TIMES, by_unit["periods"])
    by_name["speed"] = scale.speed, "m/s"

    def converted(array: xr.DataArray) -> xr.Variable:
        attrs = {name: value for name, value in array.attrs.items() if not name.startswith("si_")}
        for name in attrs.keys() & by_name.keys():
            attrs[name] = np.multiply(attrs[name], by_name[name][0]).tolist()
        conversion = by_unit.get(attrs.get("units", "")) or by_name.get(str(array.name))
        if conversion:
            factor, unit = conversion
            return xr.Variable(array.dims, array.values * factor, attrs | {"units": unit})
        return xr.Variable(array.dims, array.values, attrs)

    coordinates = {name: converted(axis) for name, axis in result.coords.items()}
    marked = {"wavelength": scale.wavelength}
    if isinstance(result, xr.DataArray):
        values = converted(result)
        return xr.DataArray(values, coordinates, name=result.name, attrs=values.attrs | marked)
    variables = {name: converted(array.assign_attrs(marked)) for name, array in result.items()}
    return xr.Dataset(variables, coordinates, converted(xr.DataArray(0, attrs=result.attrs)).attrs | marked)
