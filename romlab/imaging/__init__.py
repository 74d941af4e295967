"""The imaging functions. Each takes the evidence and snapshots at the pixels, and returns an array of shape (z, x)."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import NDArray

from romlab.imaging.backprojection import backprojection
from romlab.imaging.evidence import Evidence
from romlab.imaging.ideal import ideal
from romlab.imaging.internal import internal
from romlab.imaging.migration import migration
from romlab.imaging.pixel_scan import pixel_scan, reference_pixel_scan
from romlab.waves.snapshots import Snapshots

ImagingFunction = Callable[[Evidence, Snapshots], NDArray]


@dataclass(frozen=True)
class Method:
    """An imaging function, and what it needs."""

    title: str
    function: ImagingFunction
    baseline: ImagingFunction | None = None  # its image of the reference medium, where that is not zero
    needs_true_medium: bool = False  # it is given the true snapshots, which no real experiment has
    needs_data: bool = True
    shown_as_derivative: bool = False  # it has a slow trend, which the range derivative removes


METHODS = {
    "internal": Method("Internal wave", internal, ideal, shown_as_derivative=True),
    "ideal": Method("Ideal", ideal, ideal, needs_true_medium=True, needs_data=False, shown_as_derivative=True),
    "backprojection": Method("Backprojection", backprojection),
    "pixel_scan": Method("Pixel scanning", pixel_scan, reference_pixel_scan, shown_as_derivative=True),
    "rtm": Method("Reverse-time migration", migration),
    "time_reversal": Method("Time reversal", migration, needs_true_medium=True, shown_as_derivative=True),
}
