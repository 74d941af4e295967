"""The unit of length of an image, which is the wavelength, or the metre after `in_si` and in `Recording.image`."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.runtime.notices import tell

_ROW_STEP = 1 / 8
"""The distance between the rows of an image from `Recording.image`, in wavelengths of its fastest layer."""

_DECIMALS = 9
"""Converted lengths are rounded to this many decimals, so that a pixel on the very edge of a window counts alike in
either unit. Any number far from both the pixel's size and float64's rounding would do."""


def unit_of(image: xr.DataArray) -> str:
    """The unit of an image's coordinates, such as "m" or "wavelengths", from the attributes of z. "" if none is stated.

    A recording's image whose coordinates the user has divided by the wavelength always gives "wavelengths".
    """
    if _is_converted_by_hand(image):
        return "wavelengths"
    unit = str(image["z"].attrs.get("units", ""))
    return {"wavelength": "wavelengths", "1": ""}.get(unit, unit)


def _is_converted_by_hand(image: xr.DataArray) -> bool:
    """Whether an image is from `Recording.image`, and its user has divided its coordinates by the wavelength.

    xarray keeps the attributes in such a division, so they still speak of metres. But the rows of those images are
    always about `_ROW_STEP` wavelengths apart, so we take the unit in which their distance is nearer to that.
    """
    is_of_a_recording = "recording" in image.attrs and "aperture" not in image.attrs  # an experiment's has its traits
    if not is_of_a_recording or "wavelength" not in image.attrs or image["z"].size < 2:
        return False
    step = np.abs(np.diff(image["z"].values)).max()
    if_converted, if_in_metres = (abs(np.log(step / unit / _ROW_STEP)) for unit in (1.0, image.attrs["wavelength"]))
    return bool(if_converted < if_in_metres)


def wavelength_of(image: xr.DataArray) -> float:
    """The wavelength in the unit of an image's coordinates: its attribute ``wavelength``, or 1 if it has none.

    It is also 1, despite the attribute, for a recording's image whose coordinates the user has divided by the
    wavelength. Warns if the coordinates state a unit such as metres, and the attribute is missing.
    """
    if _is_converted_by_hand(image):
        return 1.0
    if "wavelength" in image.attrs:
        return float(image.attrs["wavelength"])
    unit = unit_of(image)
    if unit not in ("", "wavelengths"):
        tell(
            f"The image's coordinates are in {unit}, but it lacks the attribute wavelength, so romlab takes the "
            f"wavelength to be 1 {unit}. If it is not, the result is wrong: use image.assign_attrs(wavelength=...)."
        )
    return 1.0


def in_multiples(lengths: NDArray, unit: float) -> NDArray:
    """The `lengths` divided by the length `unit`, and rounded to 9 decimals to drop the division's rounding error.

    If `unit` is 1, they are returned as they are.
    """
    return lengths if unit == 1 else (lengths / unit).round(_DECIMALS)


def in_wavelengths(image: xr.DataArray) -> xr.DataArray:
    """An image with its coordinates in wavelengths, the unit of a `Reflector`. Their origin stays where it is."""
    wavelength = wavelength_of(image)
    if wavelength == 1:
        return image
    axes = {axis: in_multiples(image[axis].values, wavelength) for axis in ("z", "x")}
    return image.assign_coords(axes).assign_attrs(wavelength=1.0)
