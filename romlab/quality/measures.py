"""Measures of an image's likeness, ghosts and resolution, and of a wave's focus.

Range is the depth z, and cross-range is the coordinate x along the array.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from romlab.scene.reflector import Reflector

_HALF_WINDOW = 0.75
"""The stripes that make up a reflector's image reach this many wavelengths to each side."""


_ALONG_REFLECTOR = 0.3
"""`visibility` counts the pixels within this many wavelengths of a reflector."""


class Widths(NamedTuple):
    """A peak's full widths at half maximum, as `widths` returns them.

    Attributes
    ----------
    range, cross_range
        The widths along z and along x, in wavelengths.
    """

    range: float
    cross_range: float


def correlation(image: xr.DataArray, reference: xr.DataArray, below: float | None = None) -> float:
    """Pearson's correlation of two images, over their common pixels below a depth.

    Parameters
    ----------
    image, reference
        Images with the dims (z, x).
    below
        The least depth z that counts, in the images' own unit. The default is two wavelengths.

    Returns
    -------
    float
        From -1 to 1, or NaN if an image is constant.

    Raises
    ------
    ValueError
        If the images share no pixels below that depth.
    """
    if below is None:
        below = 2.0 * image.attrs.get("wavelength", 1.0)
    first, second = (
        _part(a, a["z"] >= below, f"z ≥ {below:g}") for a in xr.align(image, reference.transpose(*image.dims))
    )
    first, second = first - first.mean(), second - second.mean()
    return _ratio(first @ second, np.sqrt((first @ first) * (second @ second)))


def ghost_level(image: xr.DataArray, reflector: Reflector) -> float:
    """The strength of a horizontal reflector's ghost, relative to the reflector's own image.

    The ghost is the false copy that the second echo draws at twice the reflector's depth. The image is first averaged
    over the middle half of the reflector's length.

    Parameters
    ----------
    image
        The image as it is displayed, with the dims (z, x) in wavelengths.
    reflector
        A horizontal reflector.

    Returns
    -------
    float
        The peak-to-peak value within 0.75 wavelength of twice the reflector's depth, over that at its depth. NaN if the
        latter is zero.

    Raises
    ------
    ValueError
        If the image does not reach the reflector or its ghost.
    """
    left, right, top, bottom = reflector.bounds
    middle = abs(image["x"] - (left + right) / 2) <= max((right - left) / 4, _step(image["x"]))
    if not middle.any():
        raise ValueError(f"The image does not reach the reflector at x = {(left + right) / 2:g}. Enlarge the region.")
    profile = image.isel(x=middle).mean("x")
    ghost, primary = (
        np.ptp(_part(profile, abs(profile["z"] - z) <= _HALF_WINDOW, f"z = {z:g}"))
        for z in (top + bottom, (top + bottom) / 2)
    )
    return _ratio(ghost, primary)


def visibility(image: xr.DataArray, reflector: Reflector, brightest: Reflector) -> float:
    """How bright a reflector's image is, relative to another's.

    Parameters
    ----------
    image
        The image as it is displayed, with the dims (z, x) in wavelengths.
    reflector
        The reflector to measure.
    brightest
        The reflector to compare with.

    Returns
    -------
    float
        The root mean square of the `envelope` within 0.3 wavelength of `reflector`, over that of `brightest`. NaN if
        the latter is zero.

    Raises
    ------
    ValueError
        If the image has no pixels at one of the reflectors.
    """
    stripes = envelope(image)
    x, z = image["x"].values, image["z"].values[:, None]
    own, other = (
        np.sqrt(np.mean(_part(stripes, r.distance(x, z) <= _ALONG_REFLECTOR, f"the reflector at {r.points[0]}") ** 2))
        for r in (reflector, brightest)
    )
    return _ratio(own, other)


def separation(image: xr.DataArray, upper: Reflector, lower: Reflector) -> float:
    """How far an image's envelope dips between two horizontal reflectors.

    The envelope is averaged over the middle half of the lower reflector. The search reaches half a wavelength below
    that one, because slow reflectors push the images of deeper ones down.

    Parameters
    ----------
    image
        The image as it is displayed, with the dims (z, x) in wavelengths.
    upper, lower
        The shallower and the deeper reflector.

    Returns
    -------
    float
        The deepest dip, as a share of the lower of the peaks on its two sides: 0 is no dip, and 1 is down to zero.

    Raises
    ------
    ValueError
        If the image has no pixels at those depths.
    """
    left, right, _, bottom = lower.bounds
    stripes = envelope(image).sel(x=slice(0.75 * left + 0.25 * right, 0.25 * left + 0.75 * right)).mean("x")
    profile = _part(stripes, (stripes["z"] >= upper.bounds[2]) & (stripes["z"] <= bottom + 0.5), f"z = {bottom:g}")
    rims = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    return float(np.max(1 - profile / rims))


