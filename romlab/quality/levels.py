"""An image in decibels, and the contrast between a reflector and what is false."""

import reprlib

import numpy as np
import xarray as xr

from romlab.quality.lengths import in_wavelengths, wavelength_of
from romlab.quality.measures import envelope
from romlab.scene.medium import SENSOR_SUPPORT, Medium
from romlab.scene.reflector import Reflector

OWN = 0.6
"""The distance from a reflector, in wavelengths, within which its image peaks. The peak need not lie on the reflector:
the ROM image's lies about 0.3 above it, and slow reflectors push the images of deeper ones down."""

NEAR = 1.4
"""The distance, in wavelengths, within which a bright spot may still be one of the stripes that the pulse draws around
a reflector. A spot further away is false. Less would count those stripes as ghosts, and more would excuse true
ghosts."""

_FAINTEST = 1e-5
"""The share of the peak, -100 dB, under which an envelope is taken for rounding."""


def decibels(image: xr.DataArray) -> xr.DataArray:
    """An image's envelope in decibels against its peak, with the dims (z, x), and no lower than -100.

    The peak is sought below the top 1.5 wavelengths, where the sensors' own waves are bright and may exceed 0 dB.
    """
    amplitude = envelope(image)
    support = min(SENSOR_SUPPORT * wavelength_of(image), float(image["z"][-1]))
    peak = float(amplitude.values[amplitude["z"].values >= support].max()) or 1.0
    levels = 20 * np.log10(np.maximum(amplitude.values / peak, _FAINTEST))
    return amplitude.copy(data=levels).assign_attrs(units="dB")


def contrast(image: xr.DataArray, reflector: Reflector, medium: Medium) -> float:
    """Measure whether a reflector can be seen: the decibels by which it stands over all that is false in an image.

    Two peaks of the image's `envelope` are compared. The reflector's peak is sought within 0.6 wavelength of the
    reflector. The false peak is sought more than 1.4 wavelengths from every reflector of the medium, and below the
    depth of 1.5 wavelengths, above which the sensors' own waves are bright.

    Parameters
    ----------
    image : xarray.DataArray
        The image as it is displayed, with the dims (z, x), in wavelengths or in metres.
    reflector : romlab.Reflector
        One of the medium's reflectors.
    medium : romlab.Medium
        The true medium, which tells what is false.

    Returns
    -------
    float
        20 log₁₀ of the reflector's peak over the false peak. From about 3 dB the reflector stands out. At 0 or below,
        some ghost or smear is as bright as the reflector.

    Raises
    ------
    ValueError
        If the image lacks the coordinates z and x, or the reflector is not the medium's. If the image has no pixels on
        the reflector, or none away from all reflectors.

    Warns
    -----
    UserWarning
        If the image is in metres without the attribute ``wavelength``: see `romlab.quality`.

    Examples
    --------
    In migration, a small crack is lost in the plate's ghost. Without the multiple echoes it stands out.

    >>> import romlab
    >>> exp = romlab.Experiment.preset("ghost")
    >>> crack = exp.medium.reflectors[1]
    >>> plain, cleaned = (romlab.quality.contrast(exp.image(each), crack, exp.medium) for each in ("rtm", "born"))
    >>> plain < 3, cleaned > 6
    (True, True)
    """
    if not (isinstance(image, xr.DataArray) and set(image.dims) == {"z", "x"} <= set(image.coords)):
        raise ValueError("contrast needs one image with the coordinates z and x, such as exp.image(method).")
    if not isinstance(medium, Medium) or reflector not in medium.reflectors:
        raise ValueError(
            f"contrast needs a medium and one of its reflectors, not {reprlib.repr(reflector)} and "
            f"{reprlib.repr(medium)}. Call it as contrast(image, exp.medium.reflectors[0], exp.medium)."
        )
    image = in_wavelengths(image)
    levels, x, z = decibels(image).values, image["x"].values, image["z"].values[:, None]
    distance = reflector.distance(x, z)
    nearest = np.min([each.distance(x, z) for each in medium.reflectors], axis=0)
    own = levels[(distance <= OWN + reflector.thickness / 2) & (distance <= nearest)]
    false = levels[(nearest > NEAR) & (z >= SENSOR_SUPPORT)]
    if not own.size:
        raise ValueError(f"The image does not reach the reflector at {reflector.points[0]}. Enlarge the region.")
    if not false.size:
        raise ValueError("The reflectors fill the image, so nothing in it is plainly false. Enlarge the region.")
    return float(own.max() - false.max())
