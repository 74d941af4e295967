"""Slabs of range, each imaged from a window of the snapshots, so that a deep recording needs only a band of R.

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
"""The size of a slab's matrices, as far as the array allows."""

_THICKNESS = 6.0
_LEAST_ROOM = 6.0
"""Periods that a window has, beyond the pulse's own length, however many the sensors are."""


@dataclass(frozen=True)
class Slab:
    rows: range  # of the pixels
    steps: range  # the snapshots
    spread: float = math.inf  # as in `HalfSpaceSnapshots`


def plan(survey: Survey, x: NDArray, z: NDArray, whole_wave: bool = False) -> tuple[Slab, ...]:
    """With very many sensors the time of a slab is cut short, which narrows the angles that it uses.

    For the `whole_wave`, which is not gated, there is one slab, and it lasts until the last snapshot.
    """
    margin, elements = lead(survey.scheme.pulse), survey.array.elements

    def steps(ranges: NDArray, end: float) -> range:
        first = min(int(max(ranges.min() - margin, 0) / survey.tau), survey.n - 2)
        return range(first, max(math.ceil(min((end + margin) / survey.tau + 1, survey.n)), first + 2))

    depths = abs(z)
    z = survey.strata.time(depths)  # from here on, ranges are times straight down
    if whole_wave:
        return (Slab(range(len(z)), steps(z, math.inf)),)
    room = max(UNKNOWNS / len(survey.array) * survey.tau - 2 * margin, _LEAST_ROOM)
    thickness, across = min(_THICKNESS, room / 3), max(x.max() - elements[0], elements[-1] - x.min())
    spread, slabs = room - thickness, []
    for rows in spans(len(z), math.ceil(len(z) / math.ceil(np.ptp(z) / thickness))):
        bottom = z[rows].max()
        window = steps(
            z[rows], min(float(survey.strata.rays(np.array(across), depths[rows].max())[0]), bottom + spread)
        )
        slabs.append(Slab(range(rows.start, rows.stop), window, spread))
    return tuple(slabs)


@dataclass(frozen=True)
class SlabImaging(Imaging):
    """The images of a recording, made a slab at a time from the half space's waves in closed form."""

    def band(self, whole_wave: bool) -> Reduction:
        return self._band_for(self._slabs(whole_wave))

    def _slabs(self, whole_wave: bool) -> tuple[Slab, ...]:
        return plan(self.reference.survey, *self.reference.axes(self.region), whole_wave)

    def _band_for(self, slabs: tuple[Slab, ...]) -> Reduction:
        return self.reduction.banded(tuple(slab.steps for slab in slabs))

    @stage("reference.survey", "reference.lift", "region")
    def _snapshots_in(self, slab: Slab) -> HalfSpaceSnapshots:
        x, z = self.reference.axes(self.region)
        return HalfSpaceSnapshots(self.reference.survey, x, z[slab.rows], slab.steps, slab.spread)

    def _for_travel_times(self) -> HalfSpaceSnapshots:
        """They are not cached, since they cost nothing until their waves are read."""
        return HalfSpaceSnapshots(self.reference.survey, *self.reference.axes(self.region))

    def _evaluate(self, function: ImagingFunction, waves: KnownWaves, gate: bool, whole_wave: bool) -> NDArray:
        slabs, images = self._slabs(whole_wave), []
        band = self._band_for(slabs)
        transfers = SlidingTransfer(band)
        for index, slab in enumerate(slabs):
            with part("Imaging", index, len(slabs)):
                snapshots = self._snapshots_in(slab)
                gated = Gated(snapshots, snapshots) if gate else snapshots
                images.append(function(_SlabEvidence(band, slab.steps, transfers), gated))
        return np.concatenate(images)

    def _prepare(self, method: Method, gate: bool) -> None:
        """Build the models before the first slab, so that their progress is told under its own name."""
        if method.linearises:
            self.reduction.born_echoes()
        elif method.needs_model:
            self.reduction_for(method, gate).models()


class SlidingTransfer:
    """The squares of R_o⁻¹R that belong to one window of snapshots after another.

    Both factors are triangular, so a square on the diagonal of R_o⁻¹R depends only on the same squares of R_o and R.
    Neighbouring slabs share most of their snapshots. So a window takes what it can from the last one, and only its
    further columns are computed.
    """

    def __init__(self, band: Reduction) -> None:
        self._band, self._steps = band, range(0)
        self._square = np.zeros((0, 0))

    def window(self, steps: range) -> NDArray:
        """The square for some snapshots, shape (steps × m, steps × m)."""
        m, last = len(self._band.data.reference.array), self._steps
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
    """The `Evidence` for one slab: all the data, and the squares of the models that belong to some snapshots."""

    def __init__(self, band: Reduction, steps: range, transfers: SlidingTransfer) -> None:
        super().__init__(band)
        self.steps, self._transfers = steps, transfers

    def transfer(self) -> NDArray:
        return self._transfers.window(self.steps)
