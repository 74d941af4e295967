"""The waves of a real array in the uniform half space, in closed form.

This is the reference of recordings. Over their distances a grid's dispersion would misplace the reflectors.
Through flat layers the same wave is carried along the refracted ray. It is not reflected, so D_o stays as it is.
"""

import itertools
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import j0

from romlab.runtime.threads import parallel_map, spans
from romlab.scene.array import SensorArray
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp
from romlab.waves.closed_form import FAR, distant_wave, half_space_data, radial_wave
from romlab.waves.correlation import HankelForm
from romlab.waves.patch import TABLE_STEP, Patch, WaveTable
from romlab.waves.snapshots import Snapshots, Survey

_CORE = 0.5**0.5
"""The share of the `lead` beyond which a patch takes a sensor's wave as zero. The lead allows for the data's pulse. A
snapshot's has the root of that spectrum, so its Gaussian falls to 1e-4 this much sooner. What is lost is a faint tail
of low frequencies, which changes images by under 1e-3 at the widest band."""

_PATCH_ROWS, _PATCH_PIXELS = 10, 200
"""The greatest size of a patch. A smaller one needs fewer columns of U(y), but picking out their part of a matrix
costs as much as multiplying some 50 pixels by it. Travel times change most with depth, so patches are wide."""

_WAKE = 40.0
"""Periods after the direct wave has crossed the array, by which its wake has fallen under 1e-7 of it."""

_EVANESCENT = 0.03
"""The `radiation` under which a pattern counts as evanescent. It is a round choice: a lower value keeps more of the
surface waves, and a higher one damps oblique echoes."""

_BAND_TOLERANCE = 1e-4
"""The closed forms leave out the high frequencies at which the root spectrum is under this share of its peak. That is
below the error of the table that they fill."""

_FADE = 2.0
"""Periods over which the snapshots end at a pixel's horizon. An abrupt end would draw a line in the image."""


def lead(pulse: Pulse) -> float:
    """Return the time, in periods, by which a snapshot's pulse precedes and follows its centre."""
    return max(pulse.tail(1e-4), pulse.root_tail(1e-3))


class HalfSpaceResponse:
    """The `Response` of the uniform half space to a real array, whose sensors may be means of several elements."""

    def __init__(self, array: SensorArray, pulse: Pulse) -> None:
        """Keep the array and the pulse that it sends. Nothing is computed until `sample` is called."""
        self._array, self._pulse = array, pulse

    def sample(self, tau: float, count: int) -> NDArray:
        """Return the half space's data D_o at the times j·tau for j < count, shape (time, receiver, source).

        `tau` is in periods. The data are set to zero once the direct wave has crossed the array and its wake has died
        away.
        """
        x, mixing = self._array.elements, self._array.mixing
        times = tau * np.arange(count)
        times = times[times < np.ptp(x) + _WAKE * max(self._pulse.length, 1)]
        data = np.zeros((count, len(mixing), len(mixing)))
        between = half_space_data(self._pulse.spectrum, times, x[:, None] - x, self._pulse.band_limit(_BAND_TOLERANCE))
        data[: len(times)] = mixing @ between @ mixing.T
        return data


def radiation(array: SensorArray, omega: NDArray) -> NDArray:
    """Return the spectrum of the data of an impulse, (ω/2) J₀(ωr), divided by its value for a wave sent straight down.

    `omega` holds the frequencies ω in radians per period, r is the distance between two sensors, and J₀ is Bessel's
    function. The shape is (frequency, receiver, source). Its eigenvalues are 1 or more for the patterns across the
    array (vectors of the sensors' amplitudes) that travel into the medium, and fall to 0 for those that cannot.
    """
    x, mixing = array.elements, array.mixing.astype(np.float32)
    distances, which = np.unique(abs(x[:, None] - x).round(9), return_inverse=True)
    between = (omega[:, None] / 2 * j0(np.outer(omega, distances))).astype(np.float32)[:, which.reshape(len(x), -1)]
    if array.members:
        between = mixing @ between @ mixing.T
    return between * np.float32(spacing(array))


def travelling(echoes: NDArray, step: float, array: SensorArray) -> NDArray:
    """Return the echoes without the patterns across the array that no wave of the medium's speed can have.

    Such a pattern varies faster from sensor to sensor than a wave of its frequency can. Surface waves and much of the
    noise are of that kind. The reference's data D_o have nothing there, so they would make the mass matrix indefinite.
    The echoes have the shape (time, receiver, source), with samples `step` periods apart.
    """
    size = scipy.fft.next_fast_len(len(echoes) + int(_WAKE / step), real=True)
    omega = 2 * np.pi * scipy.fft.rfftfreq(size, step)
    spectra = scipy.fft.rfft(echoes, size, axis=0)

    def project(part: slice) -> None:
        sent = radiation(array, omega[part])
        kept = np.linalg.solve(sent + _EVANESCENT * np.eye(len(array), dtype=np.float32), (1 + _EVANESCENT) * sent)
        spectra[part] = kept @ spectra[part].real.copy() @ kept + 1j * (kept @ spectra[part].imag.copy() @ kept)

    parallel_map(project, spans(len(omega), 16), "Removing surface waves")
    return scipy.fft.irfft(spectra, size, axis=0)[: len(echoes)]


