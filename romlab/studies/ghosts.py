"""A scene's plate: how much it reflects, and where its ghost and those of the other reflectors fall.

The plate is the scene's main reflector. A ghost is the false reflector that migration draws for a multiple, which is an
echo that has bounced more than once. A stretch is one straight segment of a reflector. Lengths are in wavelengths.
"""

import math
from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector

_SHORTEST = 1.0
"""A stretch that is narrower than a wavelength scatters in all directions, and too little returns for a ghost."""

_STEEPEST = 0.3
"""The slope up to which an echo between two stretches may be taken to run straight up and down."""

_DEPTH_STEPS = 512
"""The steps in which a travel time is summed down through the host. It is a round choice, ample for a smooth speed."""


def plate_of(medium: Medium) -> Reflector | None:
    """The medium's main reflector, called its plate, or None if it has no reflectors.

    That is the straight reflector with the widest span in x, or the widest of all if no straight one is half as wide.
    """
    widest = max(medium.reflectors, key=_width, default=None)
    if widest is None:
        return None
    straight = [r for r in medium.reflectors if len(r.points) == 2 and _width(r) >= _width(widest) / 2]
    return max(straight, key=_width, default=widest)


def _width(reflector: Reflector) -> float:
    """A reflector's span in x, in wavelengths."""
    return round(float(np.ptp([x for x, _ in reflector.points])), 6)


def reflectance(plate: Reflector) -> float:
    """The share of a vertical wave's amplitude that a flat reflector sends back, if it is a quarter wave thick.

    That is (1 - c²) / (1 + c²) for the reflector's relative speed c. Its actual thickness is not used.
    """
    return (1 - plate.speed**2) / (1 + plate.speed**2)


def with_reflectance(plate: Reflector, share: float) -> Reflector:
    """A copy of a flat reflector with the speed and quarter-wave thickness that reflect `share` of the amplitude."""
    speed = round(math.sqrt((1 - share) / (1 + share)), 4)
    return replace(plate, speed=speed, thickness=speed / 4)


def ghost_of(plate: Reflector) -> Reflector:
    """The line on which migration draws a reflector's ghost, from an echo that bounces off it twice, in a uniform host.

    It is the surface mirrored in the reflector, under the reflector's middle half: for a flat one, at twice its depth.
    A bent reflector is taken as straight between its ends.
    """
    # Points are complex numbers x + iz. A foot is where the plate's normal through a place meets the surface.
    first, last = (complex(*plate.points[end]) for end in (0, -1))
    slope = (last - first) / abs(last - first) if last.real != first.real else 1
    places = [(3 * first + last) / 4, (first + 3 * last) / 4]
    feet = (place - 1j * slope * place.imag / slope.real for place in places)
    mirrored = [2 * place - foot for place, foot in zip(places, feet, strict=True)]
    return Reflector([(point.real, point.imag) for point in mirrored])


def ghost_places(medium: Medium, assumed: Medium | None = None) -> list[Reflector]:
    """The lines on which migration may draw a ghost of a medium's reflectors. The list is empty without reflectors.

    The first line is that of the second echo of the main reflector, `plate_of(medium)`.

    Migration puts an echo at the depth from which a single bounce would take as long. So a wave that bounces off
    reflectors at the depths a and b, with the surface in between, appears at a + b. One that bounces off the lower
    reflector twice, with the upper one in between, appears at 2b - a. `assumed` is the medium that imaging takes as
    known, if that is not the host.
    """
    plate = plate_of(medium)
    if plate is None:
        return []
    stretches = [Reflector(ends) for r in medium.reflectors for ends in pairwise(r.points)]
    stretches = [stretch for stretch in stretches if _width(stretch) >= _SHORTEST]
    flat = [s for s in stretches if abs(s.points[1][1] - s.points[0][1]) <= _STEEPEST * _width(s)]

    def line(xs: list[float], bounces: list[tuple[int, Reflector]]) -> Reflector:
        """The line, through each x of `xs`, on which migration draws an echo that has bounced several times.

        Each of the `bounces` is a count and a straight segment. The echo's time is the sum of count × segment's time.
        """
        points = []
        for x in xs:
            time = sum(count * time_down(medium, x, _depth_at(stretch, x)) for count, stretch in bounces)
            points.append((x, _depth_after(assumed or medium, x, time)))
        return Reflector(points)

    def mirrored(stretch: Reflector) -> Reflector:
        """The line of a segment's second echo: `ghost_of`, which allows for a slope, moved for the host's speed."""
        points = ghost_of(stretch).points
        return Reflector([(x, _depth_after(assumed or medium, x, 2 * time_down(medium, x, z / 2))) for x, z in points])

    places = [mirrored(plate), *(mirrored(stretch) for stretch in stretches if stretch.points != plate.points)]
    for stretch in flat:
        places += [line(_shared_middle(stretch, stretch), [(count, stretch)]) for count in (3, 4)]
    for upper, lower in permutations(flat, 2):
        xs = _shared_middle(upper, lower)
        if xs and _depth_at(upper, xs[0]) < _depth_at(lower, xs[0]):
            places += [line(xs, [(1, upper), (1, lower)]), line(xs, [(-1, upper), (2, lower)])]
    return places


def _shared_middle(first: Reflector, second: Reflector) -> list[float]:
    """The two ends of the middle half of the span in x that two straight segments share. [] if under a wavelength."""
    left = max(min(first.points)[0], min(second.points)[0])
    right = min(max(first.points)[0], max(second.points)[0])
    return [(3 * left + right) / 4, (left + 3 * right) / 4] if round(right - left, 6) >= _SHORTEST else []


def _depth_at(stretch: Reflector, x: float) -> float:
    """The depth of a straight segment at some x, in wavelengths. Beyond an end, it is that end's depth."""
    return float(np.interp(x, *np.transpose(sorted(stretch.points))))


def time_down(medium: Medium, x: float, z: float) -> float:
    """The periods that a wave takes from the surface straight down to the point (x, z), given in wavelengths.

    The wave travels through the host, which is the medium without its reflectors.
    """
    return float(_times_down(medium, x, z)[1][-1])


def _depth_after(medium: Medium, x: float, time: float) -> float:
    """The depth in wavelengths that a vertical wave at x reaches in `time` periods: the inverse of `time_down`."""
    deep_enough = 10 * max(time, 1.0)  # no host is ten times as fast as it is at the array
    depths, times = _times_down(medium, x, deep_enough)
    return float(np.interp(time, times, depths))


def _times_down(medium: Medium, x: float, z: float) -> tuple[NDArray, NDArray]:
    """Depths from the surface down to z, and the periods that a vertical wave at x takes to each through the host."""
    depths = np.linspace(0, z, _DEPTH_STEPS + 1)
    speeds = medium.reference.background(np.array([x]), (depths[1:] + depths[:-1]) / 2)[:, 0]
    return depths, np.concatenate([[0], np.cumsum(np.diff(depths) / speeds)])