def widths(field: xr.DataArray, point: Sequence[float]) -> Widths:
    """The full widths at half maximum of the peak within a wavelength of a point.

    Parameters
    ----------
    field
        An image or a point spread function, with the dims (z, x) in wavelengths.
    point
        The (x, z) near which the peak is sought.

    Returns
    -------
    Widths
        The widths of the `envelope` along the two lines through its peak, in wavelengths. A width that the region cuts
        off is NaN.
    """
    magnitude, x, z = envelope(field).values, field["x"].values, field["z"].values
    near = _distance(field, point) <= 1
    row, column = np.unravel_index(np.argmax(np.where(near, magnitude, -1)), near.shape)
    return Widths(_half_width(z, magnitude[:, column], int(row)), _half_width(x, magnitude[row], int(column)))


def concentration(field: xr.DataArray, point: Sequence[float], radius: float = 1.0) -> float:
    """The share of a field's energy, the sum of its squares, that lies near a point.

    Parameters
    ----------
    field
        A wave or a point spread function, with the dims (z, x).
    point, radius
        The centre (x, z) and the radius of a disc, in the unit of the field's axes.

    Returns
    -------
    float
        The energy in the disc over that in the whole region, from 0 to 1. NaN if the field is zero.
    """
    energy = field.transpose("z", "x").values ** 2
    return _ratio(energy[_distance(field, point) <= radius].sum(), energy.sum())


def focus_quality(field: xr.DataArray, point: Sequence[float]) -> float:
    """How much more intense a wave is at a point than around it.

    Parameters
    ----------
    field
        The wave at the time of focus, with the dims (z, x) in wavelengths.
    point
        The (x, z) of the intended focus.

    Returns
    -------
    float
        The mean square within half a wavelength of the point, over the mean square from there out to three wavelengths.
        NaN if the latter is zero.

    Raises
    ------
    ValueError
        If either part has no pixels.
    """
    energy, distance = field**2, _distance(field, point)
    spot = _part(energy, distance <= 0.5, f"{tuple(point)}")
    around = _part(energy, abs(distance - 1.75) < 1.25, f"{tuple(point)}")  # the ring from 0.5 to 3
    return _ratio(spot.mean(), around.mean())


def rank_share(eigenvalues: xr.DataArray, level: float = 1e-4) -> float:
    """The numerical rank of the mass matrix, as a share of its size.

    Parameters
    ----------
    eigenvalues
        The mass matrix's eigenvalues, from `Experiment.eigenvalues`.
    level
        The threshold, as a share of the greatest eigenvalue.

    Returns
    -------
    float
        The share of the eigenvalues above the threshold, from 0 to 1.
    """
    return float((eigenvalues > level * eigenvalues.max()).mean())


def envelope(field: xr.DataArray) -> xr.DataArray:
    """The amplitude of a field's oscillation in depth, without trends longer than about three wavelengths.

    Parameters
    ----------
    field
        A field with the dims z and x, evenly spaced in z. Lengths are in wavelengths, unless its attribute `wavelength`
        gives the wavelength in their unit.

    Returns
    -------
    DataArray
        The magnitude of the high-passed analytic signal along z, on the same pixels, with the dims (z, x).
    """
    field = field.transpose("z", "x")
    values = np.concatenate([field.values, field.values[::-1]])
    cycles = scipy.fft.fftfreq(len(values), _step(field["z"]) / field.attrs.get("wavelength", 1.0))
    analytic = 2 * (cycles > 0) * (1 - np.exp(-((3 * cycles) ** 2)))
    return field.copy(data=abs(scipy.fft.ifft(analytic[:, None] * scipy.fft.fft(values, axis=0), axis=0))[: len(field)])


def _step(axis: xr.DataArray) -> float:
    return float(axis[1] - axis[0])


def _distance(field: xr.DataArray, point: Sequence[float]) -> NDArray:
    """Each pixel's distance from a point (x, z); shape (z, x)."""
    return np.hypot(field["x"].values - point[0], field["z"].values[:, None] - point[1])


def _part(field: xr.DataArray, mask: xr.DataArray | NDArray, place: str) -> NDArray:
    """A field's values under a mask, flattened. If there are none, raise a ValueError that names the `place`."""
    values = field.transpose("z", ...).values[np.asarray(mask)].ravel()
    if not values.size:
        raise ValueError(f"The image has no pixels at {place}. Enlarge the region.")
    return values


def _ratio(above: float, below: float) -> float:
    """The quotient above / below, or NaN if `below` is zero."""
    return float(above / below) if below else float("nan")


def _half_width(places: NDArray, profile: NDArray, peak: int) -> float:
    """A profile's full width at half its value at the index `peak`. NaN if a side never falls that low."""
    half = profile[peak] / 2
    crossings = []
    for side in (slice(peak, None, -1), slice(peak, None)):
        values, at = profile[side], places[side]
        low = int(np.argmax(values < half))  # the first index under half, or 0 if there is none
        if low == 0:
            return float("nan")
        crossings.append(np.interp(half, values[[low, low - 1]], at[[low, low - 1]]))
    return float(crossings[1] - crossings[0])
