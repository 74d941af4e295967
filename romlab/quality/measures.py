"""Measures of an image's likeness, ghosts and resolution, and of a wave's focus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from romlab.scene.reflector import Reflector

_HALF_WINDOW = 0.75
"""The stripes that make up a reflector's image reach this many wavelengths to each side."""


class Widths(NamedTuple):
    range: float
    cross_range: float


def correlation(image: xr.DataArray, reference: xr.DataArray, below: float | None = None) -> float:
    """Pearson's correlation of two images, over their common pixels below a range. NaN if one is constant.

    The range is in the images' own unit, and is two wavelengths by default.
    """
    if below is None:
        below = 2.0 * image.attrs.get("wavelength", 1.0)
    first, second = (
        _part(a, a["z"] >= below, f"z ≥ {below:g}") for a in xr.align(image, reference.transpose(*image.dims))
    )
    first, second = first - first.mean(), second - second.mean()
    return _ratio(first @ second, np.sqrt((first @ first) * (second @ second)))


def ghost_level(image: xr.DataArray, reflector: Reflector) -> float:
    """The ghost of a horizontal reflector: peak-to-peak at twice its range, over peak-to-peak at its range.

    The image is first averaged over the middle half of the reflector's length.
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
    """The root mean square of an image's stripes along a reflector, relative to that along another."""
    stripes, (x, z) = envelope(image), (image["x"].values, image["z"].values[:, None])
    own, other = (
        np.sqrt(np.mean(_part(stripes, r.distance(x, z) <= 0.3, f"the reflector at {r.points[0]}") ** 2))
        for r in (reflector, brightest)
    )
    return _ratio(own, other)


def separation(image: xr.DataArray, upper: Reflector, lower: Reflector) -> float:
    """How far the envelope dips between two horizontal reflectors: 0 is not at all, and 1 is down to zero.

    It is averaged over the middle half of the lower one. The search reaches half a wavelength below that, because
    slow reflectors push the images of deeper ones down.
    """
    left, right, _, bottom = lower.bounds
    stripes = envelope(image).sel(x=slice(0.75 * left + 0.25 * right, 0.25 * left + 0.75 * right)).mean("x")
    profile = _part(stripes, (stripes["z"] >= upper.bounds[2]) & (stripes["z"] <= bottom + 0.5), f"z = {bottom:g}")
    rims = np.minimum(np.maximum.accumulate(profile), np.maximum.accumulate(profile[::-1])[::-1])
    return float(np.max(1 - profile / rims))


def widths(field: xr.DataArray, point: Sequence[float]) -> Widths:
    """The full widths at half maximum of the peak within a wavelength of a point, in wavelengths.

    Both are of the envelope, along the lines through its peak. A width that the region cuts off is NaN.
    """
    magnitude, x, z = envelope(field).values, field["x"].values, field["z"].values
    near = _distance(field, point) <= 1
    row, column = np.unravel_index(np.argmax(np.where(near, magnitude, -1)), near.shape)
    return Widths(_half_width(z, magnitude[:, column], int(row)), _half_width(x, magnitude[row], int(column)))


def concentration(field: xr.DataArray, point: Sequence[float], radius: float = 1.0) -> float:
    """The share of a field's energy in the region that lies within a radius of a point."""
    energy = field.transpose("z", "x").values ** 2
    return _ratio(energy[_distance(field, point) <= radius].sum(), energy.sum())


def focus_quality(field: xr.DataArray, point: Sequence[float]) -> float:
    """The mean energy within half a wavelength of a point, over the mean from there out to three wavelengths."""
    energy, distance = field**2, _distance(field, point)
    spot, around = (_part(energy, ring, f"{tuple(point)}") for ring in (distance <= 0.5, abs(distance - 1.75) < 1.25))
    return _ratio(spot.mean(), around.mean())


def rank_share(eigenvalues: xr.DataArray, level: float = 1e-4) -> float:
    """The share of the mass matrix's eigenvalues above a level, relative to the greatest."""
    return float((eigenvalues > level * eigenvalues.max()).mean())


def envelope(field: xr.DataArray) -> xr.DataArray:
    """The amplitude of a field's oscillation in range, without trends longer than about three wavelengths."""
    field = field.transpose("z", "x")
    values = np.concatenate([field.values, field.values[::-1]])
    cycles = scipy.fft.fftfreq(len(values), _step(field["z"]) / field.attrs.get("wavelength", 1.0))
    analytic = 2 * (cycles > 0) * (1 - np.exp(-((3 * cycles) ** 2)))
    return field.copy(data=abs(scipy.fft.ifft(analytic[:, None] * scipy.fft.fft(values, axis=0), axis=0))[: len(field)])


def _step(axis: xr.DataArray) -> float:
    return float(axis[1] - axis[0])


def _distance(field: xr.DataArray, point: Sequence[float]) -> NDArray:
    return np.hypot(field["x"].values - point[0], field["z"].values[:, None] - point[1])


def _part(field: xr.DataArray, mask: xr.DataArray | NDArray, place: str) -> NDArray:
    values = field.transpose("z", ...).values[np.asarray(mask)].ravel()
    if not values.size:
        raise ValueError(f"The image has no pixels at {place}. Enlarge the region.")
    return values


def _ratio(above: float, below: float) -> float:
    return float(above / below) if below else float("nan")


def _half_width(places: NDArray, profile: NDArray, peak: int) -> float:
    half, crossings = profile[peak] / 2, []
    for side in (slice(peak, None, -1), slice(peak, None)):
        values, at = profile[side], places[side]
        if not (low := int(np.argmax(values < half))):
            return float("nan")
        crossings.append(np.interp(half, values[[low, low - 1]], at[[low, low - 1]]))
    return float(crossings[1] - crossings[0])
