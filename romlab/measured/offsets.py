"""Traces sorted by offset, which is the distance from the source to the receiver."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

_CLASSES_A_PITCH = 20
"""Offsets are rounded to the pitch (the distance between neighbouring elements) over this, and then compared. Without
rounding, slightly uneven positions would give each trace an offset of its own."""


@dataclass(frozen=True)
class Offsets:
    """The distinct offsets (distances from source to receiver) of an array, in wavelengths and in increasing order."""

    distances: NDArray
    index: NDArray  # of each trace's offset among the distances, shape (receiver, source)
    present: NDArray  # True for the traces that count in a mean, shape (receiver, source)

    @classmethod
    def of(cls, x: NDArray, present: NDArray) -> "Offsets":
        """Group the traces of elements at the increasing positions x, in wavelengths, by their offset.

        Offsets that round to the same twentieth of the pitch count as one. `present`, shape (receiver, source), marks
        the traces that count in `counts`, `mean` and `median`.
        """
        between = abs(x[:, None] - x)
        classes = np.round(_CLASSES_A_PITCH * between / np.median(np.diff(x)))
        index = np.unique(classes, return_inverse=True)[1].reshape(between.shape)
        mean_distances = np.bincount(index.ravel(), between.ravel()) / np.bincount(index.ravel())
        return cls(mean_distances, index, present)

    @property
    def counts(self) -> NDArray:
        """How many traces of each offset are present."""
        return np.bincount(self.index[self.present], minlength=len(self.distances))

    def mean(self, traces: NDArray) -> NDArray:
        """The mean of the traces of each offset, from shape (time, receiver, source) to (time, distance).

        Only the `present` traces count, and an offset without any gets zeros.
        """
        rows, columns = self.index[self.present], np.flatnonzero(self.present)
        shares = (1 / self.counts[rows]).astype(np.float32)
        averaging = scipy.sparse.csr_array((shares, (rows, columns)), (len(self.distances), self.present.size))
        return (averaging @ traces.reshape(len(traces), -1).T).T

    def median(self, traces: NDArray) -> NDArray:
        """The median of the traces of each offset, from shape (time, receiver, source) to (time, distance).

        Only the `present` traces count, and an offset without any gets zeros.
        """
        medians = np.zeros((len(traces), len(self.distances)), traces.dtype)
        for offset in np.flatnonzero(self.counts):
            medians[:, offset] = np.median(traces[:, self.present & (self.index == offset)], axis=1)
        return medians
