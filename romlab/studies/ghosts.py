"""A scene's plate: how much it reflects, and where its ghost falls."""

import math
from dataclasses import replace

from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector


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
