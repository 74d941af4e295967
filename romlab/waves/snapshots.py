"""The snapshots U(y) = (u_0(y), …, u_{n-1}(y)) at the pixels y, where u_j = cos(jτ√A) δ^f is the wave at the time jτ.

U(y) is a row of nm numbers, ordered by time and then by sensor. Every image is a quadratic form in it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from romlab.rom.matrices import hankel_matrix
from romlab.runtime.threads import lanes, parallel_map, spans, threaded_blas
from romlab.scene.array import SensorArray
from romlab.scene.grid import Grid
from romlab.scene.medium import Medium
from romlab.scene.strata import Strata
from romlab.waves.arrivals import first_peaks
from romlab.waves.correlation import PIXELS_AT_ONCE, HankelForm, hankel_gram
from romlab.waves.modes import Modes
from romlab.waves.scheme import Scheme
from romlab.waves.solver import Listener, Solver

_COLUMNS = 240
_PIXELS = 1024
_GRAM_ENTRIES = 40_000
_WAVE_ENTRIES = 130_000
"""How much of a product is taken at a time, so that it stays in the cache: columns of the matrix, pixels, entries of
the modes' Gram matrices, and entries of the waves."""

_CENTRED = 1e-9
"""Wavelengths within which the pixels must mirror each other about x = 0 to share their products."""


@dataclass(frozen=True)
class Survey:
    """An array that probes a medium, and the n instants jτ of its snapshots, which are `tau` periods apart."""

    medium: Medium
    array: SensorArray
    tau: float
    n: int
    scheme: Scheme
    strata: Strata = field(default_factory=Strata)  # flat layers, which only an exact scheme uses

    @property
    def times(self) -> NDArray:
        """The instants jτ of the snapshots, in periods; shape (n,)."""
        return self.tau * np.arange(self.n)

    @property
    def horizon(self) -> float:
        """The time, in periods, by which the last snapshot's pulse has ended."""
        return self.tau * (self.n - 1) + self.scheme.root_tail

    def grid(self, x: NDArray, z: NDArray, time: float | None = None) -> Grid:
        """Return a grid so large that its artificial walls are not heard at the points of the axes z and x.

        That holds for `time` periods, or by default until the survey's `horizon`. The axes are in wavelengths.
        """
        across = max(abs(x).max(), abs(self.array.x).max())
        return Grid.enclosing(self.medium, self.scheme.mesh, across, z.max(), time or self.horizon)

    def solver(self, x: NDArray, z: NDArray, time: float | None = None) -> Solver:
        """Return a solver for this survey on the `grid` that the same arguments give."""
        return Solver(self.medium, self.array, self.grid(x, z, time), self.scheme)


