"""Slabs of range, each imaged from a window of the snapshots, so that a deep recording needs only a band of R.

With the gate the result is that of the whole matrices, and does not depend on where the slabs meet.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.rom.model import ReducedModel, Windowed, inverse_factor
from romlab.runtime.threads import spans
from romlab.waves.half_space import lead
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


class Window:
    """The `Evidence` for one slab."""

    def __init__(self, whole: Evidence, steps: range, models: tuple[Windowed, ...]) -> None:
        """`models` are the data's and the reference's, if the method needs them."""
        self.reference_survey, self.steps, self._models = whole.reference_survey, steps, models
        self.prepared_data, self.reference_data = whole.prepared_data, whole.reference_data
        self.primaries = whole.primaries

    def model(self) -> ReducedModel:
        return self._models[0].window(self.steps)

    def reference_model(self) -> ReducedModel:
        return self._models[1].window(self.steps)

    def reference_basis(self) -> NDArray:
        return inverse_factor(self.reference_model())

    def transfer(self) -> NDArray:
        return self.reference_model().divider.solve_triangular(self.model().factor)
