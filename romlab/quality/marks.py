"""The marks that a reader sees in the picture of a known medium: which are false, and which are ghosts.

A mark is a bright spot in an image's envelope, and is false if no reflector is there. A ghost is a false mark that a
multiple echo draws. Lengths are in wavelengths, and levels in decibels against the image's peak.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import xarray as xr
from numpy.typing import NDArray

from romlab.quality.lengths import in_wavelengths
from romlab.quality.levels import NEAR, OWN, decibels
from romlab.scene.medium import Medium
from romlab.scene.reflector import Reflector

DISTINCT = 3.0
"""The decibels, a factor of two in energy, by which one mark must exceed another to look brighter."""

_FALSE_PEAK_DISTANCE = 1.0
"""A separate peak is false from this many wavelengths away. Slow reflectors delay a true one by less than that."""

_DEPTH_RESOLUTION = 0.8
"""The least distance in depth, in wavelengths, at which the pulse resolves a ghost from a true reflector."""

_FLANK = 1.25
"""The distance in depth, in wavelengths, within which a ghost's brightness must fall off on both sides. It is a little
more than the width of a mark's envelope, which is about one wavelength."""

_CREST = 0.3
"""A ghost's level is read within this many wavelengths of its crest, which need not be quite straight."""

_THIN = 0.3
"""The thickness, in wavelengths, up to which a reflector's top and bottom draw a single mark. A thicker one's own mark
reaches further from its centre line."""

_OVER_CLUTTER = 5.4 + DISTINCT
"""The decibels by which a ghost exceeds the picture's lower quartile. The mean of pure noise lies 5.4 above that."""

Window = tuple[float, float, float, float]


@dataclass(frozen=True)
class Mark:
    """A bright spot in a picture: its place in wavelengths, and its level in decibels against the picture's peak."""

    x: float
    z: float
    level: float


@dataclass(frozen=True)
class Sighting:
    """What a picture shows along a line where a ghost may fall.

    `is_ridge` says whether the brightness peaks in depth there, and is not just noise or another spot's flank. `mark`
    has the greatest level there. Its place is the middle of the ridge, or without one the middle of the line.
    """

    mark: Mark
    is_ridge: bool


