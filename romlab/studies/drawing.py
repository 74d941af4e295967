"""Reflectors as a hand would change them: added, taken hold of, and moved within the picture.

Lengths are in wavelengths. A point is (x, z), and the picture's extent is ((left, right), (top, bottom)).
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from romlab.scene.medium import SENSOR_SUPPORT, Medium
from romlab.scene.reflector import Reflector

Point = tuple[float, float]
Extent = tuple[tuple[float, float], tuple[float, float]]

_SPEED, _THICKNESS = 0.45, 0.13
"""The speed and the thickness of a new reflector: about a quarter of the wavelength inside it, which reflects most."""

_GRAIN = 1 / 32
"""Wavelengths between the samples of a drawing. That is half of the solver's default mesh, so finer samples would only
be averaged away."""

_MARGIN = 0.01
"""The wavelengths that a vertex keeps from the picture's sides and the sensors' support: one step of its rounding."""

_FREE_DISTANCE, _OFF_CENTRE_COST = 2.5, 0.3
"""A place for a new shape scores its distance from the reflectors, up to the first number of wavelengths, less the
second for each step from the picture's middle."""

SHAPES = {
    "flat": Reflector([(-1, 0), (1, 0)], _SPEED, _THICKNESS),
    "sloping": Reflector([(-1, 0.6), (1, -0.6)], _SPEED, _THICKNESS),
    "upright": Reflector([(0, -0.9), (0, 0.9)], _SPEED, _THICKNESS),
    "disc": Reflector([(0, 0)], _SPEED, 0.4),
    "arch": Reflector([(-1.5, 0.5), (-0.7, -0.1), (0, -0.3), (0.7, -0.1), (1.5, 0.5)], _SPEED, _THICKNESS),
    "valley": Reflector([(-1.4, -0.5), (0, 0.5), (1.4, -0.5)], _SPEED, _THICKNESS),
    "step": Reflector([(-1.5, -0.4), (0, -0.4), (0, 0.4), (1.5, 0.4)], _SPEED, _THICKNESS),
}


def centre(reflector: Reflector) -> Point:
    """The mean of a reflector's vertices."""
    x, z = np.mean(reflector.points, axis=0).round(9).tolist()
    return x, z


def handles(reflector: Reflector) -> list[Point]:
    """The points by which a reflector can be dragged: its vertices, and then its middle if it is straight."""
    if len(reflector.points) == 2:
        return [*reflector.points, centre(reflector)]
    return list(reflector.points)


def _vertex_limits(extent: Extent, thickness: float) -> NDArray:
    """The least and the greatest (x, z), as two rows, that keep a vertex in the picture and clear of the sensors.

    `extent` is the picture's ((left, right), (top, bottom)), and `thickness` is the reflector's, all in wavelengths.
    """
    (left, right), (top, bottom) = extent
    top = max(top, SENSOR_SUPPORT + thickness / 2 + _MARGIN)
    return np.array([(left + _MARGIN, top), (right - _MARGIN, max(bottom, top))])


def moved(reflector: Reflector, shift: ArrayLike, extent: Extent, vertex: int | None = None) -> Reflector:
    """A copy of a reflector shifted by (x, z) wavelengths, as far as keeps it in the picture and clear of the sensors.

    `extent` is the picture's ((left, right), (top, bottom)). Given the index of a `vertex`, only that one moves. The
    points are rounded to 0.01. A reflector too wide for the picture keeps its x, and one too tall goes to the top.
    """
    points = np.array(reflector.points)
    low, high = _vertex_limits(extent, reflector.thickness)
    part = points if vertex is None else points[vertex : vertex + 1]
    least, most = low - part.min(axis=0), high - part.max(axis=0)
    part += np.where(least <= most, np.clip(shift, least, most), (0, least[1]))  # it may be too large to move
    return Reflector(points.round(2), reflector.speed, reflector.thickness)