def spacing(array: SensorArray) -> float:
    """Return the median distance between neighbouring sensors, in wavelengths, or 1 for a single sensor."""
    return float(np.median(np.diff(array.x))) if len(array) > 1 else 1.0


class HalfSpaceSnapshots(Snapshots):
    """The half space's snapshots, read from a table of the wave against distance.

    The row of snapshots U(y) at a pixel y has only the columns of the snapshots `steps`, if those are given. `form` and
    `correlate` fade out the waves that reach a pixel over `spread` periods later than one from straight above. `rows`,
    `combine` and `at` keep them.
    """

    tile_size = 384

    def __init__(
        self, survey: Survey, x: NDArray, z: NDArray, steps: range | None = None, spread: float = np.inf
    ) -> None:
        """Set up a survey's snapshots at the pixels on the axes z and x, which are in wavelengths.

        `steps` picks the snapshots to keep, by default all. `spread` is the time in periods by which a pixel's
        `horizon` follows the wave from straight above.
        """
        super().__init__(survey, x, z)
        self.times = survey.times[steps or slice(None)]
        self._spread = spread
        self._elements = survey.array.elements
        nearest = float(survey.strata.time(abs(z).min()))
        farthest = max(self.times[-1], nearest) + lead(survey.scheme.pulse)
        self._distances = np.arange(nearest, farthest + 3 * TABLE_STEP, TABLE_STEP)

    @property
    def nbytes(self) -> int:
        """The bytes of the table of the wave against distance, whether or not the table has been made yet."""
        return len(self.times) * len(self._distances) * self.survey.scheme.dtype.itemsize

    @cached_property
    def _table(self) -> WaveTable:
        """The table of one element's wave. It is made when first read, as delay-and-sum needs only travel times."""
        pulse, array = self.survey.scheme.pulse, self.survey.array
        nearest = float(self._distances[0])
        wave = distant_wave if nearest > FAR else radial_wave
        values = wave(pulse.root_spectrum, self.times, self._distances, pulse.band_limit(_BAND_TOLERANCE))
        values[-2:] = 0  # for all that lies further
        starts = np.append(0, np.count_nonzero(array.mixing, axis=1).cumsum())
        values = values.T.astype(self.survey.scheme.dtype, order="C")
        return WaveTable(values, nearest, self.times, _CORE * lead(pulse), starts)

    def _rays(self, sources: NDArray, ranges: slice, across: slice = slice(None)) -> tuple[NDArray, NDArray]:
        """Return the travel times, in periods, and the amplitudes of the rays from the surface to some pixels.

        `sources` holds the rays' starting x in wavelengths. `ranges` picks rows of pixels, and `across` columns. Both
        results have the shape (sources, pixels).
        """
        times, amplitudes = self.survey.strata.rays(self.x[across] - sources[:, None, None], self.z[ranges, None])
        return times.reshape(len(sources), -1), np.broadcast_to(amplitudes, times.shape).reshape(len(sources), -1)

    def arrivals(self, ranges: slice) -> NDArray:
        """Return the travel time along the ray from each sensor's centre to each pixel of some rows.

        The times are in periods, with the shape (pixels, m). The rays bend at any flat layers.
        """
        return self._rays(self.survey.array.x, ranges)[0].T

    def onset(self, ranges: slice) -> float:
        """Return the time, in periods, at which a pulse sent straight down begins at the shallowest of some rows."""
        return float(self.survey.strata.time(abs(self.z[ranges]).min())) - lead(self.survey.scheme.pulse)

    def horizon(self, ranges: slice) -> NDArray:
        """Return the latest arrival that counts at each pixel of some rows, in periods; shape (pixels, 1).

        It is the travel time from straight above, plus the `spread`.
        """
        return self._horizon(ranges, slice(None))[:, None]

    def _horizon(self, ranges: slice, across: slice) -> NDArray:
        """Return the latest arrival that counts at each pixel of some rows and columns, in periods; shape (pixels,)."""
        return np.repeat(self.survey.strata.time(abs(self.z[ranges])) + self._spread, len(self.x[across]))

    def _patch(self, ranges: slice, across: slice = slice(None)) -> Patch:
        """Return the `Patch` of the pixels in the rows `ranges` and the columns `across`."""
        array = self.survey.array
        travel, amplitudes = self._rays(self._elements, ranges, across)
        arrivals = travel if len(travel) == len(array) else self._rays(array.x, ranges, across)[0]
        return Patch(self._table, travel, amplitudes, arrivals, self._horizon(ranges, across))

    def over_patches(self, function: Callable[[Patch], NDArray]) -> NDArray:
        """Assemble an image, shape (z, x), from a function that returns the values at one patch's pixels."""
        image = np.empty((len(self.z), len(self.x)))
        rows = _even_spans(len(self.z), _PATCH_ROWS)
        columns = _even_spans(len(self.x), _PATCH_PIXELS // rows[0].stop)

        def fill(place: tuple[slice, slice]) -> None:
            image[place] = function(self._patch(*place)).reshape(image[place].shape)

        parallel_map(fill, list(itertools.product(rows, columns)), "Imaging")
        return image

    def _waves(self, ranges: slice, steps: slice | None = None) -> NDArray:
        """Return the snapshots at the rows of pixels `ranges`, for some `steps` or all; shape (steps × m, pixels)."""
        columns = self.columns(steps or slice(0, len(self.times)))
        return self._patch(ranges).waves(np.arange(columns.start, columns.stop))

    def _fade(self, horizon: NDArray) -> NDArray:
        """Return the weights, shape (steps, pixels), that end the snapshots smoothly after each pixel's horizon.

        `horizon` is the latest arrival that counts at each pixel, in periods. The weights fall from 1 to 0 over the
        next `_FADE` periods.
        """
        weights = ramp(-self.times[:, None], -horizon - _FADE, _FADE)
        return weights.astype(self.survey.scheme.dtype)

    def rows(self, matrix: NDArray | None, ranges: slice, steps: slice) -> NDArray:
        """Return U(y)·matrix for some steps, at some rows of pixels; shape (pixels, steps × m). None is the identity.

        U(y) is the row of snapshots at the pixel y, and `ranges` picks the rows of pixels. Only the matrix's diagonal
        square for these steps is used, so the earlier snapshots count as zero.
        """
        waves = self._waves(ranges, steps).T
        return waves if matrix is None else waves @ matrix[self.columns(steps), self.columns(steps)]

    def form(self, left: NDArray | None, right: NDArray | None) -> NDArray:
        """Return the inner product of U(y)·left and U(y)·right, shape (z, x). None stands for the identity.

        U(y), the row of snapshots at the pixel y, is read from the `WaveTable` a few rows of pixels at a time. It is
        faded out in time after each pixel's `horizon`.
        """

        def tile(ranges: slice) -> NDArray:
            waves = self._waves(ranges)
            by_step = waves.reshape(len(self.times), -1, waves.shape[1])
            by_step *= self._fade(self._horizon(ranges, slice(None)))[:, None]
            first = waves if left is None else left.T @ waves
            if right is left:
                second = first
            elif right is None:
                second = waves
            else:
                second = right.T @ waves
            return np.einsum("cp,cp->p", first, second)

        return self.over_tiles(tile)

    def correlate(self, echoes: NDArray) -> NDArray:
        """Migrate symmetric echoes (2n, m, m): return U(y) H U(y)ᵀ, shape (z, x), with H[j, l] = echoes[j + l].

        U(y) is the row of snapshots at the pixel y. This is `form` with the matrix H, but summed by frequency, and
        without the sensors whose waves do not reach a `Patch` of pixels in time.
        """
        hankel, m = HankelForm(echoes), len(self.survey.array)

        def migrated(patch: Patch) -> NDArray:
            fade = self._fade(patch.horizon)
            heard = patch.reached() & fade.any(axis=1, keepdims=True)
            if not heard.any():
                return np.zeros(len(patch.horizon))
            steps, sensors = _extent(heard.any(axis=1)), _extent(heard.any(axis=0))
            columns = np.arange(heard.size).reshape(-1, m)[steps, sensors]
            waves = patch.waves(columns.ravel()).reshape(*columns.shape, -1)
            waves *= fade[steps, None]
            return hankel.at(waves, steps, sensors)

        return self.over_patches(migrated)

    def combine(self, coefficients: NDArray) -> NDArray:
        """Return the fields U(y)·coefficients, shape (fields, z, x), where U(y) is the row of snapshots at the pixel y.

        The coefficients have a row for each column of U(y), and a column for each field. U(y) is read from the
        `WaveTable` a few rows of pixels at a time.
        """
        fields = [coefficients.T @ self._waves(ranges) for ranges in self.tiles()]
        return np.concatenate(fields, axis=1).reshape(-1, len(self.z), len(self.x))

    def at(self, row: int, column: int) -> NDArray:
        """Return the snapshots U(y) at the pixel y in a row and a column of the image; shape (len(times) × m,)."""
        patch = self._patch(slice(row, row + 1), slice(column, column + 1))
        return patch.waves(np.arange(len(self.times) * len(self.survey.array))).ravel()


def _even_spans(length: int, most: int) -> list[slice]:
    """Cut ``range(length)`` into the fewest slices of at most `most` items, and make them about equally long."""
    return spans(length, math.ceil(length / math.ceil(length / most)))


def _extent(mask: NDArray) -> slice:
    """Return the slice from the first true entry of a vector to the last."""
    found = np.flatnonzero(mask)
    return slice(found[0], found[-1] + 1)
