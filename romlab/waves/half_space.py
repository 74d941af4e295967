"""The waves of a real array in the uniform half space, in closed form.

This is the reference of recordings. Over their distances a grid's dispersion would misplace the reflectors.
Through flat layers the same wave is carried along the refracted ray. It is not reflected, so D_o stays as it is.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import j0

from romlab.runtime.compiler import compiled
from romlab.runtime.threads import parallel_map, spans
from romlab.scene.array import SensorArray
from romlab.scene.pulse import Pulse
from romlab.scene.signals import ramp
from romlab.waves.closed_form import FAR, distant_wave, half_space_data, radial_wave
from romlab.waves.snapshots import Snapshots, Survey

_TABLE_STEP = 1 / 64

_WAKE = 40.0
"""Periods after the direct wave has crossed the array, by which its wake has fallen under 1e-7 of it."""

_FAINT = 0.03
"""The `radiation` under which a pattern counts as evanescent."""

_FADE = 2.0
"""Periods over which the snapshots end at a pixel's horizon."""


def lead(pulse: Pulse) -> float:
    """Periods by which a snapshot's pulse precedes and follows its centre."""
    return max(pulse.tail(1e-4), pulse.root_tail(1e-3))


class HalfSpaceResponse:
    def __init__(self, array: SensorArray, pulse: Pulse) -> None:
        self._array, self._pulse = array, pulse

    def sample(self, tau: float, count: int) -> NDArray:
        x, mixing, times = self._array.elements, self._array.mixing, tau * np.arange(count)
        times = times[times < np.ptp(x) + _WAKE * max(self._pulse.length, 1)]
        data = np.zeros((count, len(mixing), len(mixing)))
        between = half_space_data(self._pulse.spectrum, times, x[:, None] - x, self._pulse.band_limit(1e-4))
        data[: len(times)] = mixing @ between @ mixing.T
        return data


def radiation(array: SensorArray, omega: NDArray) -> NDArray:
    """The spectrum of the data of an impulse, (ω/2) J₀(ωr), over its value for a wave sent straight down.

    The shape is (frequency, receiver, source). Its eigenvalues are 1 or more for the patterns across the array that
    travel into the medium, and fall to 0 for those that cannot.
    """
    x, mixing = array.elements, array.mixing.astype(np.float32)
    distances, which = np.unique(abs(x[:, None] - x).round(9), return_inverse=True)
    between = (omega[:, None] / 2 * j0(np.outer(omega, distances))).astype(np.float32)[:, which.reshape(len(x), -1)]
    return (mixing @ between @ mixing.T if array.members else between) * np.float32(spacing(array))


def travelling(echoes: NDArray, step: float, array: SensorArray) -> NDArray:
    """Echoes without the patterns across the array that no wave of the medium's speed can have.

    Surface waves and much of the noise are of that kind. D_o has nothing there, so they would make M indefinite.
    """
    size = scipy.fft.next_fast_len(len(echoes) + int(_WAKE / step), real=True)
    omega, spectra = 2 * np.pi * scipy.fft.rfftfreq(size, step), scipy.fft.rfft(echoes, size, axis=0)

    def project(part: slice) -> None:
        sent = radiation(array, omega[part])
        kept = np.linalg.solve(sent + _FAINT * np.eye(len(array), dtype=np.float32), (1 + _FAINT) * sent)
        spectra[part] = kept @ spectra[part].real.copy() @ kept + 1j * (kept @ spectra[part].imag.copy() @ kept)

    parallel_map(project, spans(len(omega), 16), "Removing surface waves")
    return scipy.fft.irfft(spectra, size, axis=0)[: len(echoes)]


def spacing(array: SensorArray) -> float:
    return float(np.median(np.diff(array.x))) if len(array) > 1 else 1.0


