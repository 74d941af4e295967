"""Image a recording in slabs of range, each from a window of the snapshots, so that only a band of R is needed.

A slab is a run of rows of pixels. Its window holds the snapshots from when the wave reaches it until the gate closes.
With the gate the result is that of the whole matrices, and does not depend on where the slabs meet.
"""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from romlab.experiment.graph import stage
from romlab.experiment.imaging import Imaging, WholeEvidence
from romlab.experiment.known import KnownWaves
from romlab.experiment.reduction import Reduction
from romlab.imaging import ImagingFunction, Method
from romlab.imaging.gate import Gated
from romlab.rom.model import Banded
from romlab.runtime.progress import part
from romlab.runtime.threads import spans
from romlab.waves.half_space import HalfSpaceSnapshots, lead
from romlab.waves.snapshots import Survey

UNKNOWNS = 4000
"""The number of rows that a slab's matrices should keep within. With very many sensors `_LEAST_ROOM` overrules it.

It is a round choice, at which a float32 matrix takes 64 MB. More rows allow wider angles, but cost memory and time.
"""

_THICKNESS = 6.0
"""The greatest thickness of a slab, as the periods that a wave takes to cross it.

It is a round choice. Thicker slabs need longer windows, and thinner ones mean more windows.
"""

_LEAST_ROOM = 6.0
"""The least length that a window is allowed, in periods beyond the pulse's own, however many the sensors are.

It is a round choice. A shorter window would leave hardly any slanting waves, which resolve the image across.
"""


@dataclass(frozen=True)
class Slab:
    """Some rows of pixels, and the window of snapshots (`steps`) from which they are imaged.

    A wave that reaches a pixel over `spread` periods later than one from straight above is left out.
    """

    rows: range
    steps: range
    spread: float = math.inf


def plan(survey: Survey, x: NDArray, z: NDArray, whole_wave: bool = False) -> tuple[Slab, ...]:
    """Cut the pixels on the axes x and z, in wavelengths, into slabs of rows, each with its window of snapshots.

    A window is the range of instants from which a slab is imaged. With very many sensors it is cut short, which narrows
    the angles that its slab uses. `whole_wave` means that no gate cuts the internal wave off after its first arrival.
    There is then one slab, and its window lasts until the last snapshot.
    """
    margin = lead(survey.scheme.pulse)
    elements = survey.array.elements

    def window(arrivals: NDArray, end: float) -> range:
        """The indices of two or more snapshots that hold the pulses from the first arrival to `end`, in periods."""
        first = min(int(max(arrivals.min() - margin, 0) / survey.tau), survey.n - 2)
        stop = math.ceil(min((end + margin) / survey.tau + 1, survey.n))
        return range(first, max(stop, first + 2))

    depths = abs(z)
    times_down = survey.strata.time(depths)
    if whole_wave:
        return (Slab(range(len(times_down)), window(times_down, math.inf)),)

    # A window has `room` periods: for the wave to cross the slab, and for the slanting waves that come later.
    # The slanting waves get at least two thirds of it.
    room = max(UNKNOWNS / len(survey.array) * survey.tau - 2 * margin, _LEAST_ROOM)
    thickness = min(_THICKNESS, room / 3)
    spread = room - thickness
    greatest_offset = max(x.max() - elements[0], elements[-1] - x.min())
    slab_count = max(math.ceil(np.ptp(times_down) / thickness), 1)  # a single depth has no thickness
    slabs = []
    for rows in spans(len(times_down), math.ceil(len(times_down) / slab_count)):
        last_arrival = float(survey.strata.rays(np.array(greatest_offset), depths[rows].max())[0])
        end = min(last_arrival, times_down[rows].max() + spread)
        slabs.append(Slab(range(rows.start, rows.stop), window(times_down[rows], end), spread))
    return tuple(slabs)


