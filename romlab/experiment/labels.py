"""Turn plain arrays into results: DataArrays with coordinates, units and the parameters that made them."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from romlab.imaging import METHODS, Method
from romlab.imaging.derivative import derivative_matrix
from romlab.scene import checks

_AXES = {
    "x": {"long_name": "cross-range", "units": "wavelengths"},
    "z": {"long_name": "range", "units": "wavelengths", "positive": "down"},
    "time": {"long_name": "time", "units": "periods"},
    "receiver": {"long_name": "receiver's cross-range", "units": "wavelengths"},
    "source": {"long_name": "source's cross-range", "units": "wavelengths"},
}


def labelled(values: ArrayLike, name: str, title: str, attrs: Mapping[str, Any], **axes: ArrayLike) -> xr.DataArray:
    """A DataArray that holds a float64 copy of the values, with `title` as its long name.

    Each keyword of `axes` names a dimension, in the order of the values' own, and gives its coordinates. If `attrs`
    hold a scale, the coordinates keep it for `in_si`.
    """
    scale = {f"si_{name}": value for name, value in asdict(attrs["scale"]).items()} if attrs.get("scale") else {}
    coordinates = {axis: (axis, np.asarray(at).round(12), _AXES.get(axis, {}) | scale) for axis, at in axes.items()}
    described = {"long_name": title, "units": "1"} | plain_attributes(attrs)
    return xr.DataArray(np.array(values, dtype=float), coords=coordinates, dims=list(axes), name=name, attrs=described)


def plain_attributes(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the attributes in types that netCDF can hold, without those whose value is None."""
    return {name: _plain(value) for name, value in attrs.items() if value is not None}


def _plain(value: Any) -> Any:
    """A value that netCDF can hold: a flag becomes 0 or 1, and an object or an integer beyond 32 bits becomes text."""
    if isinstance(value, int):
        return int(value) if abs(value) < 2**31 else str(value)
    return value if isinstance(value, float | str | tuple) else repr(value)


def range_derivative(image: xr.DataArray, smoothing: float = 0.05) -> xr.DataArray:
    """Take an image's derivative with respect to the depth z, as the paper does to display it.

    The paper's image I falls slowly with depth, and has shadows under the reflectors. The derivative removes both, so
    that the reflectors stand out. The image is first smoothed in z with a Gaussian.

    Parameters
    ----------
    image
        A DataArray with a coordinate z, such as an image or a `sweep` of images.
    smoothing
        The Gaussian's standard deviation, 0 or more. It is in wavelengths even if z is in metres. The default is the
        paper's 0.05.

    Returns
    -------
    xarray.DataArray
        The derivative, with the image's dims and z increasing. It is per wavelength, or per metre if z is in metres.

    Raises
    ------
    ValueError
        If the image is no DataArray with two or more depths z, or the smoothing is negative.

    Examples
    --------
    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")  # a plate at the depth z = 3
    >>> image = exp.image("internal")
    >>> float(image.sel(x=0).idxmax())  # the image itself is brightest at its top
    1.0
    >>> round(float(abs(romlab.range_derivative(image).sel(x=0)).idxmax()))
    3
    """
    if not isinstance(image, xr.DataArray) or "z" not in image.indexes or image.sizes["z"] < 2:
        raise ValueError("range_derivative needs a DataArray with two or more ranges z, such as exp.image().")
    if not image.indexes["z"].is_monotonic_increasing:
        image = image.sortby("z")
    smoothing = checks.non_negative("smoothing", smoothing) * image.attrs.get("wavelength", 1.0)
    matrix = derivative_matrix(tuple(image["z"].values.tolist()), smoothing)
    axis = image.dims.index("z")
    result = image.copy(data=np.moveaxis(np.tensordot(matrix, image.values, axes=(1, axis)), 0, axis))
    result.attrs["long_name"] = f"{image.attrs.get('long_name', 'Image')}, range derivative"
    result.attrs["units"] = "1/m" if image["z"].attrs.get("units") == "m" else "1/wavelength"
    return result


def built_in_method(image: xr.DataArray) -> Method | None:
    """The method that made an image, or None if a user's function did, even one named like a built-in method."""
    return None if image.attrs.get("own_function") else METHODS[image.attrs["method"]]


def displayed(image: xr.DataArray) -> xr.DataArray:
    """An image as the paper shows it: its range derivative if its method gives it a slow trend, else itself."""
    method = built_in_method(image)
    return range_derivative(image) if method and method.shown_as_derivative else image
