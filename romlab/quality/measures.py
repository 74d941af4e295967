"""Measures of an image's likeness, ghosts and resolution, and of a wave's focus.

Range is the depth z, and cross-range is the coordinate x along the array.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from romlab.quality.lengths import in_multiples, in_wavelengths, stated_unit, wavelength_of
from romlab.scene import checks
from romlab.scene.reflector import Reflector

_HALF_WINDOW = 0.75
"""The stripes that make up a reflector's image reach this many wavelengths to each side."""

_ALONG_REFLECTOR = 0.3
"""`visibility` counts the pixels within this many wavelengths of a reflector. It is a round choice: a wider strip
lets in more of the neighbouring reflectors, and a narrower one holds too few pixels to average."""

SHALLOWS = 2.0
"""The wavelengths of depth that `correlation` leaves out by default. The sensors' own waves are bright there whatever
the medium holds, and would make any two images look alike."""

_DELAYED = 0.5
"""The wavelengths below a reflector in which `separation` still seeks its image. A wave loses time in the slow
reflectors above, which pushes the image down."""

_SPOT, _SURROUNDINGS = 0.5, 3.0
"""The radii, in wavelengths, of the focus and of the ring that `focus_quality` compares it with. A wave cannot be
focused more tightly than about half a wavelength. The ring's radius is a round choice."""

_LONGEST_KEPT = 3
"""`envelope` damps oscillations longer than this many wavelengths. An image's stripes are about half a wavelength
apart, so they pass, while the slow trend of an image of energy does not."""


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
    units = stated_unit(image), stated_unit(reference)
    if all(units) and units[0] != units[1]:
        raise ValueError(
            f"The image's coordinates are in {units[0]}, and the reference's in {units[1]}, so their pixels do not "
            "match. Give both in one unit: romlab.in_si converts wavelengths to metres."
        )
    if below is None:
        below = SHALLOWS * wavelength_of(image)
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
    image = in_wavelengths(image)
    left, right, top, bottom = reflector.bounds
    middle = abs(image["x"] - (left + right) / 2) <= max((right - left) / 4, _step(image["x"]))
    if not middle.any():
        raise _no_pixels(f"x = {(left + right) / 2:g} wavelengths, the reflector's middle")
    profile = image.isel(x=middle).mean("x")
    ghost, primary = (
        np.ptp(_part(profile, abs(profile["z"] - z) <= _HALF_WINDOW, f"z = {z:g} wavelengths"))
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
    image = in_wavelengths(image)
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
    middle = envelope(in_wavelengths(image)).sel(x=slice(0.75 * left + 0.25 * right, 0.25 * left + 0.75 * right))
    if not middle.size:
        raise _no_pixels(f"x = {(left + right) / 2:g} wavelengths, the lower reflector's middle")
    between = (middle["z"] >= upper.bounds[2]) & (middle["z"] <= bottom + _DELAYED)
    profile = _part(middle.mean("x"), between, f"z = {bottom:g} wavelengths")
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
    near = _disc(field, point, wavelength_of(field))
    row, column = np.unravel_index(np.argmax(np.where(near, magnitude, -1)), near.shape)
    return Widths(_half_width(z, magnitude[:, column], int(row)), _half_width(x, magnitude[row], int(column)))


def concentration(field: xr.DataArray, point: Sequence[float], radius: float | None = None) -> float:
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
    radius = wavelength_of(field) if radius is None else checks.positive("radius", radius)
    energy = field.transpose("z", "x").values ** 2
    return _ratio(energy[_disc(field, point, radius)].sum(), energy.sum())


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
    wavelength = wavelength_of(field)
    spot = field.transpose("z", "x").values[_disc(field, point, _SPOT * wavelength)] ** 2
    distance = in_multiples(_distance(field, point), wavelength)
    ring = (distance > _SPOT) & (distance < _SURROUNDINGS)
    around = _part(field, ring, f"{_SPOT:g} to {_SURROUNDINGS:g} wavelengths from the point") ** 2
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
    cycles = scipy.fft.fftfreq(len(values), _step(field["z"]) / wavelength_of(field))
    analytic = 2 * (cycles > 0) * (1 - np.exp(-((_LONGEST_KEPT * cycles) ** 2)))
    return field.copy(data=abs(scipy.fft.ifft(analytic[:, None] * scipy.fft.fft(values, axis=0), axis=0))[: len(field)])


def _step(axis: xr.DataArray) -> float:
    """The distance between neighbouring values of an evenly spaced coordinate."""
    return float(axis[1] - axis[0])


def _distance(field: xr.DataArray, point: Sequence[float]) -> NDArray:
    """Each pixel's distance from a point (x, z), in the unit of the field's coordinates; shape (z, x)."""
    return np.hypot(field["x"].values - point[0], field["z"].values[:, None] - point[1])


def _disc(field: xr.DataArray, point: Sequence[float], radius: float) -> NDArray:
    """A mask, shape (z, x), of the pixels within a radius of a point. Raises ValueError if there are none."""
    inside = in_multiples(_distance(field, point), radius) <= 1
    if not inside.any():
        x, z = field["x"].values, field["z"].values
        raise ValueError(
            f"The image has no pixels at ({point[0]:g}, {point[1]:g}) or within {radius:g} of it. It covers x from "
            f"{x.min():g} to {x.max():g}, and z from {z.min():g} to {z.max():g}. Give the point as (x, z) in the unit "
            "of those coordinates, or enlarge the region."
        )
    return inside


def _no_pixels(place: str) -> ValueError:
    """The error for a place that an image does not cover."""
    return ValueError(f"The image has no pixels at {place}. Enlarge the region.")


def _part(field: xr.DataArray, mask: xr.DataArray | NDArray, place: str) -> NDArray:
    """A field's values under a mask, flattened. If there are none, raise a ValueError that names the `place`."""
    values = field.transpose("z", ...).values[np.asarray(mask)].ravel()
    if not values.size:
        raise _no_pixels(place)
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
