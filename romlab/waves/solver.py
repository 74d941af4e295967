"""Time stepping in any medium."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.runtime.threads import spans
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.scene.medium import Medium
from romlab.scene.pulse import CARRIER
from romlab.waves import kernel
from romlab.waves.scheme import COURANT_SQUARED, Scheme, frequency, unit_step

_REST = 1e-25
"""A field at rest holds this value, not 0: a precursor would else decay into subnormal numbers, which are slow."""

_FRAME_BYTES = 8_000_000
"""The most bytes of frames that `Solver.run` yields in one piece, unless a single frame is larger. It is a round
choice, which bounds the memory that each thread holds."""

_GREATEST_SINE = 0.9
"""A cap on sin(ω·dt/2) in `Solver.steps_until`, whose count of steps would grow without bound as that nears 1."""

_CACHE_LINE = 64
"""The bytes in a line of the processor's cache."""

_PRECURSOR_SHARE = 0.7
"""The share that is stepped of the distance over which the grid's precursor falls to the scheme's tolerance. More costs
time, and less lets the edge of the stepped cells show in the data."""

_SPARE_CELLS = 2
"""Cells that are stepped beyond that, for the first steps, when the precursor has no width yet."""

_BAND_MARGIN = 1e-3
"""A filter leaves out the frequencies at which its spectrum is under this share of the scheme's tolerance. It is a
round choice, far under 1 because the frequencies that are left out add up."""

_BANDWIDTHS = 4
"""`Solver.steps_until` allows for the dispersion of frequencies up to this many bandwidths above the carrier, where the
pulse's spectrum has fallen to 3e-4 of its peak."""


