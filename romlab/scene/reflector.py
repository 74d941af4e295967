"""Thin reflectors."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks

_SUBCELLS = 4


@dataclass(frozen=True, init=False)
class Reflector:
    """A strip of another wave speed along a polyline, with round ends.

    Parameters
    ----------
    points
        The vertices (x, z), in wavelengths. A single point makes a disc.
    speed
        The wave speed inside, relative to the speed at the array.
    thickness
        The full thickness, in wavelengths.

    Examples
    --------
    >>> Reflector([(-7, 3.5), (7, 3.5)], speed=0.6, thickness=0.25).bounds
    (-7.125, 7.125, 3.375, 3.625)
    """

    points: tuple[tuple[float, float], ...]
    speed: float
    thickness: float

    def __init__(self, points: Iterable[Sequence[float]], speed: float = 0.6, thickness: float = 0.25) -> None:
        vertices = tuple(points) if isinstance(points, Iterable) else ()
        if not vertices:
            raise ValueError(
                f"A reflector needs a list of points such as [(-2, 4), (2, 4)], not {reprlib.repr(points)}."
            )
        object.__setattr__(self, "points", tuple(checks.pair("Each point of a reflector", p) for p in vertices))
        object.__setattr__(self, "speed", checks.positive("A reflector's speed", speed))
        object.__setattr__(self, "thickness", checks.positive("A reflector's thickness", thickness))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, right, top and bottom, thickness included."""
        x, z = zip(*self.points, strict=True)
        radius = self.thickness / 2
        return min(x) - radius, max(x) + radius, min(z) - radius, max(z) + radius

    def distance(self, x: NDArray, z: NDArray) -> NDArray:
        """The distance from the points (x, z) to the polyline."""
        place = x + 1j * z
        vertices = [complex(*point) for point in self.points]
        nearest = np.abs(place - vertices[0])
        for start, end in pairwise(vertices):
            if start != end:
                along = np.clip(((place - start) / (end - start)).real, 0, 1)
                nearest = np.minimum(nearest, np.abs(place - start - along * (end - start)))
        return nearest

    def coverage(self, x: NDArray, z: NDArray, cell: float) -> tuple[tuple[NDArray, NDArray], NDArray]:
        """The (row, column) indices of the square cells centred on the axes z and x that it touches, and its share."""
        left, right, top, bottom = self.bounds
        columns = np.flatnonzero((x > left - cell) & (x < right + cell))
        rows = np.flatnonzero((z > top - cell) & (z < bottom + cell))
        radius = self.thickness / 2
        near_rows, near_columns = np.nonzero(self.distance(x[columns], z[rows, None]) < radius + cell)
        rows, columns = rows[near_rows], columns[near_columns]

        subcell = cell / _SUBCELLS
        offsets = (np.arange(_SUBCELLS) - (_SUBCELLS - 1) / 2) * subcell
        distance = self.distance(x[columns, None, None] + offsets, z[rows, None, None] + offsets[:, None])
        overlap = np.minimum(distance + subcell / 2, radius) - np.maximum(distance - subcell / 2, -radius)
        return (rows, columns), np.maximum(overlap / subcell, 0).mean(axis=(1, 2))
