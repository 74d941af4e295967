"""Images of prepared recordings, slab by slab in range.

A target 100 wavelengths deep makes nm too large for a matrix. But U_o(y) is zero until the wave reaches y, and the
internal wave is of interest for a short while after. So the pixels of a slab need only a square on the diagonal of R,
whose rows the recurrence gives one after another. Each row still depends on all the earlier data.

The reference is the half space in closed form: over such distances a grid's dispersion would misplace the reflectors.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.imaging.derivative import derivative_matrix
from romlab.measured.preparation import Prepared
from romlab.measured.pulses import FREQUENCIES
from romlab.rom.matrices import hankel_matrix
from romlab.rom.model import Divider, tile_inverses
from romlab.rom.recurrence import factor_rows
from romlab.rom.regularisation import shifted
from romlab.runtime.threads import meanwhile, parallel_map, spans
from romlab.waves.closed_form import radial_wave

PIXEL = 1 / 8
UNKNOWNS = 4000
"""The size of a slab's matrices, as far as the array allows."""

_LEAD = 3.0
"""Periods by which a snapshot's pulse precedes and follows its centre."""

_THICKNESS, _OVERLAP, _TABLE_STEP = 12.0, 8, 1 / 64


@dataclass(frozen=True)
class _Slab:
    rows: slice  # of the pixels
    first: int  # snapshot
    last: int  # one past


def travel_time(z: float, breadth: float) -> float:
    """Until when the wave from a range is followed: to the far end of the array, but no further than 45°."""
    return math.hypot(z, min(breadth, max(z, 6))) + _LEAD


def _plan(prepared: Prepared, z: NDArray) -> list[_Slab]:
    """With very many sensors the time of a slab is cut short, which narrows the angles that it uses."""
    tau, n = prepared.choices.tau, len(prepared.reference) // 2
    longest = max(UNKNOWNS // len(prepared.groups) * tau, 4 * _LEAD)
    count = math.ceil((z[-1] - z[0]) / min(_THICKNESS, (longest - 2 * _LEAD) / 2))
    slabs = []
    for rows in spans(len(z), -(-len(z) // count)):
        start = max(z[rows.start] - _LEAD, 0)
        end = min(travel_time(z[rows.stop - 1], np.ptp(prepared.x)), start + longest)
        slabs.append(_Slab(rows, min(int(start / tau), n - 2), min(math.ceil(end / tau), n)))
    return slabs


def _over_pixels(
    prepared: Prepared, slab: _Slab, x: NDArray, z: NDArray, form: Callable[[NDArray], NDArray]
) -> NDArray:
    """Apply a function to rows U_o(y) of a slab's snapshots, read from a table of the wave against distance."""
    times = prepared.choices.tau * np.arange(slab.first, slab.last)
    distances = np.arange(z[0], max(times[-1], z[0]) + 2 * _LEAD, _TABLE_STEP)
    table = radial_wave(prepared.root_spectrum, times, distances, FREQUENCIES[-1]).astype(np.float32)
    table[-2:] = 0  # for all that lies further
    slopes, groups = np.diff(table, axis=0), prepared.groups.T.astype(np.float32)
    down, across = (grid.reshape(-1, 1) for grid in np.meshgrid(z, x, indexing="ij"))

    def tile(pixels: slice) -> NDArray:
        place = (np.hypot(across[pixels] - prepared.x, down[pixels]) - z[0]) / _TABLE_STEP
        index = np.minimum(place.astype(int), len(slopes) - 1)
        waves = table[index] + (place - index).astype(np.float32)[..., None] * slopes[index]
        return form((waves.swapaxes(1, 2) @ groups).reshape(len(waves), -1))

    return np.concatenate(parallel_map(tile, spans(len(down), 384), "Imaging")).reshape(len(z), len(x))


class _Squares:
    """Squares on the diagonal of R, for slabs in order. It holds only the rows that are still needed."""

    def __init__(self, data: NDArray, slabs: list[_Slab]) -> None:
        self._rows: Iterator[tuple[int, NDArray]] = enumerate(factor_rows(data))
        self._slabs, self._m = slabs, data.shape[1]
        self._held: dict[int, NDArray] = {}

    def advance(self, slab: _Slab) -> None:
        self._held = {j: row for j, row in self._held.items() if j >= slab.first}
        while slab.last - 1 not in self._held:
            j, row = next(self._rows)
            if j >= slab.first:
                end = max(other.last for other in self._slabs if other.first <= j)
                self._held[j] = row[: (end - j) * self._m].astype(np.float32)

    def square(self, slab: _Slab) -> NDArray:
        transposed = np.zeros([(slab.last - slab.first) * self._m] * 2, np.float32)
        for j, block in enumerate(spans(len(transposed), self._m), slab.first):
            transposed[block.start :, block] = self._held[j][: len(transposed) - block.start]
        return transposed.T


def internal(prepared: Prepared, x: NDArray, z: NDArray) -> NDArray:
    """The range derivative of I - I_o, shape (z, x)."""
    slabs, m, level = _plan(prepared, z), len(prepared.groups), (prepared.choices.strength or 0) * prepared.scale
    true, reference = (_Squares(shifted(prepared.reference + more, level), slabs) for more in (prepared.echoes, 0))

    def image(slab: _Slab) -> NDArray:
        with meanwhile(lambda: reference.advance(slab)):
            true.advance(slab)
        factor, change = reference.square(slab), true.square(slab)
        change -= factor
        change = Divider(factor, tile_inverses(factor, m)).solve_triangular(change)  # R_o⁻¹R - 1

        def excess(snapshots: NDArray) -> NDArray:
            scattered = np.hstack([snapshots[:, : c.stop] @ change[: c.stop, c] for c in spans(len(change), 8 * m)])
            return np.einsum("pc,pc->p", scattered, 2 * snapshots + scattered)

        # The derivative is taken within the slab, or the step to the next one would show as a line.
        ranges = z[slab.rows.start] + PIXEL * np.arange(-_OVERLAP, slab.rows.stop - slab.rows.start + _OVERLAP)
        ranges = ranges[ranges >= 0]
        slope = derivative_matrix(tuple(ranges.tolist()), 0.05) @ _over_pixels(prepared, slab, x, ranges, excess)
        return slope[-_OVERLAP - len(z[slab.rows]) : -_OVERLAP]

    return np.concatenate([image(slab) for slab in slabs])


def migration(prepared: Prepared, x: NDArray, z: NDArray) -> NDArray:
    """Reverse-time migration, τ² U_o H U_oᵀ, shape (z, x)."""

    def image(slab: _Slab) -> NDArray:
        hankel = hankel_matrix(prepared.echoes[2 * slab.first : 2 * slab.last].astype(np.float32))
        return _over_pixels(prepared, slab, x, z[slab.rows], lambda u: np.einsum("pc,pc->p", u @ hankel, u))

    return prepared.choices.tau**2 * np.concatenate([image(slab) for slab in _plan(prepared, z)])