class Solver:
    """A solver of ∂²w/∂t² + A(c) w = ∂/∂t Σ_s signal_s(t) δ(x - x_s) on a grid. Its time `step` dt is in periods.

    w is the wave, A(c) = -cΔ(c·) the wave operator for the speed c, and x_s the place of the sensor s.

    Notes
    -----
    With P = 1 - dt²A/2, the leapfrog response to a unit impulse is T_k(P) δ_s at step k, halved at k = 0, where T_k
    is Chebyshev's polynomial. Any smooth function of A is a sum of these. So one run with an impulse, weighted in
    time by `filters`, gives the wave of any pulse at any instants: τ need not be a multiple of dt.
    """

    def __init__(self, medium: Medium, array: SensorArray, grid: Grid, scheme: Scheme) -> None:
        """Sample the medium's speed and the array's sources on a grid, and choose a time step that is stable there.

        `scheme` gives the precision in which the waves are computed.
        """
        self.grid, self.scheme = grid, scheme
        speed = _sampled(medium, grid)
        fastest = max(float(speed.max()), 1.0)
        # Rounded first, so that the kernel's coefficient is exact where the speed is 1.
        unit_courant = float(scheme.dtype.type(COURANT_SQUARED / fastest**2))
        self.step = grid.spacing * math.sqrt(unit_courant)
        self.speed = speed.astype(scheme.dtype)
        self._cells_per_step = float(speed.max()) * math.sqrt(unit_courant)

        rows, columns = grid.shape
        pitch = math.ceil(columns / kernel.LANES) * kernel.LANES
        self._courant = _aligned((rows + 2, pitch), 0, scheme.dtype)
        self._courant[1:-1, 1 : columns - 1] = unit_courant * speed[:, 1:-1] ** 2
        # A δ on the boundary fills half a cell, and the kernel's field is c·w.
        self._sources = grid.weights_across(array.x) * speed[0] * 2 / grid.spacing**2

    @property
    def nbytes(self) -> int:
        """The bytes that the sampled speed, the kernel's coefficients and the sources' weights take in memory."""
        return self.speed.nbytes + self._courant.nbytes + self._sources.nbytes

    def steps_until(self, time: float) -> int:
        """Return the number of steps that `filters` needs for pulses which have ended by a `time` in periods."""
        highest = CARRIER + _BANDWIDTHS * self.scheme.pulse.bandwidth
        sine = min(highest / 2 * unit_step(self.grid.spacing), _GREATEST_SINE)
        finer = self.step / unit_step(self.grid.spacing)
        return math.ceil(time / self.step * math.sqrt((1 - (finer * sine) ** 2) / (1 - sine**2))) + 1

    def filters(self, spectrum: Callable[[NDArray], NDArray], times: NDArray, steps: NDArray) -> NDArray:
        """Return pulses with a `spectrum`, centred on the `times` and sampled at the `steps`; shape (times, steps).

        `spectrum` is a function of the frequency in radians per period. `times` are in periods, and `steps` are indices
        of the solver's time steps, which may be negative.
        """
        size = scipy.fft.next_fast_len(int(3 * abs(steps).max()), real=True)
        angle = 2 * np.pi * np.arange(size // 2 + 1) / size
        omega = frequency(2 / self.step * np.sin(angle / 2), self.grid.spacing)
        amplitude = spectrum(omega)
        band = slice(np.flatnonzero(amplitude > _BAND_MARGIN * self.scheme.tolerance * amplitude.max())[-1] + 1)
        return scipy.fft.irfft(amplitude[band] * np.exp(-1j * np.outer(times, omega[band])), size)[:, steps]

    def even_filters(self, spectrum: Callable[[NDArray], NDArray], times: NDArray, count: int) -> NDArray:
        """Return the weights that turn `count` steps of an impulse response into spectrum(√A) cos(t√A) δ.

        That is the wave of a point source δ at the `times` t, in periods, made even in time. A is the wave operator,
        and `spectrum` the pulse's. The shape is (times, count).
        """
        weights = self.filters(spectrum, times, np.arange(1 - count, count))
        return weights[:, count - 1 :] + weights[:, count - 1 :: -1]

    def impulse(self, source: int) -> NDArray:
        """Return the signals, shape (1 step, m sensors), of a unit impulse from the sensor numbered `source`."""
        return np.eye(1, len(self._sources), source)

    def run(self, signals: NDArray, listener: "Listener", steps: NDArray) -> Iterator[tuple[slice, NDArray]]:
        """Emit signals of shape (steps, sensors), and yield the pressure at a listener's nodes in pieces.

        `steps` holds the increasing indices of the time steps to record. Each piece is a pair: a slice into `steps`,
        and the pressure at those steps, shape (steps, rows, columns).
        """
        dtype = self.scheme.dtype
        forcing, left = self._forcing(signals)
        cone = self._cone(left, left + forcing.shape[1], listener, int(steps[-1]))
        fields = _aligned((2, *self._courant.shape), _REST, dtype)
        line_of_row = np.full(self.grid.rows, -1)
        line_of_row[listener.rows] = np.arange(len(listener.rows))
        frame_shape = len(listener.rows), len(listener.columns)
        start = 0
        for span in spans(len(steps), max(_FRAME_BYTES // (math.prod(frame_shape) * dtype.itemsize), 1)):
            wanted = steps[span] - start
            frame_of_step = np.full(wanted[-1] + 1, -1)
            frame_of_step[wanted] = np.arange(len(wanted))
            frames = np.zeros((len(wanted), *frame_shape), dtype)
            kernel.advance(
                fields, self._courant, cone, start, forcing, frame_of_step, line_of_row, listener.columns, frames
            )
            start += len(frame_of_step)
            yield span, frames

    def frames(self, signals: NDArray, listener: "Listener", steps: NDArray) -> NDArray:
        """Emit `signals`, shape (steps, sensors), and return the wave w at a listener's points; shape (steps, z, x).

        `steps` holds the increasing indices of the time steps to record.
        """
        return np.concatenate([listener.read(frames) for _, frames in self.run(signals, listener, steps)])

    def _forcing(self, signals: NDArray) -> tuple[NDArray, int]:
        """Return the source term on the grid's top row, shape (steps, nodes), and the column of its first node.

        It is the centred time difference of the `signals`, shape (steps, sensors), spread onto the nodes around the
        sensors.
        """
        padded = np.zeros((len(signals) + 4, signals.shape[1]))
        padded[2:-2] = signals
        loud = np.flatnonzero(signals.any(axis=0) @ abs(self._sources))
        left, right = (loud[0], loud[-1] + 1) if len(loud) else (1, 2)
        forcing = (padded[2:] - padded[:-2]) / 2 @ self._sources[:, left:right]
        return forcing.astype(self.scheme.dtype), int(left)

    def _cone(self, left: int, right: int, listener: "Listener", last_step: int) -> kernel.Cone:
        """Return the bounds of the cells that need stepping, for sources between the columns `left` and `right`.

        Those are the cells that the wave has reached, and that the `listener` can still hear by the step `last_step`.
        """
        speed = self._cells_per_step
        # The precursor is an Airy function, whose width grows as the cube root of the distance travelled.
        width = (speed * last_step / 16) ** (1 / 3)
        margin = _SPARE_CELLS + width * (-1.5 * math.log(self.scheme.tolerance)) ** (2 / 3) * _PRECURSOR_SHARE
        return kernel.Cone(
            speed=speed,
            margin=margin,
            last_step=float(last_step),
            last_column=float(self.grid.shape[1] - 2),
            source_left=float(left),
            source_right=float(right),
            listener_left=float(listener.columns[0]),
            listener_right=float(listener.columns[-1]),
            listener_bottom=float(listener.rows[-1]),
        )


class Listener:
    """Reads the wave w at the points of the axes z and x, by interpolating from the grid's nodes around them.

    `rows` and `columns` are the indices of those nodes, at which the solver records the pressure c·w.
    """

    def __init__(self, solver: Solver, x: NDArray, z: NDArray) -> None:
        """Find the weights that interpolate from the `solver`'s grid to the axes z and x, which are in wavelengths."""
        across, down = solver.grid.weights_across(x), solver.grid.weights_down(z)
        # A point on a wall has no weights, but the kernel needs a column to listen at.
        self.columns = np.flatnonzero(across.any(axis=0)) if across.any() else np.zeros(1, int)
        self.rows = np.flatnonzero(down.any(axis=0))
        self._across = across[:, self.columns].T.astype(solver.scheme.dtype)
        self._down = down[:, self.rows].astype(solver.scheme.dtype)
        self._on_rows = np.array_equal(self._down, np.eye(len(z)))
        self._slowness = 1 / solver.speed[np.ix_(self.rows, self.columns)]

    def read(self, frames: NDArray) -> NDArray:
        """Turn the pressure at grid nodes, shape (frames, rows, columns), into the wave w at the listener's points.

        w is the pressure divided by the speed. The result has the shape (frames, z, x).
        """
        lines = (frames * self._slowness).reshape(-1, len(self.columns)) @ self._across
        lines = lines.reshape(len(frames), len(self.rows), -1)
        return lines if self._on_rows else self._down @ lines


@lru_cache(maxsize=2)
def _sampled(medium: Medium, grid: Grid) -> NDArray:
    """Return the speed at the grid's nodes.

    It is cached, because a change of the array leaves the medium and often the grid as they were.
    """
    return medium.sample(grid.x, grid.z, grid.spacing)


def _aligned(shape: tuple[int, ...], value: float, dtype: np.dtype) -> NDArray:
    """Return an array full of `value` that starts on a cache line, so that the kernel's vectors do not straddle two."""
    size = math.prod(shape)
    buffer = np.full(size + _CACHE_LINE, value, dtype)
    start = -buffer.ctypes.data % _CACHE_LINE // dtype.itemsize
    return buffer[start : start + size].reshape(shape)
