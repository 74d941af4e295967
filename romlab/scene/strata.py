"""Flat layers under a real array, and the rays through them.

Depths are in wavelengths, times in periods, and speeds relative to that at the array.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

_TOLERANCE = 1e-3
"""Newton's method ends once no ray falls short of its offset by this many wavelengths, far less than a pixel."""

_MOST_STEPS = 60
"""The most steps of Newton's method. It is a round guard against an endless loop."""

_THINNEST = 1e-3
"""The least thickness, in wavelengths, with which a layer counts as lying between two depths. Less is rounding."""

_LEAST_SPREADING = 1e-3
"""A floor under a ray's spreading, relative to that in the half space. It keeps the amplitude finite."""


@dataclass(frozen=True)
class Strata:
    """Flat layers under a first one of speed 1, given by the depth of each one's top and by its speed.

    The last layer has no bottom. Without further layers the medium is uniform, and the value counts as false.
    """

    tops: tuple[float, ...] = ()
    speeds: tuple[float, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.tops)

    @property
    def all_speeds(self) -> NDArray:
        """The speeds of all the layers, including the first."""
        return np.array([1.0, *self.speeds])

    def crossed(self, z: ArrayLike) -> NDArray:
        """The thickness of each layer that lies above the depths z, shape (..., layers).

        For a point above the array, the first layer's is negative.
        """
        tops = np.array([0.0, *self.tops])
        below = np.asarray(z, float)[..., None]
        return np.clip(below - tops, np.where(tops, 0, -np.inf), np.diff(tops, append=np.inf))

    def speed_at(self, z: ArrayLike) -> NDArray:
        """The speed at the depths z. An interface belongs to the layer above it."""
        return self.all_speeds[np.searchsorted(self.tops, z)]

    def speeds_between(self, top: float, bottom: float) -> NDArray:
        """The speeds of the layers that fill over a thousandth of a wavelength between two depths."""
        return self.all_speeds[self.crossed(bottom) - self.crossed(top) > _THINNEST]

    def time(self, z: ArrayLike) -> NDArray:
        """The one-way travel time, in periods, from the array straight down to the depths z, in wavelengths."""
        return self.crossed(z) @ (1 / self.all_speeds)

    def depth(self, time: ArrayLike) -> NDArray:
        """The depths, in wavelengths, that a wave going straight down reaches in `time` periods. It inverts `time`."""
        return Strata(tuple(self.time(self.tops)), tuple(1 / speed for speed in self.speeds)).time(time)

    def lowered(self, z: NDArray, time: float) -> NDArray:
        """The depths, in wavelengths, of a wave going straight down `time` periods after it passed the depths z."""
        return self.depth(self.time(z) + time) if time else z

    def rays(self, offsets: NDArray, z: NDArray) -> tuple[NDArray, NDArray]:
        """The travel times, in periods, and the amplitudes of rays from a point on the surface to points below.

        The points lie at the horizontal distances `offsets` and the depths z, in wavelengths, which broadcast together.
        An amplitude is relative to that after the same time in the uniform half space, so without layers the amplitudes
        are a single 1, of shape (1,). No energy is reflected.
        """
        if not self:
            return np.hypot(offsets, z), np.ones(1)
        z = np.maximum(abs(z), 1e-6)
        times, slowness, spreading = refracted(abs(offsets), self.crossed(z), self.all_speeds)
        speed = self.speed_at(z)
        cosines = np.sqrt((1 - slowness**2) * (1 - (slowness * speed) ** 2))
        return times, np.sqrt(times / np.maximum(speed * cosines * spreading, _LEAST_SPREADING * times))


def refracted(offsets: NDArray, thicknesses: NDArray, speeds: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Trace rays by Snell's law across flat layers, to the horizontal distances `offsets` from their start.

    `thicknesses`, shape (..., layers), is how much of each layer a ray crosses, and `speeds` has the shape (layers,).
    Lengths are in wavelengths, and speeds are relative to that at the array.

    Returns the rays' travel times in periods, their horizontal slownesses p, and d offset / dp. The offset is a concave
    function of the angle's tangent in the fastest layer, so Newton's method converges from 0.
    """
    # The layers' axis is put first, since NumPy sums slowly over a short last one.
    shape = np.broadcast_shapes(offsets.shape, thicknesses.shape[:-1])
    thicknesses = np.moveaxis(
        thicknesses.reshape((1,) * (len(shape) + 1 - thicknesses.ndim) + thicknesses.shape), -1, 0
    )
    speeds = speeds.reshape(-1, *(1,) * len(shape))
    fastest = np.where(thicknesses > 0, speeds, 0).max(axis=0)
    shares = np.where(thicknesses > 0, speeds / fastest, 0)
    tangent = np.zeros(shape)
    for _ in range(_MOST_STEPS):
        roots = 1 / np.sqrt(1 + (1 - shares**2) * tangent**2)
        terms = thicknesses * shares * roots
        short = offsets - tangent * terms.sum(axis=0)
        if short.max() < _TOLERANCE:
            break
        tangent += short / (terms * roots * roots).sum(axis=0)
    secant = np.sqrt(1 + tangent**2)
    slowness = tangent / secant / fastest
    cosines = 1 / (roots * secant)
    times = slowness * offsets + (thicknesses * cosines / speeds).sum(axis=0)
    return times, slowness, (thicknesses * speeds / (cosines * cosines**2)).sum(axis=0)
