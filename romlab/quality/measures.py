"""Measures of an image's likeness, ghosts and resolution, and of a wave's focus.

Range is the depth z, and cross-range is the coordinate x along the array.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr
from numpy.typing import NDArray

from romlab.quality.lengths import in_multiples, in_wavelengths, unit_of, wavelength_of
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
    """The size of a peak in depth and across, as `widths` returns it.

    Each is a full width at half maximum: the distance between the two places at which the peak has fallen to half.

    Attributes
    ----------
    range : float
        The width in depth, along z, in the unit of the image's coordinates.
    cross_range : float
        The width parallel to the array, along x, in the same unit.

    Examples
    --------
    >>> import romlab
    >>> found = romlab.quality.Widths(range=0.5, cross_range=1.25)
    >>> found.cross_range / found.range
    2.5
    """

    range: float
    cross_range: float


def correlation(image: xr.DataArray, reference: xr.DataArray, below: float | None = None) -> float:
    """Measure how alike two images are, by Pearson's correlation of their pixels.

    Neither image's scale or offset matters. Only the pixels that both images have are compared. The shallowest are left
    out, because the sensors' own waves are bright there in any image.

    Parameters
    ----------
    image, reference : xarray.DataArray
        The two images, with the dims (z, x), and with their coordinates in the same unit.
    below : float, optional
        The least depth z that counts, in the unit of the coordinates. The default is two wavelengths.

    Returns
    -------
    float
        From -1 to 1, where 1 means the same picture and 0 no likeness. NaN if an image is constant.

    Raises
    ------
    ValueError
        If the images share no pixels below that depth, or differ in the unit of their coordinates.

    Examples
    --------
    A time step that is three times as long undersamples the pulse, and changes the image greatly.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("classroom")
    >>> usual, coarse = (romlab.range_derivative(exp.copy(tau=tau).image()) for tau in (0.2, 0.6))
    >>> round(romlab.quality.correlation(coarse, usual), 1)
    0.4
    """
    units = unit_of(image), unit_of(reference)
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
    """Measure the strength of a horizontal reflector's ghost, relative to the reflector's own image.

    An echo that bounces off the surface visits the reflector again. That second echo draws a false copy, the ghost, at
    twice the reflector's depth. Before the two are compared, the image is averaged over the middle half of the
    reflector's length.

    Parameters
    ----------
    image : xarray.DataArray
        The image as it is displayed, with the dims (z, x), in wavelengths or in metres.
    reflector : romlab.Reflector
        A horizontal reflector, in wavelengths.

    Returns
    -------
    float
        The image's greatest less its least value within 0.75 wavelength of the ghost's depth, divided by the same at
        the reflector's depth. 0 means no ghost, and 1 a ghost as strong as the reflector. NaN if the divisor is zero.

    Raises
    ------
    ValueError
        If the image does not reach the reflector or its ghost.

    Warns
    -----
    UserWarning
        If the image is in metres without the attribute ``wavelength``: see `romlab.quality`.

    Examples
    --------
    Migration draws a ghost with a third of the plate's strength. Removing the multiple echoes first removes most of it.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> plate = exp.medium.reflectors[0]
    >>> round(romlab.quality.ghost_level(exp.image("rtm"), plate), 1)
    0.3
    >>> romlab.quality.ghost_level(exp.image("born"), plate) < 0.1
    True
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
    """Measure how bright one reflector's image is, relative to another's.

    Whatever is bright at a reflector's place counts, even a ghost. To learn whether a reflector stands out from the
    ghosts, use `contrast`.

    Parameters
    ----------
    image : xarray.DataArray
        The image as it is displayed, with the dims (z, x), in wavelengths or in metres.
    reflector : romlab.Reflector
        The reflector to measure, in wavelengths. It may also be a part of a true reflector, or any other line.
    brightest : romlab.Reflector
        The reflector to compare with, which is usually the brightest one.

    Returns
    -------
    float
        The root mean square of the `envelope` within 0.3 wavelength of `reflector`, divided by the same for
        `brightest`. NaN if the divisor is zero.

    Raises
    ------
    ValueError
        If the image has no pixels at one of the reflectors.

    Warns
    -----
    UserWarning
        If the image is in metres without the attribute ``wavelength``: see `romlab.quality`.

    Examples
    --------
    In migration the crack seems half as bright as the plate, but much of that is the plate's ghost.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> plate, crack = exp.medium.reflectors
    >>> [round(romlab.quality.visibility(exp.image(method), crack, plate), 1) for method in ("rtm", "born")]
    [0.5, 0.3]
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
    """Measure how well an image separates two horizontal reflectors, by the dip of its envelope between them.

    The `envelope` is averaged over the middle half of the lower reflector's length. The dip is sought from the upper
    reflector down to half a wavelength below the lower one, because slow reflectors push the images of deeper ones
    down.

    Parameters
    ----------
    image : xarray.DataArray
        The image as it is displayed, with the dims (z, x), in wavelengths or in metres.
    upper, lower : romlab.Reflector
        The shallower and the deeper reflector, in wavelengths.

    Returns
    -------
    float
        The depth of the deepest dip, as a share of the lower of the peaks on its two sides. 0 means that the
        reflectors have merged, and 1 that the envelope falls to zero between them.

    Raises
    ------
    ValueError
        If the image has no pixels between the reflectors.

    Warns
    -----
    UserWarning
        If the image is in metres without the attribute ``wavelength``: see `romlab.quality`.

    Examples
    --------
    The plate and the crack are three wavelengths apart, and the image is dark between them.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> plate, crack = exp.medium.reflectors
    >>> romlab.quality.separation(exp.image("born"), plate, crack) > 0.9
    True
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
    """Measure the size of the peak near a point, in depth and across.

    The peak is the greatest value of the `envelope` within a wavelength of the point. Its widths are full widths at
    half maximum: the distances between the places on either side at which the envelope has fallen to half.

    Parameters
    ----------
    field : xarray.DataArray
        An image, or a point spread function from `romlab.Experiment.point_spread`, with the dims (z, x).
    point : (float, float)
        The (x, z) near which the peak is sought, in the unit of the field's coordinates.

    Returns
    -------
    Widths
        The widths along z and along x, in the unit of the field's coordinates. A width is NaN if the field ends before
        the envelope has fallen to half.

    Raises
    ------
    ValueError
        If no pixel is within a wavelength of the point.

    Examples
    --------
    The crack is 0.12 wavelength thick and 0.8 long. The pulse blurs its image to about a wavelength each way.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> found = romlab.quality.widths(exp.image("born"), (1.6, 6.1))
    >>> round(found.range), round(found.cross_range)
    (1, 1)
    """
    magnitude, x, z = envelope(field).values, field["x"].values, field["z"].values
    near = _disc(field, point, wavelength_of(field))
    row, column = np.unravel_index(np.argmax(np.where(near, magnitude, -1)), near.shape)
    return Widths(_half_width(z, magnitude[:, column], int(row)), _half_width(x, magnitude[row], int(column)))


