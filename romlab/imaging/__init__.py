"""The imaging functions. Each takes the evidence and snapshots at the pixels, and returns an array of shape (z, x)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from romlab.imaging.backprojection import backprojection
from romlab.imaging.born import migration_of_born_echoes
from romlab.imaging.delay_and_sum import delay_and_sum
from romlab.imaging.evidence import Evidence
from romlab.imaging.ideal import ideal
from romlab.imaging.internal import internal
from romlab.imaging.migration import migration
from romlab.imaging.pixel_scan import pixel_scan, reference_pixel_scan
from romlab.imaging.primaries import migration_of_primaries

ImagingFunction = Callable[[Evidence, Any], NDArray]


@dataclass(frozen=True)
class Method:
    """An imaging function, and what it needs."""

    title: str
    function: ImagingFunction
    baseline: ImagingFunction | None = None  # its image of the reference medium, where that is not zero
    needs_true_medium: bool = False  # it is given the true snapshots, which no real experiment has
    needs_data: bool = True
    needs_model: bool = False
    needs_waves: bool = True  # if not, it reads only their travel times, and gains nothing from slabs
    linearises: bool = False  # it works on the Born echoes, whose model spans the whole recording
    takes_gate: bool = False  # it is made of the internal wave, so its snapshots may be `Gated`
    shown_as_derivative: bool = False  # it has a slow trend, which the range derivative removes


_OF_THE_WAVE = {"takes_gate": True, "shown_as_derivative": True}

METHODS = {
    "internal": Method("Internal wave", internal, ideal, needs_model=True, **_OF_THE_WAVE),
    "ideal": Method("Ideal", ideal, ideal, needs_true_medium=True, needs_data=False, **_OF_THE_WAVE),
    "backprojection": Method("Backprojection", backprojection, needs_model=True),
    "pixel_scan": Method("Pixel scanning", pixel_scan, reference_pixel_scan, needs_model=True, **_OF_THE_WAVE),
    "rtm": Method("Reverse-time migration", migration),
    "time_reversal": Method("Time reversal", migration, needs_true_medium=True, shown_as_derivative=True),
    "tfm": Method("Delay-and-sum", delay_and_sum, needs_waves=False),
    "srme": Method("Migration of the primaries", migration_of_primaries),
    "born": Method("Migration of the Born echoes", migration_of_born_echoes, needs_model=True, linearises=True),
}

ATTAINABLE = tuple(name for name, method in METHODS.items() if not method.needs_true_medium)
"""The methods that work on measured data."""
