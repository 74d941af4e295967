"""Measures of the quality of images, shared by the tests, the dashboards and the table of the paper's claims.

Pass an image as it is displayed. For the methods "internal", "ideal", "pixel_scan" and "time_reversal" of an
experiment, that is ``romlab.range_derivative(image)``. Range is the depth z, and cross-range is the coordinate x
along the array.

An image's coordinates may be in wavelengths or in metres. Points, radii and widths are in the unit of those
coordinates, but a `romlab.Reflector` is always in wavelengths. An image in metres must have the attribute
``wavelength``, as the results of `romlab.in_si` and `romlab.Recording.image` do. Without it, a warning says that
the wavelength is taken to be 1. To place a reflector on an image in metres, divide its position there by that
attribute. You may instead divide the coordinates of an image from `romlab.Recording.image` by the wavelength, which the
measures recognise from the distance between its rows.
"""

from romlab.quality.levels import contrast
from romlab.quality.measures import (
    Widths,
    concentration,
    correlation,
    envelope,
    focus_quality,
    ghost_level,
    rank_share,
    separation,
    visibility,
    widths,
)

__all__ = [
    "Widths",
    "concentration",
    "contrast",
    "correlation",
    "envelope",
    "focus_quality",
    "ghost_level",
    "rank_share",
    "separation",
    "visibility",
    "widths",
]
