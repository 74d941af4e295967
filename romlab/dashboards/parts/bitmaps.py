"""Turn arrays of values into colours and PNG images for the browser."""

import io
from functools import cache

import matplotlib
import numpy as np
import PIL.Image
from numpy.typing import NDArray

_AREA = 110_000
"""The number of pixels up to which a field is enlarged. More would look smoother, but take longer to encode."""

_MOST_ZOOM = 8
"""The greatest factor of that enlargement, which keeps a tiny array's file small. The browser enlarges it further."""


@cache
def palette(colours: str) -> NDArray:
    """The 255 colours of the Matplotlib colour map named `colours`, as RGB bytes of shape (255, 3)."""
    return matplotlib.colormaps[colours](np.linspace(0, 1, 255), bytes=True)[:, :3]


def quantised(levels: NDArray) -> NDArray:
    """The indices into a `palette`, from 0 to 254, of levels from 0 to 1. Levels beyond those are clipped."""
    return (np.clip(levels, 0, 1) * 254 + 0.5).astype(np.uint8)


def colour(colours: str, level: float) -> str:
    """The colour "#rrggbb" that a colour map gives to a level from 0 to 1."""
    return f"#{palette(colours)[quantised(np.array(level))].tobytes().hex()}"


def png(levels: NDArray, colours: str, interpolation: str = "nearest") -> bytes:
    """Encode levels from 0 to 1, of shape (rows, columns), as a PNG image in the colour map named `colours`.

    A small array is first enlarged, up to eightfold. Enlarging the values, not the colours, keeps fine stripes clean.
    """
    rows, columns = levels.shape
    zoom = int(np.clip(np.sqrt(_AREA / levels.size), 1, _MOST_ZOOM))
    values = PIL.Image.fromarray(levels.astype(np.float32))
    resampling = PIL.Image.Resampling[interpolation.replace("spline36", "lanczos").upper()]
    image = PIL.Image.fromarray(quantised(np.asarray(values.resize((columns * zoom, rows * zoom), resampling))))
    image.putpalette(palette(colours).tobytes())
    buffer = io.BytesIO()
    image.save(buffer, "png", compress_level=1)
    return buffer.getvalue()