def drawn(start: Point, end: Point, extent: Extent) -> Reflector:
    """A new straight reflector between two points (x, z), which are clipped to the picture and clear of the sensors.

    `extent` is the picture's ((left, right), (top, bottom)). All lengths are in wavelengths.
    """
    return Reflector(np.clip([start, end], *_vertex_limits(extent, _THICKNESS)).round(2), _SPEED, _THICKNESS)


def placed(shape: str, medium: Medium, extent: Extent) -> Reflector:
    """A new reflector of the named one of the `SHAPES`, at the best of 5 × 5 places in the picture.

    A place scores by its distance from the medium's reflectors, less a penalty for its distance from the middle.
    `extent` is the picture's ((left, right), (top, bottom)), in wavelengths.
    """
    x, z = (np.linspace(low, high, 7)[1:-1] for low, high in _vertex_limits(extent, _THICKNESS).T)
    distances = np.min([np.full((5, 5), np.inf), *(r.distance(x, z[:, None]) for r in medium.reflectors)], axis=0)
    offsets = np.arange(-2, 3)
    aside = np.hypot(*np.meshgrid(offsets, offsets))  # steps of the grid from its middle
    scores = np.minimum(distances, _FREE_DISTANCE) - _OFF_CENTRE_COST * aside
    row, column = np.unravel_index(np.argmax(scores), distances.shape)
    return moved(SHAPES[shape], (round(x[column], 1), round(z[row], 1)), extent)


def taken(reflectors: Sequence[Reflector], point: Point, reach: float) -> tuple[Reflector | None, int | None]:
    """The reflector that a click at a point (x, z) selects, and the index of the vertex that it selects.

    The reflector is the nearest one, or None if none is within `reach` wavelengths. The index is None unless the
    nearest of its `handles`, the points by which it can be dragged, is a vertex within reach.
    """
    distances = [r.distance(*np.array(point)) - r.thickness / 2 for r in reflectors]
    if not reflectors or min(distances) > reach:
        return None, None
    reflector = reflectors[int(np.argmin(distances))]
    gaps = np.linalg.norm(np.subtract(handles(reflector), point), axis=1)
    nearest = int(np.argmin(gaps))
    if gaps[nearest] <= reach and nearest < len(reflector.points):
        return reflector, nearest
    return reflector, None


def replacing(medium: Medium, old: Reflector | None, new: Sequence[Reflector]) -> Medium:
    """A medium with the reflectors `new` in the place of `old`, or added at the end if `old` is None."""
    index = medium.reflectors.index(old) if old else len(medium.reflectors)
    reflectors = [*medium.reflectors[:index], *new, *medium.reflectors[index + 1 :]]
    return Medium(medium.width, reflectors, host=medium.host, speed=medium.speed)


def pictured(medium: Medium, extent: Extent, shades: NDArray, black: float, white: float) -> xr.DataArray:
    """Turn a grey drawing into a map of speeds with the dims (z, x), centred in `extent` and as large as fits there.

    `extent` is ((left, right), (top, bottom)) in wavelengths, of which the depths next to the sensors stay free.
    `shades` has the shape (rows, columns), with 0 for black and 1 for white. `black` and `white` are the speeds of
    those two shades, as shares of the speed of the `medium`'s host.
    """
    from PIL import Image

    (left, right), (top, bottom) = extent
    top = max(top, SENSOR_SUPPORT)
    size = np.array(shades.shape) * min((bottom - top) / len(shades), (right - left) / shades.shape[1])
    rows, columns = np.maximum(np.ceil(size / _GRAIN).astype(int), 2)
    # As over the solver's cells, 1/c² is averaged, so that a thin stroke scatters as it should.
    slowness = Image.fromarray((white + (black - white) * (1 - shades)).astype(np.float32) ** -2)
    speeds = np.asarray(slowness.resize((columns, rows), Image.Resampling.BOX), float) ** -0.5
    z = (top + bottom) / 2 + size[0] * ((np.arange(rows) + 0.5) / rows - 0.5)
    x = (left + right) / 2 + size[1] * ((np.arange(columns) + 0.5) / columns - 0.5)
    return xr.DataArray(speeds * medium.reference.background(x, z), {"z": z, "x": x}, ("z", "x"))