def concentration(field: xr.DataArray, point: Sequence[float], radius: float | None = None) -> float:
    """Measure the share of a field's energy that lies near a point. The energy is the sum of the pixels' squares.

    Parameters
    ----------
    field : xarray.DataArray
        A wave, or a point spread function from `romlab.Experiment.point_spread`, with the dims (z, x).
    point : (float, float)
        The centre (x, z) of a disc, in the unit of the field's coordinates.
    radius : float, optional
        The disc's radius, in the same unit. The default is one wavelength.

    Returns
    -------
    float
        The energy in the disc divided by that in the whole field, from 0 to 1. NaN if the field is zero.

    Raises
    ------
    ValueError
        If the radius is not positive, or the disc holds no pixel.

    Examples
    --------
    Over half of this point spread function's energy lies within a wavelength of its point.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("classroom")
    >>> round(romlab.quality.concentration(exp.point_spread((-1, 4)), (-1, 4)), 1)
    0.6
    """
    radius = wavelength_of(field) if radius is None else checks.positive("radius", radius)
    energy = field.transpose("z", "x").values ** 2
    return _ratio(energy[_disc(field, point, radius)].sum(), energy.sum())


def focus_quality(field: xr.DataArray, point: Sequence[float]) -> float:
    """Measure how much more intense a wave is at a point than around it.

    Parameters
    ----------
    field : xarray.DataArray
        The wave at the time of focus, such as `romlab.Experiment.focus` gives, with the dims (z, x).
    point : (float, float)
        The (x, z) of the intended focus, in the unit of the field's coordinates.

    Returns
    -------
    float
        The wave's mean square within half a wavelength of the point, divided by its mean square in the ring from there
        out to three wavelengths. 1 means no focus at all. NaN if the divisor is zero.

    Raises
    ------
    ValueError
        If the disc or the ring holds no pixel.

    Examples
    --------
    A wave that is aimed at (-1, 4) is some twenty times as intense there as around it. It has no focus at (2, 4).

    >>> import romlab
    >>> exp = romlab.Experiment.preset("classroom")
    >>> wave = exp.focus((-1, 4))
    >>> [round(romlab.quality.focus_quality(wave, point)) for point in ((-1, 4), (2, 4))]
    [21, 1]
    """
    wavelength = wavelength_of(field)
    spot = field.transpose("z", "x").values[_disc(field, point, _SPOT * wavelength)] ** 2
    distance = in_multiples(_distance(field, point), wavelength)
    ring = (distance > _SPOT) & (distance < _SURROUNDINGS)
    around = _part(field, ring, f"{_SPOT:g} to {_SURROUNDINGS:g} wavelengths from the point") ** 2
    return _ratio(spot.mean(), around.mean())


