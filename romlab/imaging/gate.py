"""A gate in time that keeps only the internal wave's first arrival. This is romlab's own, and not in the paper.

I(y) sums the internal wave over all times. Between two strong reflectors, the wave that comes back from the lower one
interferes with the surface multiple of the upper one, and draws a false stripe. What tells of a reflector at y is the
echo that follows the first arrival within a pulse's length, so the gate closes after that.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from romlab.rom.matrices import hankel_matrix
from romlab.runtime.compiler import compiled
from romlab.runtime.threads import parallel_map, spans
from romlab.waves.correlation import PIXELS_AT_ONCE, HankelForm
from romlab.waves.half_space import HalfSpaceSnapshots
from romlab.waves.patch import Patch, submatrix
from romlab.waves.snapshots import ModalSnapshots, Snapshots

_OPEN, _CLOSING = 0.5, 2.0
"""Periods after the first arrival for which the gate is open, and over which it then closes, for the paper's pulse. A
longer gate lets the false stripes back in, and a shorter one cuts into the reflector's own echo."""

_SHORTEST = 0.7
"""The least factor by which a short pulse scales those two times. A gate must still hold a period of the carrier."""

_COLUMNS = 400
"""Columns of the waves, one for each time and sensor, to work on at a time. It affects only the speed and the
memory."""

_ANGLE_PIXELS = 2048
"""Pixels for which a thread computes the gate's angles at a time. It affects only the speed."""

_LEAST_PIECES = 6
"""The threads share the snapshots' time steps in pieces that are at most 1/_LEAST_PIECES of them all, or one step.
Fewer pieces would leave threads idle."""