class Snapshots(ABC):
    """The snapshots of a survey on the axes z and x. Its kinds differ in where they take the waves from.

    U(y) is the row of snapshots at the pixel y: nm numbers, for n times and m sensors. A slice named `ranges` picks
    rows of pixels, and one named `steps` picks from the `times`.
    """

    tile_size = 2048
    """Pixels to work on at a time."""

    def __init__(self, survey: Survey, x: NDArray, z: NDArray) -> None:
        self.survey, self.x, self.z, self.times = survey, x, z, survey.times

    @abstractmethod
    def form(self, left: NDArray | None, right: NDArray | None) -> NDArray:
        """Return the inner product of U(y)·left and U(y)·right at each pixel, shape (z, x). None is the identity.

        U(y) is the row of snapshots at the pixel y. `left` and `right` have a row for each of its entries.
        """

    @abstractmethod
    def rows(self, matrix: NDArray | None, ranges: slice, steps: slice) -> NDArray:
        """Return the columns of U(y)·matrix for some steps, at some rows of pixels; shape (pixels, steps × m).

        U(y) is the row of snapshots at the pixel y, and `ranges` picks the rows of pixels. The matrix is block upper
        triangular. None stands for the identity.
        """

    @abstractmethod
    def combine(self, coefficients: NDArray) -> NDArray:
        """Return the fields U(y)·coefficients, shape (fields, z, x), for coefficients of shape (nm, fields).

        U(y) is the row of the n snapshots of m sensors at the pixel y.
        """

    @abstractmethod
    def at(self, row: int, column: int) -> NDArray:
        """Return the snapshots U(y) at the pixel y in a row and a column of the image, shape (n times × m sensors,)."""

    def energy(self, matrix: NDArray | None, response: NDArray | None = None) -> NDArray:
        """Return the energy ‖g‖² of the wave g = U(y)·matrix, shape (z, x). None stands for the identity.

        U(y) is the row of snapshots at the pixel y. With a `response` of shape (2n, m, m), return g H gᵀ instead, where
        H[j, l] = response[j + l].
        """
        if response is None:
            return self.form(matrix, matrix)
        if matrix is None:
            return self.form(hankel_matrix(response), None)
        with threaded_blas():
            left = matrix @ hankel_matrix(response)
        return self.form(left, matrix)

    @abstractmethod
    def correlate(self, echoes: NDArray) -> NDArray:
        """Return U(y) H U(y)ᵀ, shape (z, x), with H[j, l] = echoes[j + l] for symmetric echoes (2n, m, m).

        U(y) is the row of snapshots at the pixel y, so this is the migration of the echoes.
        """

    def arrivals(self, ranges: slice) -> NDArray:
        """Return the time, in periods, at which each sensor's first wave peaks at each pixel; shape (pixels, m).

        `ranges` picks rows of pixels. In a uniform medium the time is the distance over the speed. In any other it is
        read from the snapshots, and is infinite where no wave peaks.
        """
        array = self.survey.array
        speed = self.survey.medium.uniform_speed
        if not speed:
            waves = self.rows(None, ranges, slice(0, len(self.times))).reshape(-1, len(self.times), len(array))
            return first_peaks(waves, self.times, self.survey.scheme.pulse)
        return np.hypot(self.x[:, None] - array.x, self.z[ranges, None, None]).reshape(-1, len(array)) / speed

    def onset(self, ranges: slice) -> float:
        """Return a time, in periods, before which no wave is at the rows of pixels `ranges`. By default it is 0."""
        return 0.0

    def horizon(self, ranges: slice) -> NDArray | float:
        """Return the latest arrival, in periods, that an image uses at the rows of pixels `ranges`.

        It has the shape (pixels, 1), or is one number for all the pixels. By default it is infinite.
        """
        return np.inf

    def columns(self, steps: slice) -> slice:
        """Return the slice of the snapshots' columns that holds some time steps. Each step has one for each sensor."""
        return slice(steps.start * len(self.survey.array), steps.stop * len(self.survey.array))

    def tiles(self) -> list[slice]:
        """Cut the rows of pixels into slices that hold about `tile_size` pixels each."""
        count = math.ceil(len(self.z) * len(self.x) / self.tile_size)
        return spans(len(self.z), math.ceil(len(self.z) / count))

    def over_tiles(self, function: Callable[[slice], NDArray]) -> NDArray:
        """Assemble an image, shape (z, x), from a function that returns the values at a slice of rows from `tiles`."""
        return np.concatenate(parallel_map(function, self.tiles(), "Imaging")).reshape(len(self.z), -1).astype(float)


def snapshots(survey: Survey, x: NDArray, z: NDArray) -> Snapshots:
    """Return a survey's snapshots on the axes z and x: as modes in a uniform medium, else by time stepping."""
    return ModalSnapshots(survey, x, z) if survey.medium.uniform_speed else SteppedSnapshots(survey, x, z)


