"""Single scattering along straight rays, and its adjoint, delay-and-sum migration."""

import numpy as np
from numpy.typing import NDArray

from romlab.scene.medium import SENSOR_SUPPORT
from romlab.waves.rays import follow_rays
from romlab.waves.snapshots import Survey

_TICK = 0.04
"""Periods to which travel times are rounded. At 25 ticks to a period the phase errs by at most 7°. Finer ticks lengthen
the traces."""

_PIXEL = (0.15, 0.25)
"""The size of a pixel in range and in cross-range, in wavelengths. An image's stripes are half a wavelength apart in
range, so there the pixels must be under a quarter. Smaller ones cost time."""

_SIDE_MARGIN = 4
"""Wavelengths by which the image reaches beyond the array on each side, unless a wall comes first. It is a round
choice: a wider image explains more oblique echoes, and costs time."""

_NEGLIGIBLE = 1e-7
"""Samples of the pulse under this size are set to zero, since subnormal numbers would slow the products."""


class Rays:
    """A rough, quick map between reflectivity and symmetric echoes. It knows neither walls nor refraction.

    It chooses its own pixels to cover what the survey can hear. `shape` is their number in (z, x).
    """

    def __init__(self, survey: Survey) -> None:
        sensors, times = survey.array.x, survey.tau * np.arange(2 * survey.n)
        speed = survey.medium.uniform_speed or 1.0
        half = min(abs(sensors).max() + _SIDE_MARGIN, (survey.medium.width or np.inf) / 2)
        z = np.arange(SENSOR_SUPPORT, max(speed * times[-1] / 2, SENSOR_SUPPORT + 1), _PIXEL[0])[:, None]
        distance = np.hypot(np.arange(-half, half + 1e-9, _PIXEL[1]) - sensors[:, None, None], z)
        self.shape = distance.shape[1:]
        # Each time is a quarter of a tick too great, so that cutting the fraction off a sum of two rounds it.
        self._ticks = (distance / (speed * _TICK) + 0.25).reshape(len(sensors), -1).astype(np.float32)
        # Cylindrical spreading, and an obliquity factor: grazing echoes say little about a reflector's range.
        self._weights = (np.sqrt(z) / distance).reshape(len(sensors), -1).astype(np.float32)
        self._pulses = survey.scheme.pulse(np.arange(0, times[-1] + 2, _TICK) - times[:, None]).astype(np.float32)
        self._pulses[abs(self._pulses) < _NEGLIGIBLE] = 0
        self._pairs = np.tril_indices(len(sensors))

    @property
    def nbytes(self) -> int:
        """The bytes that the rays' travel times and weights, and the table of the pulse, take in memory."""
        return self._ticks.nbytes + self._weights.nbytes + self._pulses.nbytes

    def migrate(self, echoes: NDArray) -> NDArray:
        """Return the image, shape (z, x), that sums symmetric echoes (time, receiver, source) along straight rays.

        Each pixel gets a weighted sum of the traces, correlated with the pulse, at the time from the source to the
        pixel and on to the receiver. This is the adjoint of `scatter`.
        """
        traces = echoes[:, *self._pairs].T.astype(np.float32) @ self._pulses
        image = np.zeros(self._ticks.shape[1], np.float32)
        follow_rays(traces, image, self._ticks, self._weights, False)
        return image.reshape(self.shape)

    def scatter(self, reflectivity: NDArray) -> NDArray:
        """Return the echoes, shape (time, receiver, source), of a reflectivity (z, x) that scatters each wave once."""
        traces = np.zeros((len(self._pairs[0]), self._pulses.shape[1]), np.float32)
        follow_rays(traces, reflectivity.astype(np.float32).ravel(), self._ticks, self._weights, True)
        m = len(self._ticks)
        receivers, sources = self._pairs
        echoes = np.empty((len(self._pulses), m, m))
        echoes[:, receivers, sources] = echoes[:, sources, receivers] = self._pulses @ traces.T
        return echoes
