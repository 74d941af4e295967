"""Measures of the quality of images, shared by the tests, the dashboards and the table of the paper's claims.

Pass an image as it is displayed. For the paper's I, that is ``range_derivative(image)``.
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