def rank_share(eigenvalues: xr.DataArray, level: float = 1e-4) -> float:
    """Measure the numerical rank of the mass matrix, as a share of its size.

    The mass matrix holds the inner products of the snapshots, which are the waves inside the medium at successive
    times. Snapshots that nearly repeat each other give tiny eigenvalues. So a small share means that time or the array
    is sampled more finely than the waves need, and that the matrix is ill conditioned.

    Parameters
    ----------
    eigenvalues : xarray.DataArray
        The mass matrix's eigenvalues, from `romlab.Experiment.eigenvalues`.
    level : float, default 1e-4
        The threshold, as a share of the greatest eigenvalue.

    Returns
    -------
    float
        The share of the eigenvalues that are above the threshold, from 0 to 1.

    Examples
    --------
    At a long time step every snapshot is independent. At a short one, some nearly repeat the others.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("classroom")
    >>> [round(romlab.quality.rank_share(exp.copy(tau=tau).eigenvalues()), 1) for tau in (0.6, 0.2)]
    [1.0, 0.7]
    """
    return float((eigenvalues > level * eigenvalues.max()).mean())


def envelope(field: xr.DataArray) -> xr.DataArray:
    """Compute the amplitude of an image's oscillation in depth.

    A reflector appears as a few stripes of alternating sign. Their envelope is a single smooth peak, whose depth and
    height are easier to read. It is the magnitude of the analytic signal along z, after trends longer than about three
    wavelengths have been filtered out.

    Parameters
    ----------
    field : xarray.DataArray
        An image or a wave, with the dims z and x, and evenly spaced in z. Its coordinates are taken to be in
        wavelengths, unless its attribute ``wavelength`` gives the wavelength in their unit.

    Returns
    -------
    xarray.DataArray
        The envelope on the same pixels, with the dims (z, x), in the unit of the field's values. It is never negative.

    Warns
    -----
    UserWarning
        If the field is in metres without the attribute ``wavelength``.

    Examples
    --------
    The envelope peaks at the plate, which lies at the depth 3.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> amplitude = romlab.quality.envelope(exp.image("born"))
    >>> round(float(amplitude.sel(x=0).idxmax()))
    3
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
    inside = _distance(field, point) <= radius
    if not inside.any():
        x, z = field["x"].values, field["z"].values
        raise ValueError(
            f"The image has no pixels at ({point[0]:g}, {point[1]:g}) or within {radius:g} of it. It covers x from "
            f"{x.min():g} to {x.max():g}, and z from {z.min():g} to {z.max():g}. Give the point as (x, z) in the unit "
            "of those coordinates, or enlarge the region."
        )
    return inside


def _no_pixels(place: str) -> ValueError:
    """Return, without raising it, the ValueError for a `place`, given in words, that an image does not cover."""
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
    """A profile's full width at half its value at the index `peak`. NaN if a side never falls that low.

    `places` holds the coordinate of each value, and the width is in their unit.
    """
    half = profile[peak] / 2
    crossings = []
    for side in (slice(peak, None, -1), slice(peak, None)):
        values, at = profile[side], places[side]
        low = int(np.argmax(values < half))  # the first index under half, or 0 if there is none
        if low == 0:
            return float("nan")
        crossings.append(np.interp(half, values[[low, low - 1]], at[[low, low - 1]]))
    return float(crossings[1] - crossings[0])
