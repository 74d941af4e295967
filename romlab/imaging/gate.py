"""The internal wave's first arrival alone. This is romlab's own, and not in the paper.

I(y) sums the internal wave over all times. Between two strong reflectors, the wave that comes back from the lower one
interferes with the surface multiple of the upper one, and draws a false stripe. What tells of a reflector at y is the
echo that follows the first arrival within a pulse's length, so the gate closes after that.
"""

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled
from romlab.waves.snapshots import Snapshots

_OPEN, _CLOSING = 0.5, 2.0
"""Periods after the first arrival for which the gate is open, and over which it then closes, for the paper's pulse."""

_SHORTEST = 0.7
"""The share of those for a wide band. A gate must still hold a period of the carrier."""


class Gated:
    """Snapshots whose waves are gated. The arrivals are those of the `reference`'s snapshots, on the same pixels."""

    def __init__(self, snapshots: Snapshots, reference: Snapshots) -> None:
        self._snapshots, self._reference = snapshots, reference

    def energy(self, matrix: NDArray | None, metric: NDArray | None = None) -> NDArray:
        """As `Snapshots.energy`, with g(t, x_r; y) times a quarter period of the cosine."""
        snapshots, pulse = self._snapshots, self._snapshots.survey.scheme.pulse
        length = max(pulse.length, _SHORTEST)
        times, end = snapshots.times, snapshots.survey.n * snapshots.survey.tau

        def tile(ranges: slice) -> NDArray:
            arrivals = np.minimum(self._reference.arrivals(ranges), snapshots.horizon(ranges))
            shut = np.minimum(arrivals + (_OPEN + _CLOSING) * length, end)  # an abrupt end would draw a line
            first = min(int(np.searchsorted(times, snapshots.onset(ranges))), len(times) - 1)
            steps = slice(first, max(int(np.searchsorted(times, shut.max())), first + 1))
            waves = np.ascontiguousarray(snapshots.rows(matrix, ranges, steps))
            rate = np.pi / (2 * _CLOSING * length)
            closing, phases = (_with_circle(rate * (at - times[first]), waves.dtype) for at in (shut, times[steps]))
            energy = _close(waves.reshape(len(waves), phases.shape[1], -1), closing, phases)
            block = snapshots.columns(steps)
            return energy if metric is None else np.einsum("pc,pc->p", waves, waves @ metric[block, block])

        return snapshots.over_tiles(tile)


def _with_circle(angles: NDArray, dtype: np.dtype) -> NDArray:
    angles = angles.astype(dtype)
    return np.stack([angles, np.sin(angles), np.cos(angles)])


@compiled(fastmath=True)
def _close(waves: NDArray, closing: NDArray, phases: NDArray) -> NDArray:
    """Multiply waves (pixel, time, sensor) by sin(closing - phase) within [0, π/2], and sum their squares."""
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
