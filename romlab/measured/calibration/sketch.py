"""A sketch of the medium: a delay-and-sum image of a few columns, on which the calibration is judged.

Single traces would serve on metal. On concrete a multiple is lost among the echoes of the gravel, until the traces are
summed into an image. The calibration needs hundreds of such images of one geometry, so the sum is a sparse matrix.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.scene.signals import ramp

_COLUMNS, _SPAN = 5, 0.6
"""The number of columns, and the share of the array under which they lie. Nearer the array's ends, a multiple bounces
outside it, and is missed."""

_SHALLOWEST = 1.0
"""The travel time, in periods, of the first row."""

_BLUR = (0.5, 0.7)
"""The power is smoothed over this many periods and columns, so that it no longer oscillates with the carrier."""


class Sketch:
    """A quick delay-and-sum image of five columns, for sensors at x whose traces are late by about a `delay`.

    x is in wavelengths from the array's middle. The delay and `times`, those of the traces' samples, are in periods.
    The image uses the angles from the vertical up to the one whose sine is `widest`.

    Attributes
    ----------
    rows
        The time straight down to each row and back, in periods.
    """

    def __init__(self, x: NDArray, times: NDArray, delay: float, widest: float) -> None:
        self._step = times[1] - times[0]
        self.rows = np.arange(_SHALLOWEST, max(times[-1] - delay, 2 * _SHALLOWEST), self._step)
        receivers, sources = np.tril_indices(len(x))
        copies = np.where(receivers == sources, 1, 2)
        self._columns = []
        for column in _SPAN * x[-1] * np.linspace(-1, 1, _COLUMNS):
            legs = np.hypot(self.rows[:, None] / 2, x - column)
            heard = ramp(-abs(x - column) / legs, -widest, widest / 2)
            places = (legs[:, receivers] + legs[:, sources] + delay) / self._step
            weights = heard[:, receivers] * heard[:, sources] * copies * (places >= 0) * (places < len(times) - 1)
            weights /= weights.sum(axis=1, keepdims=True) + 1
            self._columns.append(_interpolation(places, weights, len(times)))

    def image(self, traces: NDArray) -> NDArray:
        """The delay-and-sum image, shape (row, column), of traces of shape (time, pair).

        The pairs (receiver, source) are those of the lower triangle, in the order of `np.tril_indices`.
        """
        return np.column_stack([column @ traces.ravel() for column in self._columns])

    def power(self, image: NDArray) -> NDArray:
        """The local power of an image of shape (row, column): its square, smoothed so that it no longer oscillates."""
        return scipy.ndimage.gaussian_filter(image**2, (_BLUR[0] / self._step, _BLUR[1]), truncate=2.5)


def _interpolation(places: NDArray, weights: NDArray, samples: int) -> scipy.sparse.csr_array:
    """The sparse matrix that takes the flattened traces, shape (samples, pair), to one column of the image.

    For each row it reads every trace at `places`, counted in samples, by linear interpolation, and sums the readings
    with `weights`. Both have the shape (row, pair).
    """
    count, pairs = places.shape
    rows, pair = np.nonzero(weights)
    before, share = np.divmod(places[rows, pair], 1)
    earlier = before.astype(int) * pairs + pair
    weights = weights[rows, pair]
    values = np.concatenate([weights * (1 - share), weights * share]).astype(np.float32)
    indices = np.array([np.tile(rows, 2), np.concatenate([earlier, earlier + pairs])], np.int32)
    return scipy.sparse.csr_array((values, tuple(indices)), (count, samples * pairs))
