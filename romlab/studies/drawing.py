"""Reflectors as a hand would change them: added, taken hold of, and moved within the picture."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from romlab.scene.medium import SENSOR_SUPPORT, Medium
from romlab.scene.reflector import Reflector

Point = tuple[float, float]
Extent = tuple[tuple[float, float], tuple[float, float]]

_SPEED, _THICKNESS = 0.45, 0.13
"""About a quarter of a wavelength inside, which reflects the most."""

_GRAIN = 1 / 32
"""Wavelengths between the samples of a drawing."""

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
    x, z = np.mean(reflector.points, axis=0).round(9).tolist()
    return x, z


def handles(reflector: Reflector) -> list[Point]:
    """Its vertices, and for a straight one its middle."""
    return [*reflector.points, *[centre(reflector)] * (len(reflector.points) == 2)]


def _room(extent: Extent, thickness: float) -> NDArray:
    """The least and the greatest (x, z) of a vertex."""
    (left, right), (top, bottom) = extent
    top = max(top, SENSOR_SUPPORT + thickness / 2 + 0.01)
    return np.array([(left + 0.01, top), (right - 0.01, max(bottom, top))])


def moved(reflector: Reflector, shift: ArrayLike, extent: Extent, vertex: int | None = None) -> Reflector:
    """With one vertex or all shifted, as far as keeps them in the picture and clear of the sensors."""
    points, (low, high) = np.array(reflector.points), _room(extent, reflector.thickness)
    part = points if vertex is None else points[vertex : vertex + 1]
    least, most = low - part.min(axis=0), high - part.max(axis=0)
    part += np.where(least <= most, np.clip(shift, least, most), (0, least[1]))  # it may be too large to move
    return Reflector(points.round(2), reflector.speed, reflector.thickness)


def drawn(start: Point, end: Point, extent: Extent) -> Reflector:
    return Reflector(np.clip([start, end], *_room(extent, _THICKNESS)).round(2), _SPEED, _THICKNESS)


def placed(shape: str, medium: Medium, extent: Extent) -> Reflector:
    """One of the `SHAPES`, in the emptiest of a few places."""
    x, z = (np.linspace(low, high, 7)[1:-1] for low, high in _room(extent, _THICKNESS).T)
    distances = np.min([np.full((5, 5), np.inf), *(r.distance(x, z[:, None]) for r in medium.reflectors)], axis=0)
    aside = np.hypot(*np.meshgrid(*[np.arange(-2, 3)] * 2))
    row, column = np.unravel_index(np.argmax(np.minimum(distances, 2.5) - 0.3 * aside), distances.shape)
    return moved(SHAPES[shape], (round(x[column], 1), round(z[row], 1)), extent)


def taken(reflectors: Sequence[Reflector], point: Point, reach: float) -> tuple[Reflector | None, int | None]:
    """The reflector within reach of a point, and its vertex if that is the nearest of its handles."""
    distances = [r.distance(*np.array(point)) - r.thickness / 2 for r in reflectors]
    if not reflectors or min(distances) > reach:
        return None, None
    reflector = reflectors[int(np.argmin(distances))]
    gaps = np.linalg.norm(np.subtract(handles(reflector), point), axis=1)
    nearest = int(np.argmin(gaps))
    return reflector, nearest if gaps[nearest] <= reach and nearest < len(reflector.points) else None


def replacing(medium: Medium, old: Reflector | None, new: Sequence[Reflector]) -> Medium:
    """With some reflectors in the place of one, or after all."""
    index = medium.reflectors.index(old) if old else len(medium.reflectors)
    reflectors = [*medium.reflectors[:index], *new, *medium.reflectors[index + 1 :]]
    return Medium(medium.width, reflectors, host=medium.host, speed=medium.speed)


def pictured(medium: Medium, extent: Extent, shades: NDArray, black: float, white: float) -> xr.DataArray:
    """The speeds of a drawing in the middle of the picture, as large as fits. The two are shares of the host's."""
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
