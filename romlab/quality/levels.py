"""How bright the true and the false marks of an image are, in decibels."""

import reprlib

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.quality.lengths import in_wavelengths, wavelength_of
from romlab.quality.measures import envelope
from romlab.scene.medium import SENSOR_SUPPORT, Medium
from romlab.scene.reflector import Reflector

OWN = 0.6
"""The distance from a reflector, in wavelengths, within which its image peaks."""

NEAR = 1.4
"""The distance within which a mark may still belong to a reflector, as the pulse's stripes do. Beyond, it is false."""

_FAINTEST = 1e-5
"""The share of the peak, -100 dB, under which an envelope is taken for rounding."""


def decibels(image: xr.DataArray) -> xr.DataArray:
    """An image's envelope, in decibels against its peak below the sensors' support."""
    amplitude = envelope(image)
    support = min(SENSOR_SUPPORT * wavelength_of(image), float(image["z"][-1]))
    peak = float(amplitude.values[amplitude["z"].values >= support].max()) or 1.0
    levels = 20 * np.log10(np.maximum(amplitude.values / peak, _FAINTEST))
    return amplitude.copy(data=levels).assign_attrs(units="dB")


class Levels:
    """The levels, in `decibels`, of the brightest marks in parts of an image of a known medium.

    A mark is any bright spot. Each method returns None if its part of the image has no pixels.
    """

    def __init__(self, image: xr.DataArray, medium: Medium) -> None:
        image = in_wavelengths(image)
        self._levels = decibels(image).values
        self._places = image["x"].values, image["z"].values[:, None]
        distances = [np.full(self._levels.shape, np.inf), *(r.distance(*self._places) for r in medium.reflectors)]
        self._nearest = np.min(distances, axis=0)
        self._empty = (self._nearest > NEAR) & (self._places[1] >= SENSOR_SUPPORT)

    def _greatest(self, pixels: NDArray) -> float | None:
        return float(self._levels[pixels].max()) if pixels.any() else None

    def of(self, reflector: Reflector) -> float | None:
        """The level of the brightest mark on a reflector. Pixels that are nearer to another one do not count."""
        distance = reflector.distance(*self._places)
        return self._greatest((distance <= OWN + reflector.thickness / 2) & (distance <= self._nearest))

    def of_ghost(self, ghost: Reflector) -> float | None:
        """The level of the brightest mark at a ghost's place, away from the true reflectors."""
        return self._greatest((ghost.distance(*self._places) <= OWN) & self._empty)

    def of_the_false(self) -> float | None:
        """The level of the brightest mark away from all the true reflectors, and below the sensors' support."""
        return self._greatest(self._empty)


def contrast(image: xr.DataArray, reflector: Reflector, medium: Medium) -> float:
    """The decibels by which a reflector stands over all that is false in an image: can it be seen?

    Both levels are peaks of the image's envelope. The reflector's is taken within 0.6 wavelength of it. The false one
    is taken over 1.4 wavelengths from every reflector of the medium, and below the sensors' support at z = 1.5.

    Parameters
    ----------
    image
        The image as it is displayed, with the dims (z, x).
    reflector
        One of the medium's reflectors.
    medium
        The true medium, which tells what is false.

    Returns
    -------
    float
        From about 3 dB the reflector stands out. At 0 or below, some ghost or smear is as bright as it is.

    Raises
    ------
    ValueError
        If the image lacks the coordinates z and x, the reflector is not the medium's, or the image has no pixels on the
        reflector or none away from all reflectors.

    Examples
    --------
    In migration, a small crack is lost in the plate's ghost. Without the multiples it stands out.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> crack = exp.medium.reflectors[1]
    >>> contrast(exp.image("rtm"), crack, exp.medium) < 3 < contrast(exp.image("born"), crack, exp.medium)
    True
    """
    if not (isinstance(image, xr.DataArray) and set(image.dims) == {"z", "x"} <= set(image.coords)):
        raise ValueError("contrast needs one image with the coordinates z and x, such as exp.image(method).")
    if not isinstance(medium, Medium) or reflector not in medium.reflectors:
        raise ValueError(
            f"contrast needs a medium and one of its reflectors, not {reprlib.repr(reflector)} and "
            f"{reprlib.repr(medium)}. Call it as contrast(image, exp.medium.reflectors[0], exp.medium)."
        )
    levels = Levels(image, medium)
    own, false = levels.of(reflector), levels.of_the_false()
    if own is None:
        raise ValueError(f"The image does not reach the reflector at {reflector.points[0]}. Enlarge the region.")
    if false is None:
        raise ValueError("The reflectors fill the image, so nothing in it is plainly false. Enlarge the region.")
    return own - false