class HalfSpaceSnapshots(Snapshots):
    """Some of the snapshots, read from a table of the wave against distance. U(y) has only their columns.

    A wave that reaches a pixel over `spread` later than one from straight above is left out.
    """

    tile_size = 384

    def __init__(
        self, survey: Survey, x: NDArray, z: NDArray, steps: range | None = None, spread: float = np.inf
    ) -> None:
        super().__init__(survey, x, z)
        self.times = survey.times[steps or slice(None)]
        pulse, self._spread = survey.scheme.pulse, spread
        self._nearest = float(survey.strata.time(abs(z).min()))
        farthest = max(self.times[-1], self._nearest) + lead(pulse)
        distances = np.arange(self._nearest, farthest + 3 * _TABLE_STEP, _TABLE_STEP)
        wave = distant_wave if self._nearest > FAR else radial_wave
        table = wave(pulse.root_spectrum, self.times, distances, pulse.band_limit(1e-4))
        table[-2:] = 0  # for all that lies further
        self._table = table.astype(survey.scheme.dtype, order="C")
        self._elements, mixing = survey.array.elements, survey.array.mixing
        self._sensors, self._shares = mixing.argmax(axis=0), mixing.max(axis=0)  # of each element

    @property
    def nbytes(self) -> int:
        return self._table.nbytes

    def _rays(self, ranges: slice, sources: NDArray) -> tuple[NDArray, NDArray]:
        times, amplitudes = self.survey.strata.rays(self.x[:, None] - sources, self.z[ranges, None, None])
        return times.reshape(-1, len(sources)), amplitudes.reshape(-1, amplitudes.shape[-1])

    def arrivals(self, ranges: slice) -> NDArray:
        return self._rays(ranges, self.survey.array.x)[0]

    def onset(self, ranges: slice) -> float:
        return float(self.survey.strata.time(abs(self.z[ranges]).min())) - lead(self.survey.scheme.pulse)

    def horizon(self, ranges: slice) -> NDArray:
        return np.repeat(self.survey.strata.time(abs(self.z[ranges])) + self._spread, len(self.x))[:, None]

    def _waves(self, ranges: slice, steps: slice) -> NDArray:
        times, amplitudes = self._rays(ranges, self._elements)
        dtype, (first, stop, _) = self._table.dtype, steps.indices(len(self.times))
        waves = np.empty((len(times), stop - first, len(self.survey.array)), dtype)
        weights = np.broadcast_to(amplitudes * self._shares, times.shape).astype(dtype, order="C")
        _look_up(self._table, first, (times - self._nearest) / _TABLE_STEP, weights, self._sensors, waves)
        return waves

    def rows(self, matrix: NDArray | None, ranges: slice, steps: slice) -> NDArray:
        waves, m = self._waves(ranges, steps), len(self.survey.array)
        waves = waves.reshape(len(waves), -1)
        if matrix is None:
            return waves
        square = matrix[self.columns(steps), self.columns(steps)]
        return np.hstack([waves[:, : c.stop] @ square[: c.stop, c] for c in spans(len(square), -(-256 // m) * m)])

    def form(self, left: NDArray | None, right: NDArray | None) -> NDArray:
        def tile(ranges: slice) -> NDArray:
            waves = self._waves(ranges, slice(None))
            if self._spread < np.inf:
                waves *= ramp(-self.times, -self.horizon(ranges) - _FADE, _FADE).astype(waves.dtype)[..., None]
            waves = waves.reshape(len(waves), -1)
            first = waves if left is None else waves @ left
            return np.einsum("pc,pc->p", first, first if right is left else waves if right is None else waves @ right)

        return self.over_tiles(tile)

    def combine(self, coefficients: NDArray) -> NDArray:
        tiles = (self._waves(ranges, slice(None)).reshape(-1, len(coefficients)) for ranges in self.tiles())
        return np.concatenate([waves @ coefficients for waves in tiles]).T.reshape(-1, len(self.z), len(self.x))

    def at(self, row: int, column: int) -> NDArray:
        return self._waves(slice(row, row + 1), slice(None))[column].ravel()


@compiled(fastmath=True)
def _look_up(table: NDArray, first: int, places: NDArray, weights: NDArray, sensors: NDArray, waves: NDArray) -> None:
    """Fill waves (pixel, time, sensor) with weighted sums over the elements of rows of a table, from a first column.

    The places among the rows, and the weights, have the shape (pixel, element). Rows are interpolated linearly.
    """
    count, m = waves.shape[1], waves.shape[2]
    sums = np.zeros((m, count), waves.dtype)
    for pixel in range(len(waves)):
        for element in range(len(sensors)):
            row = min(int(places[pixel, element]), len(table) - 2)
            upper = waves.dtype.type(places[pixel, element] - row) * weights[pixel, element]
            lower, total = weights[pixel, element] - upper, sums[sensors[element]]
            before, after = table[row, first:], table[row + 1, first:]
            for t in range(count):
                total[t] += lower * before[t] + upper * after[t]
        for t in range(count):
            for sensor in range(m):
                waves[pixel, t, sensor], sums[sensor, t] = sums[sensor, t], 0
