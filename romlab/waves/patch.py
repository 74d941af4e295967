"""The half space's waves at a patch of neighbouring pixels, where most entries of the snapshots U(y) are zero.

The wave of a sensor is a short pulse, which passes all the pixels of a small patch at nearly the same time. So of the
columns of U(y), one for each time and sensor, a patch needs only those near that sensor's arrival. A column is named
by its index, step × m + sensor, and arrays have the pixels along their last axis.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled
from romlab.runtime.threads import spans

TABLE_STEP = 1 / 64
"""Periods of travel time between the entries of a table. Linear interpolation is then good to about 1e-3."""

_COLUMNS = 192
"""Columns of a product that are formed at a time. Fewer skip more of the zero triangle, but slow BLAS down."""


@dataclass(frozen=True)
class WaveTable:
    """The wave of one array element against its travel time, from which the waves of all the sensors are read."""

    values: NDArray  # shape (steps, travel times); the last two travel times hold zeros, for all that lies further
    nearest: float  # the first travel time, in periods
    times: NDArray  # of the steps, in periods
    reach: float  # periods by which the pulse precedes and follows its centre
    starts: NDArray  # shape (m + 1,): sensor s is the mean of the elements from starts[s] up to starts[s + 1]


class Patch:
    """The half space's snapshots at a few neighbouring pixels, given the rays from the array's elements to them.

    Parameters
    ----------
    table
        The wave of one element.
    travel, amplitudes
        The travel time of each ray in periods, and its amplitude relative to the table's; shape (elements, pixels).
    arrivals
        The travel times from the sensors' centres, shape (m, pixels).
    horizon
        The latest arrival that counts, in periods; shape (pixels,).
    """

    def __init__(
        self, table: WaveTable, travel: NDArray, amplitudes: NDArray, arrivals: NDArray, horizon: NDArray
    ) -> None:
        self.arrivals, self.horizon, self._table = arrivals, horizon, table
        self._earliest = np.minimum.reduceat(travel.min(axis=1), table.starts[:-1])
        self._latest = np.maximum.reduceat(travel.max(axis=1), table.starts[:-1])
        sizes = np.diff(table.starts)
        weights = amplitudes / np.repeat(sizes, sizes)[:, None]
        places = np.clip((travel - table.nearest) / TABLE_STEP, 0, table.values.shape[1] - 2)
        self._before = places.astype(np.uint32, order="C")
        upper = (places - self._before) * weights
        self._lower = (weights - upper).astype(table.values.dtype, order="C")
        self._upper = upper.astype(table.values.dtype, order="C")

    def reached(self) -> NDArray:
        """Return whether each sensor's pulse has reached any of the pixels by each step; shape (steps, m)."""
        return self._table.times[:, None] >= self._earliest - self._table.reach

    def passing(self) -> NDArray:
        """Return whether each sensor's pulse is at any of the pixels at each step; shape (steps, m)."""
        return self.reached() & (self._table.times[:, None] <= self._latest + self._table.reach)

    def waves(self, columns: NDArray) -> NDArray:
        """Return some columns of the snapshots U(y) at the patch's pixels y, shape (columns, pixels).

        `columns` holds their indices, each step × m + sensor for m sensors.
        """
        table = self._table
        waves = np.zeros((len(columns), len(self.horizon)), table.values.dtype)
        _look_up(table.values, table.starts, self._before, self._lower, self._upper, columns, waves)
        return waves

    def product(self, matrix: NDArray | None, wanted: NDArray) -> tuple[NDArray, NDArray]:
        """Return the columns of U(y)·matrix at which the mask `wanted`, of shape (steps, m), is true.

        U(y) is the row of snapshots at a pixel y, with a column for each step and sensor. The matrix is block upper
        triangular. None stands for the identity.

        Returns
        -------
        columns
            The indices of the wanted columns, without those that are known to be zero.
        values
            Shape (columns, pixels).
        """
        m = wanted.shape[1]
        passing = self.passing()
        if matrix is None:
            columns = np.flatnonzero(wanted & passing)
            return columns, self.waves(columns)
        begun = self.reached().any(axis=1, keepdims=True)
        columns = np.flatnonzero(wanted & begun)
        rows = np.flatnonzero(passing[: columns.max(initial=0) // m + 1])
        waves = self.waves(rows)
        values = np.empty((len(columns), waves.shape[1]), np.result_type(matrix, waves))
        for piece in spans(len(columns), _COLUMNS):
            last_step = columns[piece.stop - 1] // m
            count = np.searchsorted(rows, (last_step + 1) * m)  # later rows are under the diagonal
            np.matmul(submatrix(matrix, rows[:count], columns[piece]).T, waves[:count], out=values[piece])
        return columns, values


def submatrix(matrix: NDArray, rows: NDArray, columns: NDArray) -> NDArray:
    """Return ``matrix[np.ix_(rows, columns)]``, several times as quickly as NumPy does, and without the GIL."""
    picked = np.empty((len(rows), len(columns)), matrix.dtype)
    _pick(matrix, rows, columns.astype(np.uint32), picked)
    return picked


@compiled()
def _pick(matrix: NDArray, rows: NDArray, columns: NDArray, picked: NDArray) -> None:
    """Copy ``matrix[np.ix_(rows, columns)]`` into `picked`, which has the shape (len(rows), len(columns))."""
    for i in range(len(rows)):
        source, target = matrix[rows[i]], picked[i]
        for k in range(len(columns)):
            target[k] = source[columns[k]]


@compiled(fastmath=True)
def _look_up(
    table: NDArray, starts: NDArray, before: NDArray, lower: NDArray, upper: NDArray, columns: NDArray, waves: NDArray
) -> None:
    """Add to `waves`, shape (column, pixel), the wave of each element of the column's sensor, at the column's step.

    `table` and `starts` are a `WaveTable`'s values and starts, and each of the `columns` is step × m + sensor. A ray's
    travel time lies between the table's entry `before` and the next, which have the weights `lower` and `upper`. Those
    three have the shape (element, pixel).
    """
    m = len(starts) - 1
    for k in range(len(columns)):
        step, sensor = columns[k] // m, columns[k] % m
        wave, nearer, further = waves[k], table[step], table[step, 1:]
        for element in range(starts[sensor], starts[sensor + 1]):
            places, first, second = before[element], lower[element], upper[element]
            for pixel in range(len(wave)):
                wave[pixel] += first[pixel] * nearer[places[pixel]] + second[pixel] * further[places[pixel]]
