"""The internal wave's first arrival alone. This is romlab's own, and not in the paper.

I(y) sums the internal wave over all times. Between two strong reflectors, the wave that comes back from the lower one
interferes with the surface multiple of the upper one, and draws a false stripe. What tells of a reflector at y is the
echo that follows the first arrival within a pulse's length, so the gate closes after that.
"""

import numpy as np
from numpy.typing import NDArray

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
            waves = snapshots.rows(matrix, ranges, steps)
            rate = np.pi / (2 * _CLOSING * length)
            angles = (rate * shut).astype(waves.dtype)[:, None] - (rate * times[steps, None]).astype(waves.dtype)
            waves *= np.sin(angles.clip(0, np.pi / 2, out=angles), out=angles).reshape(waves.shape)
            block = snapshots.columns(steps)
            return np.einsum("pc,pc->p", waves, waves if metric is None else waves @ metric[block, block])

        return snapshots.over_tiles(tile)