def _occupied_rows(matrix: NDArray, m: int) -> int:
    """Return the number of leading rows outside which a matrix is zero, in whole blocks of m and at least one block."""
    occupied = np.flatnonzero(matrix.any(axis=1))
    return (int(occupied.max(initial=0)) // m + 1) * m


class SteppedSnapshots(Snapshots):
    """The n snapshots of all m sources, stored at all pixels, from one simulation for each source."""

    def __init__(self, survey: Survey, x: NDArray, z: NDArray) -> None:
        """Simulate each source of a survey, and store its snapshots on the axes z and x, which are in wavelengths."""
        super().__init__(survey, x, z)
        solver = survey.solver(x, z)
        listener = Listener(solver, x, z)
        steps = np.arange(solver.steps_until(survey.horizon))
        dtype = survey.scheme.dtype
        weights = solver.even_filters(survey.scheme.pulse.root_spectrum, survey.times, len(steps)).astype(dtype)
        self._shape, self._m = (len(z), len(x)), len(survey.array)
        self._values = np.empty((survey.n * self._m, len(z) * len(x)), dtype)

        def fire(source: int) -> None:
            pressure = np.zeros((survey.n, len(listener.rows), len(listener.columns)), dtype)
            for span, frames in solver.run(solver.impulse(source), listener, steps):
                pressure += np.tensordot(weights[:, span], frames, axes=1)
            self._values[source :: self._m] = listener.read(pressure).reshape(survey.n, -1)

        parallel_map(fire, range(self._m), "Simulating the snapshots")

    @property
    def nbytes(self) -> int:
        """The bytes that the stored snapshots take in memory, nm numbers for each pixel."""
        return self._values.nbytes

    def combine(self, coefficients: NDArray) -> NDArray:
        """Return the stored snapshots times coefficients of shape (nm, fields), as fields of shape (fields, z, x)."""
        return (coefficients.T @ self._values).reshape(-1, *self._shape)

    def at(self, row: int, column: int) -> NDArray:
        """Return a copy of the stored snapshots U(y) at the pixel y in a row and a column, shape (nm,)."""
        return self._values[:, row * self._shape[1] + column].copy()

    def _product(self, matrix: NDArray | None, values: NDArray, columns: slice) -> NDArray:
        """Return some columns of U·matrix, shape (columns, pixels). None stands for the identity.

        `values` holds the snapshots U, transposed to the shape (nm, pixels).
        """
        if matrix is None:
            return values[columns]
        rows = _occupied_rows(matrix[:, columns], self._m)
        return matrix[:rows, columns].T @ values[:rows]

    def rows(self, matrix: NDArray | None, ranges: slice, steps: slice) -> NDArray:
        """Return the columns of U(y)·matrix for some steps, at some rows of pixels; shape (pixels, steps × m).

        `ranges` picks the rows of pixels y. The stored snapshots U(y) are multiplied directly, skipping the matrix's
        last rows where those are zero. None stands for the identity.
        """
        values = self._values[:, ranges.start * len(self.x) : ranges.stop * len(self.x)]
        return np.vstack([self._product(matrix, values, columns) for columns in _pieces(self.columns(steps))]).T.copy()

    def form(self, left: NDArray | None, right: NDArray | None) -> NDArray:
        """Return the inner product of U(y)·left and U(y)·right, shape (z, x). None stands for the identity.

        Both products are formed from the stored snapshots U(y), for a batch of pixels y at a time.
        """

        def tile(pixels: slice) -> NDArray:
            values = self._values[:, pixels]
            total = np.zeros(values.shape[1])
            for columns in spans(_column_count(left, right, len(values)), 2 * _COLUMNS):
                first = self._product(left, values, columns)
                second = first if right is left else self._product(right, values, columns)
                total += np.einsum("cp,cp->p", first, second)
            return total

        return np.concatenate(parallel_map(tile, spans(self._values.shape[1], _PIXELS), "Imaging")).reshape(self._shape)

    def correlate(self, echoes: NDArray) -> NDArray:
        """Return U(y) H U(y)ᵀ, shape (z, x), with H[j, l] = echoes[j + l] for symmetric echoes (2n, m, m).

        This migrates the echoes. H is never formed: `HankelForm` sums the stored snapshots U(y) at each pixel y
        frequency by frequency.
        """
        hankel, waves = HankelForm(echoes), self._values.reshape(len(self.times), self._m, -1)

        def tile(pixels: slice) -> NDArray:
            return hankel.at(np.ascontiguousarray(waves[..., pixels]), slice(None), slice(None))

        return np.concatenate(parallel_map(tile, spans(waves.shape[2], PIXELS_AT_ONCE), "Imaging")).reshape(self._shape)


def _pieces(columns: slice) -> list[slice]:
    """Cut a slice of columns into pieces that are small enough for the cache."""
    starts = range(columns.start, columns.stop, 2 * _COLUMNS)
    return [slice(start, min(start + 2 * _COLUMNS, columns.stop)) for start in starts]


def _column_count(left: NDArray | None, right: NDArray | None, size: int) -> int:
    """Return the number of columns of the first matrix that is given, or `size` if both are None."""
    if left is not None:
        return left.shape[1]
    if right is not None:
        return right.shape[1]
    return size


class ModalSnapshots(Snapshots):
    """The snapshots of a uniform medium in separated form, u_j^(s)(x, z) = Σ_k ψ_k(x) ψ_k(x_s) φ_k(z, j).

    ψ_k is the k-th sine across the medium, and the profile φ_k is its wave at the range z and the step j.

    Notes
    -----
    U(y) is never formed. A matrix is contracted with the sensors, then with time, and the two sides meet in one small
    Gram matrix of the modes for each range. The work then hardly depends on the pixels in x, and at the paper's size it
    is a fifteenth of the (nm)² operations a pixel of the direct product.
    """

    def __init__(self, survey: Survey, x: NDArray, z: NDArray) -> None:
        """Compute the modes of a survey's uniform medium on the axes z and x, which are in wavelengths."""
        super().__init__(survey, x, z)
        assert survey.medium.uniform_speed
        dtype = survey.scheme.dtype
        modes = Modes(survey.medium.uniform_speed, survey.grid(x, z), survey.scheme)
        waves = modes.oscillations(survey.scheme.pulse.root_spectrum(modes.frequencies), survey.tau, survey.n)
        order = np.argsort(np.arange(waves.shape[1]) % 2, kind="stable")  # the modes that are even in x come first
        self._profiles = (modes.down(z) @ waves.transpose(1, 2, 0)).astype(dtype)[order]  # (k, z, j)
        self._sensors = modes.across(survey.array.x).T[order].astype(dtype, order="C")  # (k, s)
        self._pixels = modes.across(x)[:, order].astype(dtype, order="C")  # (x, k)
        self._centred = bool(abs(x + x[::-1]).max() < _CENTRED)
        loudness = np.maximum.accumulate(abs(self._profiles).max(axis=0)[::-1], axis=0)
        faintest = 0.1 * survey.scheme.tolerance**0.5 * loudness.max()  # a wave under this counts as not yet there
        heard = np.maximum.accumulate(loudness, axis=1) > faintest
        self._reached = heard.sum(axis=0)  # how many of the ranges each snapshot and those before it have reached

    @property
    def nbytes(self) -> int:
        """The bytes of the modes' profiles in range and time, and of their values at the sensors and the pixels."""
        return self._profiles.nbytes + self._sensors.nbytes + self._pixels.nbytes

    def combine(self, coefficients: NDArray) -> NDArray:
        """Return the fields U(y)·coefficients, shape (fields, z, x), for coefficients of shape (nm, fields).

        U(y) is the row of snapshots at the pixel y. The coefficients are applied to each mode, and the modes are summed
        at the pixels last.
        """
        return (self._pixels @ self._contract(coefficients, slice(None))).transpose(2, 0, 1)

    def at(self, row: int, column: int) -> NDArray:
        """Return the snapshots U(y) at the pixel y in a row and a column, shape (nm,), by summing the modes there."""
        return ((self._profiles[:, row].T * self._pixels[column]) @ self._sensors).ravel()

    def rows(self, matrix: NDArray | None, ranges: slice, steps: slice) -> NDArray:
        """Return the columns of U(y)·matrix for some steps, at some rows of pixels; shape (pixels, steps × m).

        U(y) is the row of snapshots at the pixel y, and `ranges` picks the rows of pixels. The matrix is applied to
        each mode, and the modes are summed at the pixels last. None stands for the identity.
        """
        parts = [self._contract(matrix, columns, ranges) for columns in _pieces(self.columns(steps))]
        return self._synthesised(np.concatenate(parts, axis=2))

    def downwards(self, matrix: NDArray | None, steps: slice) -> Iterator[tuple[slice, NDArray]]:
        """Yield pairs (ranges, ``rows(matrix, ranges, steps)``), where `ranges` is a slice of rows of pixels.

        The slices run from the top down, and end at the last row that the waves have reached by the end of the `steps`.
        """
        coefficients = self._contract(matrix, self.columns(steps), slice(self._reached[steps.stop - 1]))
        for ranges in spans(len(coefficients), max(_WAVE_ENTRIES // (len(self.x) * coefficients.shape[2]), 1)):
            yield ranges, self._synthesised(coefficients[ranges])

    def _synthesised(self, coefficients: NDArray) -> NDArray:
        """Sum the modes' coefficients, shape (z, k, columns), into waves at the pixels, shape (pixels, columns).

        k counts the modes. If the pixels are symmetric about x = 0, those at x and -x share their products.
        """
        if not self._centred:
            return (self._pixels @ coefficients).reshape(-1, coefficients.shape[2])
        split, half = (self._pixels.shape[1] + 1) // 2, (len(self.x) + 1) // 2
        even, odd = (self._pixels[:half, k] @ coefficients[:, k] for k in (slice(split), slice(split, None)))
        waves = np.empty((len(coefficients), len(self.x), coefficients.shape[2]), even.dtype)
        np.add(even, odd, out=waves[:, :half])
        np.subtract(even, odd, out=waves[:, ::-1][:, :half])
        return waves.reshape(-1, waves.shape[2])

    def _contract(self, matrix: NDArray | None, columns: slice, ranges: slice | None = slice(None)) -> NDArray:
        """Return the coefficient of each mode k in some columns of the snapshots times `matrix`; shape (z, k, columns).

        None as the matrix is the identity. `ranges` picks the depths z. If it is None and a matrix is given, the
        deepest are left out, where the snapshots that the columns use are negligible.
        """
        m = self._sensors.shape[1]
        if matrix is None:
            first = columns.start // m
            profiles = self._profiles[:, ranges or slice(None), first : math.ceil(columns.stop / m)].swapaxes(0, 1)
            waves = np.einsum("zkj,ks->zkjs", profiles, self._sensors, order="C")
            waves = waves.reshape(*profiles.shape[:2], profiles.shape[2] * m)  # there may be no ranges, so not -1
            return waves[..., columns.start - first * m : columns.stop - first * m]
        count = _occupied_rows(matrix[:, columns], m) // m
        by_mode = np.tensordot(self._sensors, matrix[: count * m, columns].reshape(count, m, -1), (1, 1))
        ranges = ranges or slice(self._reached[count - 1])
        return (self._profiles[:, ranges, :count] @ by_mode).swapaxes(0, 1)

    def form(self, left: NDArray | None, right: NDArray | None) -> NDArray:
        """Return the inner product of U(y)·left and U(y)·right, shape (z, x). None stands for the identity.

        U(y) is the row of snapshots at the pixel y. The inner products are taken between the modes, in one Gram matrix
        for each depth, and then read at the pixels.
        """
        modes, ranges, n = self._profiles.shape
        if left is None and right is None:
            profiles = self._profiles.swapaxes(0, 1)
            gram = (profiles @ profiles.swapaxes(1, 2)) * (self._sensors @ self._sensors.T)
        else:
            width = _column_count(left, right, n * self._sensors.shape[1])
            pieces = spans(width, min(width // 8 + 1, _COLUMNS))

            def share(lane: Sequence[slice]) -> NDArray:
                total = np.zeros((ranges, modes, modes), self._profiles.dtype)
                for columns in lane:
                    first = self._contract(left, columns, None)
                    second = first if right is left else self._contract(right, columns, slice(len(first)))
                    for z in spans(len(first), max(_GRAM_ENTRIES // modes**2, 1)):
                        total[z] += first[z] @ second[z].swapaxes(1, 2)
                return total

            gram = reduce(np.add, parallel_map(share, lanes(pieces), "Imaging"))
        return self._at_pixels(gram)

    def correlate(self, echoes: NDArray) -> NDArray:
        """Return U(y) H U(y)ᵀ, shape (z, x), with H[j, l] = echoes[j + l] for symmetric echoes (2n, m, m).

        U(y) is the row of snapshots at the pixel y, so this migrates the echoes. H is never formed: `hankel_gram` gives
        one Gram matrix of the modes for each depth, which is read at the pixels.
        """
        return self._at_pixels(hankel_gram(self._profiles, self._sensors, echoes))

    def _at_pixels(self, gram: NDArray) -> NDArray:
        """Return the image, shape (z, x), that is ψ(x)ᵀ gram[z] ψ(x) for Gram matrices of shape (z, k, k).

        ψ(x) is the vector of the k modes' values at x.
        """
        return self.over_tiles(lambda z: np.einsum("zxk,xk->zx", self._pixels @ gram[z], self._pixels))
