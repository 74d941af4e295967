"""The imaging functions, and the table `METHODS` that names them.

Each function takes the `Evidence` (the data, and the models built from them) and the snapshots at the pixels, and
returns an image of shape (z, x). To add one, write it in a file of its own here, and list it in `METHODS`.

In the formulas, y is a pixel, D the data, R and P the model's factor and propagator, U(y) the row of snapshots at y,
and V(y) = U(y)R⁻¹ the orthonormal snapshots. The subscript o marks the known reference medium. The internal wave g(y) =
V_o(y)R estimates U(y), which by reciprocity is what the array would hear of a source at y.
"""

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
    """An entry of `METHODS`: an imaging function, its title, and flags for what it needs and how it is shown."""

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


_INTERNAL_WAVE_OPTIONS = {"takes_gate": True, "shown_as_derivative": True}

METHODS = {
    "internal": Method("Internal wave", internal, ideal, needs_model=True, **_INTERNAL_WAVE_OPTIONS),
    "ideal": Method("Ideal", ideal, ideal, needs_true_medium=True, needs_data=False, **_INTERNAL_WAVE_OPTIONS),
    "backprojection": Method("Backprojection", backprojection, needs_model=True),
    "pixel_scan": Method(
        "Pixel scanning", pixel_scan, reference_pixel_scan, needs_model=True, **_INTERNAL_WAVE_OPTIONS
    ),
    "rtm": Method("Reverse-time migration", migration),
    "time_reversal": Method("Time reversal", migration, needs_true_medium=True, shown_as_derivative=True),
    "tfm": Method("Delay-and-sum", delay_and_sum, needs_waves=False),
    "srme": Method("Migration of the primaries", migration_of_primaries),
    "born": Method("Migration of the Born echoes", migration_of_born_echoes, needs_model=True, linearises=True),
}

ATTAINABLE = tuple(name for name, method in METHODS.items() if not method.needs_true_medium)
"""The names of the methods that do not need the true medium, and so work on measured data."""
