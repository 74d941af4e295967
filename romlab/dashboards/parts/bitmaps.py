"""Fields as bytes for the browser."""

import io
from functools import cache

import matplotlib
import numpy as np
import PIL.Image
from numpy.typing import NDArray

_AREA = 110_000
"""Pixels up to which a field is enlarged."""


@cache
def palette(colours: str) -> NDArray:
    return matplotlib.colormaps[colours](np.linspace(0, 1, 255), bytes=True)[:, :3]


def quantised(levels: NDArray) -> NDArray:
    """Levels from 0 to 1 as indices into a palette."""
    return (np.clip(levels, 0, 1) * 254 + 0.5).astype(np.uint8)


def colour(colours: str, level: float) -> str:
    return f"#{palette(colours)[quantised(np.array(level))].tobytes().hex()}"


def png(levels: NDArray, colours: str, interpolation: str = "nearest") -> bytes:
    """Enlarging the values, not the colours, keeps fine stripes clean."""
    rows, columns = levels.shape
    zoom = int(np.clip(np.sqrt(_AREA / levels.size), 1, 8))
    values = PIL.Image.fromarray(levels.astype(np.float32))
    resampling = PIL.Image.Resampling[interpolation.replace("spline36", "lanczos").upper()]
    image = PIL.Image.fromarray(quantised(np.asarray(values.resize((columns * zoom, rows * zoom), resampling))))
    image.putpalette(palette(colours).tobytes())
    image.save(buffer := io.BytesIO(), "png", compress_level=1)
    return buffer.getvalue()
