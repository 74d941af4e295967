"""PNG and JPEG pictures, as shades of grey."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.notices import tell
from romlab.storage.guards import SIZE_LIMIT, check_size, reading

SUFFIXES = (".png", ".jpg", ".jpeg")

_GREY_TOLERANCE = 64
"""A pixel is coloured if its red, green and blue differ by more than this, out of 255. It decides only a warning, and
is high so that the tint of a scan or of JPEG's compression causes none."""


def is_picture(file: Path) -> bool:
    """Whether a file is a PNG or JPEG picture, by its first bytes or by its suffix."""
    with file.open("rb") as stream:
        return stream.read(4).startswith((b"\x89PNG", b"\xff\xd8\xff")) or file.suffix.lower() in SUFFIXES


def read_shades(file: Path, limit: float = SIZE_LIMIT) -> NDArray:
    """Read a picture's shades of grey, shape (row, column), from 0 for black to 1 for white.

    The picture is turned the way up that a viewer shows it. What is transparent counts as white paper. `limit` is the
    most bytes that it may take unpacked. A picture in colour, or of one shade all over, causes a warning.
    """
    from PIL import Image, ImageOps

    with reading(file, "a PNG or JPEG picture"), Image.open(file, formats=("PNG", "JPEG")) as stored:
        check_size(file, 16 * stored.width * stored.height, limit)
        picture = ImageOps.exif_transpose(stored)
        if picture.mode.startswith("I"):  # 16 bits, which a conversion would clip
            levels = np.asarray(picture)
            shades = np.where(levels == picture.info.get("transparency"), 1, levels / 65535)
        else:
            picture = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
            shades = np.asarray(picture.convert("L")) / 255
            if np.ptp(np.asarray(picture)[..., :3], axis=2).max() > _GREY_TOLERANCE:
                tell(f"The colours of {file.name} count by their brightness alone.")
    if not np.ptp(shades):
        tell(f"The picture {file.name} has one shade all over. Draw in black, on white or on nothing.")
    return shades
