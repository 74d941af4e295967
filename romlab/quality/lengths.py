"""The unit of length of an image, which is the wavelength, or the metre after `in_si` and in `Recording.image`."""

import xarray as xr
from numpy.typing import NDArray

_DECIMALS = 9
"""Converted lengths are rounded to this many decimals, so that a pixel on the very edge of a window counts alike in
either unit. Any number far from both the pixel's size and float64's rounding would do."""


def stated_unit(image: xr.DataArray) -> str:
    """The unit that an image's coordinate z states, such as "m" or "wavelengths". "" if it states none."""
    unit = str(image["z"].attrs.get("units", ""))
    return {"wavelength": "wavelengths", "1": ""}.get(unit, unit)


def wavelength_of(image: xr.DataArray) -> float:
    """The wavelength in the unit of an image's coordinates: its attribute ``wavelength``, or else 1.

    Raises ValueError if the coordinates state a unit such as metres, and the attribute is missing.
    """
    if "wavelength" in image.attrs:
        return float(image.attrs["wavelength"])
    unit = stated_unit(image)
    if unit not in ("", "wavelengths"):
        raise ValueError(
            f"The image's coordinates are in {unit}, but it lacks the attribute wavelength, which romlab needs to "
            f"measure it. Give it the wavelength in {unit} with image.assign_attrs(wavelength=...)."
        )
    return 1.0


def in_multiples(lengths: NDArray, unit: float) -> NDArray:
    """Some lengths as multiples of another, without the rounding error of the division."""
    return (lengths / unit).round(_DECIMALS)


def in_wavelengths(image: xr.DataArray) -> xr.DataArray:
    """An image with its coordinates in wavelengths, the unit of a `Reflector`. Their origin stays where it is."""
    wavelength = wavelength_of(image)
    if wavelength == 1:
        return image
    axes = {axis: in_multiples(image[axis].values, wavelength) for axis in ("z", "x")}
    return image.assign_coords(axes).assign_attrs(wavelength=1.0)
