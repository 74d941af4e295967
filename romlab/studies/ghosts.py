"""Where a scene's ghost falls, and how bright what is true and what is false are in an image."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from romlab.scene.medium import SENSOR_SUPPORT, Medium
from romlab.scene.reflector import Reflector
from romlab.studies import quality

_OWN, _NEAR = 0.6, 1.4
"""The distances from a reflector within which its image peaks, and within which the image may still be its own."""


def plate_of(medium: Medium) -> Reflector | None:
    """The widest reflector."""
    return max(medium.reflectors, key=lambda r: round(r.bounds[1] - r.bounds[0], 6), default=None)


def reflectance(plate: Reflector) -> float:
    """Of a plate a quarter of a wavelength thick inside, for a wave from straight above."""
    return (1 - plate.speed**2) / (1 + plate.speed**2)


def with_reflectance(plate: Reflector, share: float) -> Reflector:
    speed = round(math.sqrt((1 - share) / (1 + share)), 4)
    return replace(plate, speed=speed, thickness=speed / 4)


def ghost_of(plate: Reflector) -> Reflector:
    """Where migration draws the second bounce: the surface mirrored in the plate, under the plate's middle half."""
    first, last = (complex(*plate.points[end]) for end in (0, -1))
    slope = (last - first) / abs(last - first) if last.real != first.real else 1
    places = [(3 * first + last) / 4, (first + 3 * last) / 4]
    feet = (place - 1j * slope * place.imag / slope.real for place in places)
    mirrored = [2 * place - foot for place, foot in zip(places, feet, strict=True)]
    return Reflector([(point.real, point.imag) for point in mirrored])


def decibels(image: xr.DataArray) -> xr.DataArray:
    """The envelope against its peak below the sensors' support."""
    envelope = quality.envelope(image)
    support = min(SENSOR_SUPPORT * image.attrs.get("wavelength", 1.0), float(image["z"][-1]))
    peak = float(envelope.values[envelope["z"].values >= support].max()) or 1.0
    levels = 20 * np.log10(np.maximum(envelope.values / peak, 1e-5))
    return envelope.copy(data=levels).assign_attrs(units="dB")


class Levels:
    """Of an image of a medium, in decibels. A level is None where the image has no such pixels."""

    def __init__(self, image: xr.DataArray, medium: Medium) -> None:
        self._levels, self._places = decibels(image).values, (image["x"].values, image["z"].values[:, None])
        distances = [np.full(self._levels.shape, np.inf), *(r.distance(*self._places) for r in medium.reflectors)]
        self._empty = (np.min(distances, axis=0) > _NEAR) & (self._places[1] >= SENSOR_SUPPORT)

    def _greatest(self, pixels: NDArray) -> float | None:
        return float(self._levels[pixels].max()) if pixels.any() else None

    def of(self, reflector: Reflector) -> float | None:
        return self._greatest(reflector.distance(*self._places) <= _OWN + reflector.thickness / 2)

    def of_ghost(self, plate: Reflector) -> float | None:
        """Away from the true reflectors."""
        return self._greatest((ghost_of(plate).distance(*self._places) <= _OWN) & self._empty)

    def of_the_false(self) -> float | None:
        return self._greatest(self._empty)