class Marks:
    """The marks, or bright spots, in an image's envelope, with their levels in `decibels`.

    `contrast` leaves out the depths next to the sensors. This class covers all that is drawn, so that a sentence about
    the marks is true of the picture. A `window` (left, right, top and bottom, in wavelengths) limits the search for
    false marks, those away from every true reflector, to a zoomed part.
    """

    def __init__(self, image: xr.DataArray, medium: Medium, window: Window | None = None) -> None:
        """Measure an image with the dims (z, x). The reflectors of the true `medium` tell which bright spots are false.

        A `window` (left, right, top and bottom, in wavelengths) limits the search for false spots to that part.
        """
        image = in_wavelengths(image)
        self._levels, self._reflectors = decibels(image).values, medium.reflectors
        self._x, self._z = np.meshgrid(image["x"].values, image["z"].values)
        self._nearest = self._distance(1.0)
        left, right, top, bottom = window or (-np.inf, np.inf, -np.inf, np.inf)
        self._in_view = (left <= self._x) & (self._x <= right) & (top <= self._z) & (self._z <= bottom)
        # An image is blurred further across than in depth, so a reflector's own mark fills an ellipse.
        self._clear = self._distance(_DEPTH_RESOLUTION / NEAR) > _DEPTH_RESOLUTION

    def _distance(self, squeeze: float) -> NDArray:
        """Each pixel's distance from the nearest reflector, in wavelengths; shape (z, x). Infinite if there is none.

        Lengths along x are first multiplied by `squeeze`, and a thick reflector's `_extra_half_thickness` is taken off.
        """
        nearest = np.full(self._levels.shape, np.inf)
        for reflector in self._reflectors:
            squeezed = Reflector([(squeeze * x, z) for x, z in reflector.points])
            nearest = np.minimum(
                nearest, squeezed.distance(squeeze * self._x, self._z) - _extra_half_thickness(reflector)
            )
        return nearest

    def _brightest(self, pixels: NDArray) -> Mark | None:
        """The brightest pixel under a mask of shape (z, x), or None if the mask is empty."""
        if not pixels.any():
            return None
        index = np.where(pixels, self._levels, -np.inf).argmax()
        return Mark(*(float(values.flat[index]) for values in (self._x, self._z, self._levels)))

    @property
    def is_blank(self) -> bool:
        """Whether all pixels have the same level."""
        return bool(np.ptp(self._levels) == 0)

    def on(self, reflector: Reflector) -> Mark | None:
        """The brightest pixel within 0.6 wavelength of a true reflector, or None if the image has no pixel there.

        Pixels that are nearer to another reflector do not count.
        """
        distance = reflector.distance(self._x, self._z)
        is_nearest = distance - _extra_half_thickness(reflector) <= self._nearest + 1e-9
        return self._brightest((distance <= OWN + reflector.thickness / 2) & is_nearest)

    def false(self) -> Mark | None:
        """The brightest false spot in the window, or None if no pixel there is far enough from the true reflectors.

        Any pixel over 1.4 wavelengths from them counts, and so does a local peak over 1 wavelength from them. Without
        the peaks, a spot that straddles the first limit would be measured on its flank.
        """
        is_peak = self._levels == scipy.ndimage.maximum_filter(self._levels, size=3, mode="nearest")
        return self._brightest(
            self._in_view & ((self._nearest > NEAR) | (is_peak & (self._nearest > _FALSE_PEAK_DISTANCE)))
        )

    def _pixels_on(self, place: Reflector) -> tuple[NDArray, NDArray]:
        """The row and column indices of the pixels on the straight line `place`, one in each column that it crosses."""
        x, z, ends = self._x[0], self._z[:, 0], np.array(sorted(place.points))
        margin = (x[1] - x[0]) / 2 if len(x) > 1 else 0.0
        columns = np.flatnonzero((x >= ends[0, 0] - margin) & (x <= ends[-1, 0] + margin))
        rows = np.round((np.interp(x[columns], *ends.T) - z[0]) / (z[1] - z[0])).astype(int)
        inside = (rows >= 0) & (rows < len(z))
        return rows[inside], columns[inside]

    def reaches(self, place: Reflector) -> bool:
        """Whether any part of the straight line `place`, such as one where a ghost may fall, lies in the picture."""
        return len(self._pixels_on(place)[0]) > 0

    def along(self, place: Reflector) -> Sighting | None:
        """The brightest spot along the straight line `place`, where a ghost may fall, and whether it is a ridge.

        The energy is averaged along the line, which gives a profile in depth. A ridge is a crest of that profile within
        0.6 wavelength of the line. Returns None if the line is outside the picture or on a true reflector.
        """
        x, z = self._x[0], self._z[:, 0]
        step = z[1] - z[0]
        rows, columns = self._pixels_on(place)
        clear = self._clear[rows, columns]
        rows, columns = rows[clear], columns[clear]
        if not len(columns):
            return None

        # The strip holds the pixels above and below the line. Its rows repeat at the picture's edge.
        shifts = np.arange(-round(_FLANK / step), round(_FLANK / step) + 1)
        strip = np.clip(rows + shifts[:, None], 0, len(z) - 1), columns
        profile = 10 * np.log10(np.mean(10 ** (self._levels[strip] / 10), axis=1))
        near = abs(shifts) * step <= OWN
        possible = np.flatnonzero(near & (self._clear[strip].mean(axis=1) >= 0.5)).tolist()
        crests = [index for index in possible if self._is_crest(profile, index)]
        if crests:
            crest = max(crests, key=lambda index: profile[index])
            near = abs(shifts - shifts[crest]) * step <= _CREST
        pixels = np.zeros(self._levels.shape, bool)
        pixels[strip[0][near], columns] = True
        pixels &= self._clear
        brightest = self._brightest(pixels)
        if brightest is None:
            return None
        if crests:
            rows, columns = np.nonzero(pixels & (self._levels > brightest.level - DISTINCT))
        middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        return Sighting(Mark(float(x[columns[middle]]), float(z[rows[middle]]), brightest.level), bool(crests))

    def _is_crest(self, profile: NDArray, index: int) -> bool:
        """Whether a profile of decibels against depth has a distinct peak at an index.

        It must be `_OVER_CLUTTER` above the picture's lower quartile, and fall 3 dB on each side before rising higher.
        """
        if profile[index] < np.quantile(self._levels, 0.25) + _OVER_CLUTTER:
            return False
        for side in (profile[index::-1], profile[index:]):
            higher = np.flatnonzero(side > side[0])
            valley = side[: higher[0]] if len(higher) else side
            if valley.min() > side[0] - DISTINCT:
                return False
        return True


def _extra_half_thickness(reflector: Reflector) -> float:
    """Half of the amount by which a reflector is thicker than `_THIN`, in wavelengths. 0 for a thinner one."""
    return max(reflector.thickness - _THIN, 0.0) / 2