class Gated:
    """Snapshots whose waves fade out soon after their first arrival at each pixel.

    The gate is the taper in time that does this, one for each pixel and sensor. The arrivals are those of the
    `reference`'s snapshots, on the same pixels.
    """

    def __init__(self, snapshots: Snapshots, reference: Snapshots) -> None:
        self._snapshots, self._reference = snapshots, reference
        self._length = max(snapshots.survey.scheme.pulse.length, _SHORTEST)

    def energy(self, matrix: NDArray | None, response: NDArray | None = None) -> NDArray:
        """Return `Snapshots.energy`, shape (z, x), with the wave cut off soon after its first arrival at each pixel.

        The wave g(t, x_r; y) is the snapshots times `matrix`. The gate, a taper in time, multiplies it by 1 while it is
        open, by a quarter period of the cosine as it closes, and then by 0. `matrix` and `response` are as in
        `Snapshots.energy`.
        """
        snapshots = self._snapshots
        if isinstance(snapshots, HalfSpaceSnapshots):
            metric = None if response is None else hankel_matrix(response)
            return snapshots.over_patches(lambda patch: self._of_patch(patch, matrix, metric))
        if response is None and isinstance(snapshots, ModalSnapshots):
            return self._step_by_step(snapshots, matrix)
        return self._tile_by_tile(matrix, response)

    def _tile_by_tile(self, matrix: NDArray | None, response: NDArray | None) -> NDArray:
        """Compute `energy`, shape (z, x), for any kind of snapshots, a few rows of pixels at a time.

        All the sensors' waves are formed until the last gate, or taper in time, of those pixels has fallen to zero.
        """
        snapshots, times = self._snapshots, self._snapshots.times
        hankel = None if response is None else HankelForm(response)

        def tile(ranges: slice) -> NDArray:
            shut = self._shut(ranges)
            first = min(int(np.searchsorted(times, snapshots.onset(ranges))), len(times) - 1)
            steps = slice(first, max(int(np.searchsorted(times, shut.max())), first + 1))
            waves = np.ascontiguousarray(snapshots.rows(matrix, ranges, steps))
            waves = waves.reshape(len(waves), steps.stop - steps.start, -1)  # (pixel, time, sensor)
            energy = _close(waves, self._angles(shut - times[first]), self._angles(times[steps] - times[first]))
            if hankel is None:
                return energy
            parts = (waves[pixels].transpose(1, 2, 0).copy() for pixels in spans(len(waves), PIXELS_AT_ONCE))
            return np.concatenate([hankel.at(part, steps, slice(None)) for part in parts])

        return snapshots.over_tiles(tile)

    def _of_patch(self, patch: Patch, matrix: NDArray | None, metric: NDArray | None) -> NDArray:
        """Return g·metric·gᵀ at each pixel of a patch of the half space, where g is the gated wave U(y)·matrix.

        U(y) is the row of snapshots at the pixel y, and the gate is a taper in time. None stands for the identity, as
        `matrix` or as `metric`. Waves are formed only for the times and sensors whose gate is open somewhere in the
        patch.
        """
        times = self._snapshots.times
        shut = self._shut_after(np.minimum(patch.arrivals, patch.horizon))
        columns, waves = patch.product(matrix, times[:, None] < shut.max(axis=1))
        energy = np.zeros(waves.shape[1])
        _close_columns(waves, columns, self._angles(shut - times[0]), self._angles(times - times[0]), energy)
        if metric is None:
            return energy
        form = np.zeros(len(energy))
        for piece in spans(len(columns), _COLUMNS):
            form += np.einsum("cp,cp->p", waves[piece], submatrix(metric, columns[piece], columns) @ waves)
        return form

    def _step_by_step(self, snapshots: ModalSnapshots, matrix: NDArray | None) -> NDArray:
        """Compute `energy` for the snapshots of a uniform medium, a few time steps at a time.

        It takes no `response`. The modes are multiplied by the matrix once for all the ranges, so the threads share the
        work by time.
        """
        times, width, m = snapshots.times, len(snapshots.x), len(snapshots.survey.array)
        shut = np.concatenate(parallel_map(self._shut, snapshots.tiles()))
        angles = parallel_map(lambda pixels: self._angles(shut[pixels]), spans(len(shut), _ANGLE_PIXELS))
        closing = np.concatenate(angles, axis=1)

        def share(steps: slice) -> NDArray:
            total = np.zeros(len(shut))
            phases = self._angles(times[steps])
            for ranges, waves in snapshots.downwards(matrix, steps):
                pixels = slice(ranges.start * width, ranges.stop * width)
                total[pixels] = _close(waves.reshape(len(waves), -1, m), closing[:, pixels].copy(), phases)
            return total

        open_steps = int(np.searchsorted(times, shut.max()))
        pieces = spans(open_steps, max(min(_COLUMNS // m, len(times) // _LEAST_PIECES), 1))
        return reduce(np.add, parallel_map(share, pieces[::-1], "Imaging")).reshape(-1, width)

    def _shut(self, ranges: slice) -> NDArray:
        """Return the time in periods at which each sensor's gate, or taper, has fallen to zero; shape (pixels, m).

        `ranges` picks rows of pixels. An arrival after a pixel's `horizon` counts as being at that horizon.
        """
        return self._shut_after(np.minimum(self._reference.arrivals(ranges), self._snapshots.horizon(ranges)))

    def _shut_after(self, arrivals: NDArray) -> NDArray:
        """Return the times at which the gate, or taper, has fallen to zero after first `arrivals`, all in periods.

        It always shuts by the end of the snapshots, since an abrupt end would draw a line.
        """
        survey = self._snapshots.survey
        return np.minimum(arrivals + (_OPEN + _CLOSING) * self._length, survey.n * survey.tau)

    def _angles(self, times: NDArray) -> NDArray:
        """Turn times in periods into angles that grow by π/2 while the gate closes, as its taper falls from 1 to 0.

        The angles, their sines and their cosines are stacked along a new first axis.
        """
        return _with_circle(np.pi / (2 * _CLOSING * self._length) * times, self._snapshots.survey.scheme.dtype)


def _with_circle(angles: NDArray, dtype: np.dtype) -> NDArray:
    """Stack angles, their sines and their cosines along a new first axis."""
    angles = angles.astype(dtype, order="C")
    return np.stack([angles, np.sin(angles), np.cos(angles)])


@compiled(fastmath=True)
def _close(waves: NDArray, closing: NDArray, phases: NDArray) -> NDArray:
    """Taper waves (pixel, time, sensor) in place, and return each pixel's sum of their squares, shape (pixel,).

    The taper is sin(clip(closing - phase, 0, π/2)). `closing`, shape (3, pixel, sensor), and `phases`, shape (3, time),
    are from `Gated._angles`, of the times at which the tapers end and of the samples' times.
    """
    energy, sums = np.empty(len(waves)), np.empty(waves.shape[2], waves.dtype)
    zero, one, right = waves.dtype.type(0), waves.dtype.type(1), waves.dtype.type(np.pi / 2)
    for pixel in range(len(waves)):
        ends, sines, cosines = closing[0, pixel], closing[1, pixel], closing[2, pixel]
        for s in range(len(sums)):
            sums[s] = zero
        for t in range(waves.shape[1]):
            row, phase, sine, cosine = waves[pixel, t], phases[0, t], phases[1, t], phases[2, t]
            for s in range(len(sums)):
                left, between = ends[s] - phase, sines[s] * cosine - cosines[s] * sine
                row[s] *= one if left >= right else between if left > zero else zero
                sums[s] += row[s] * row[s]
        total = 0.0
        for s in range(len(sums)):
            total += sums[s]
        energy[pixel] = total
    return energy


@compiled(fastmath=True)
def _close_columns(waves: NDArray, columns: NDArray, closing: NDArray, phases: NDArray, energy: NDArray) -> None:
    """Taper waves (column, pixel) in place as `_close` does, and add each pixel's sum of their squares to `energy`.

    `columns` holds each column's index, step × m + sensor. `closing` has the shape (3, sensor, pixel).
    """
    zero, one, right = waves.dtype.type(0), waves.dtype.type(1), waves.dtype.type(np.pi / 2)
    m = closing.shape[1]
    for k in range(len(columns)):
        t, s = columns[k] // m, columns[k] % m
        row, phase, sine, cosine = waves[k], phases[0, t], phases[1, t], phases[2, t]
        ends, sines, cosines = closing[0, s], closing[1, s], closing[2, s]
        for pixel in range(len(row)):
            left, between = ends[pixel] - phase, sines[pixel] * cosine - cosines[pixel] * sine
            row[pixel] *= one if left >= right else between if left > zero else zero
            energy[pixel] += row[pixel] * row[pixel]
