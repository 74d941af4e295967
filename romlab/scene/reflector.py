"""Thin reflectors: strips of another speed along polylines, and the share of a grid's cells that they cover."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from romlab.scene import checks

_SUBCELLS = 4
"""The points along each side of a cell at which `Reflector.coverage` measures the distance to the strip.

It is a round choice. More points follow a slanting edge better, at a cost that grows as their square.
"""


@dataclass(frozen=True, init=False)
class Reflector:
    """A thin strip with a wave speed of its own, such as a crack or a plate, to be put in a `Medium`.

    The strip follows a polyline, which is a chain of straight pieces, and has round ends.

    Parameters
    ----------
    points
        The polyline's vertices (x, z), in wavelengths. A single point makes a disc. A `Medium` needs the whole strip to
        lie at a depth z of 1.5 or more.
    speed
        The wave speed inside, relative to the speed at the array. The default is 0.6. The further it is from the speed
        around the strip, the more each face of the strip reflects.
    thickness
        The full thickness, or a disc's diameter, in wavelengths. The default is 0.25.

    Raises
    ------
    ValueError
        If there are no points, if one is not two finite numbers, or if the speed or the thickness is not positive.

    Examples
    --------
    >>> import romlab
    >>> plate = romlab.Reflector([(-3, 3), (3, 3)], speed=0.5)
    >>> disc = romlab.Reflector([(0, 5)], speed=1.5, thickness=1)
    >>> exp = romlab.Experiment(medium=romlab.Medium(reflectors=[plate, disc]))
    >>> exp.speed().sel(x=0, z=[3, 4, 5]).values.round(2).tolist()
    [0.5, 1.0, 1.5]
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
        """The bounding box (left, right, top, bottom), in wavelengths, with the thickness included.

        >>> import romlab
        >>> romlab.Reflector([(-7, 3.5), (7, 3.5)], thickness=0.25).bounds
        (-7.125, 7.125, 3.375, 3.625)
        """
        x, z = zip(*self.points, strict=True)
        radius = self.thickness / 2
        return min(x) - radius, max(x) + radius, min(z) - radius, max(z) + radius

    def distance(self, x: NDArray, z: NDArray) -> NDArray:
        """Measure the distance from some points to the polyline, which is the strip's centre line.

        Parameters
        ----------
        x, z
            The points' coordinates, in wavelengths, as arrays that broadcast together.

        Returns
        -------
        numpy.ndarray
            The distances, in wavelengths, in the broadcast shape.

        Examples
        --------
        >>> import numpy as np
        >>> import romlab
        >>> plate = romlab.Reflector([(-2, 3), (2, 3)])
        >>> plate.distance(x=np.array([0, 0, 5]), z=np.array([3, 4, 7])).tolist()  # on it, under it, and off its end
        [0.0, 1.0, 5.0]
        """
        place = x + 1j * z
        vertices = [complex(*point) for point in self.points]
        nearest = np.abs(place - vertices[0])
        for start, end in pairwise(vertices):
            if start != end:
                along = np.clip(((place - start) / (end - start)).real, 0, 1)
                nearest = np.minimum(nearest, np.abs(place - start - along * (end - start)))
        return nearest

    def coverage(self, x: NDArray, z: NDArray, cell: float) -> tuple[tuple[NDArray, NDArray], NDArray]:
        """Find the square cells of a grid that the strip touches, and how much of each it covers.

        Parameters
        ----------
        x, z
            The axes of the cells' centres, as one-dimensional arrays in wavelengths.
        cell
            The side of a cell, in wavelengths.

        Returns
        -------
        cells : tuple of numpy.ndarray
            The (rows, columns) of the cells near the strip, as an index into an array of shape (z, x).
        share : numpy.ndarray
            The share of each of those cells that the strip covers, from 0 to 1.

        Examples
        --------
        >>> import numpy as np
        >>> import romlab
        >>> plate = romlab.Reflector([(-2, 3), (2, 3)], thickness=0.25)
        >>> cells, share = plate.coverage(x=np.array([0]), z=np.array([2, 3, 4]), cell=1)
        >>> covered = np.zeros((3, 1))
        >>> covered[cells] = share
        >>> covered.tolist()
        [[0.0], [0.25], [0.0]]
        """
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