@dataclass(frozen=True)
class SlabImaging(Imaging):
    """The images of a recording, made one `Slab` of rows at a time from the half space's waves in closed form."""

    def band(self, whole_wave: bool) -> Reduction:
        """The `Reduction` that keeps only those submatrices of the factors R and R_o which the slabs of rows need.

        `whole_wave` is True if the internal wave is used at all times, and not only at its first arrival: see `plan`.
        """
        return self._band_for(self._slabs(whole_wave))

    def _slabs(self, whole_wave: bool) -> tuple[Slab, ...]:
        """The slabs, or runs of rows of pixels, into which the region is cut. `whole_wave` is as in `plan`."""
        return plan(self.reference.survey, *self.reference.axes(self.region), whole_wave)

    def _band_for(self, slabs: tuple[Slab, ...]) -> Reduction:
        """The `Reduction` that keeps only the models' submatrices for the snapshots that some slabs need."""
        return self.reduction.banded(tuple(slab.steps for slab in slabs))

    @stage("reference.survey", "reference.lift", "region")
    def _snapshots_in(self, slab: Slab) -> HalfSpaceSnapshots:
        """The reference's snapshots at the instants `slab.steps`, on the rows of pixels `slab.rows`."""
        x, z = self.reference.axes(self.region)
        return HalfSpaceSnapshots(self.reference.survey, x, z[slab.rows], slab.steps, slab.spread)

    def _for_travel_times(self) -> HalfSpaceSnapshots:
        """The reference's snapshots at all the pixels. They cost nothing until they are read, so are not cached."""
        return HalfSpaceSnapshots(self.reference.survey, *self.reference.axes(self.region))

    def _evaluate(self, function: ImagingFunction, waves: KnownWaves, gate: bool, whole_wave: bool) -> NDArray:
        """Call an imaging function on one slab of rows after another, and join the results into one image (z, x).

        `gate` keeps only the internal wave's first arrival, and `whole_wave` is as in `plan`. `waves` is ignored, since
        a recording has only the reference's.
        """
        slabs = self._slabs(whole_wave)
        images = []
        band = self._band_for(slabs)
        transfers = SlidingTransfer(band)
        for index, slab in enumerate(slabs):
            with part("Imaging", index, len(slabs)):
                snapshots = self._snapshots_in(slab)
                gated = Gated(snapshots, snapshots) if gate else snapshots
                images.append(function(_SlabEvidence(band, slab.steps, transfers), gated))
        return np.concatenate(images)

    def _prepare(self, method: Method, gate: bool) -> None:
        """Build any reduced models or Born echoes that a method needs, and cache them.

        Done before the first slab, this work reports its progress under its own name, and not as "Imaging".
        """
        if method.linearises:
            self.reduction.born_echoes()
        elif method.needs_model:
            self.reduction_for(method, gate).models()


class SlidingTransfer:
    """The square submatrices on the diagonal of R_o⁻¹R, for one window (a range of snapshots) after another.

    R and R_o are the Cholesky factors of the data's mass matrix and of the reference's. Both are triangular, so a
    square on the diagonal of R_o⁻¹R depends only on the same squares of R_o and R.

    Neighbouring slabs share most of their snapshots. So a window takes what it can from the last one, and only its
    further columns are computed.
    """

    def __init__(self, band: Reduction) -> None:
        """Start with no window. `band` is the reduction that holds the bands of the factors R and R_o."""
        self._band = band
        self._steps = range(0)  # the last window that was computed
        self._square = np.zeros((0, 0))

    def window(self, steps: range) -> NDArray:
        """The submatrix on the diagonal of R_o⁻¹R for the snapshots `steps`, with len(steps) × m rows and columns.

        R and R_o are the data's and the reference's factors. A newly computed submatrix is kept for the next call.
        """
        m = len(self._band.data.reference.array)
        last = self._steps
        first = min(steps.stop, last.stop) if steps.start in last else steps.start  # the first new snapshot
        offset, size = (steps.start - last.start) * m, (first - steps.start) * m
        known = self._square[offset:, offset:][:size, :size]
        if first == steps.stop:  # as at the end of the recording
            return known.copy()
        model, reference = cast(tuple[Banded, Banded], self._band.models())
        self._square = reference.window(steps).divider.solve_triangular(model.columns(steps, first), known)
        self._steps = steps
        return self._square


class _SlabEvidence(WholeEvidence):
    """The `Evidence` for one `Slab`: all the data, and the models' diagonal submatrices for the slab's snapshots."""

    def __init__(self, band: Reduction, steps: range, transfers: SlidingTransfer) -> None:
        """Offer the reduction `band` for the snapshots `steps`. All the slabs of an image share `transfers`."""
        super().__init__(band)
        self.steps, self._transfers = steps, transfers

    def transfer(self) -> NDArray:
        """The diagonal submatrix of `WholeEvidence.transfer` for this slab's snapshots, of side len(steps) × m."""
        return self._transfers.window(self.steps)
