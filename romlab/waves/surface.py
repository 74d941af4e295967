"""Primaries and surface multiples (Verschuur, Berkhout and Wapenaar, Geophysics 57, 1992).

An echo that returns to the sound-hard surface goes down again. So at each frequency the matrices E of all echoes and
P of the primaries, which have not touched the surface, obey

    E = P + a P W E.

W undoes the array's `radiation`, and a is 1 / (2 × the pulse's spectrum). The relation holds for the multiples that
bounce within the array, and for waves that the sensors sample without aliasing.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER
from romlab.waves.half_space import radiation, spacing

_BAND = (0.15 * CARRIER, 2.2 * CARRIER)
"""The frequencies, in radians per period, between which the relation is solved. Outside them the pulse has almost no
energy, so solving there would only cost time and amplify noise."""

_EVANESCENT = 0.3
"""Patterns that radiate less than this are left out of W. They cannot travel into the medium, and inverting their faint
radiation would amplify noise. A higher value also weakens the oblique multiples that are predicted."""

_DAMPING = 5.0
"""The traces decay by this exponent over the transform's length, so that late multiples do not wrap around. What wraps
is then weakened 150 times. Stronger damping amplifies the rounding of float32 when it is undone."""

LONGEST_LAG = 20.0
"""Periods by which the filter a may advance or delay. The transform is padded by this much on each side, so a greater
lag costs time."""


class Surface:
    """The relation E = P + a P W E for symmetric echoes (time, receiver, source), a `step` apart from the time 0.

    At each frequency, E is the matrix of all the echoes, and P that of the primaries, which have not bounced off the
    surface. W undoes the array's `radiation`, and the filter a undoes the pulse. With `patterns`, which are orthonormal
    columns across the array, the echoes' last two axes count those patterns instead of the sensors. All spectra are
    those of the damped traces, within the band.

    Attributes
    ----------
    echoes, coupling
        E and W, shape (frequency, receiver, source).
    step, count
        The periods between the samples of a trace, and their number.
    pairs
        The indices of the receivers and the sources in the lower triangle.
    """

    def __init__(self, echoes: NDArray, step: float, array: SensorArray, patterns: NDArray | None = None) -> None:
        """Transform echoes (time, receiver, source), sampled `step` periods apart, to their spectra E.

        It also computes the `coupling` W, which undoes the radiation of the `array` that recorded them. `patterns`,
        shape (sensors, patterns), is the orthonormal basis across the array in which the echoes are given, if any.
        """
        self.step = step
        self.count = len(echoes)
        self.pairs = np.tril_indices(echoes.shape[1])
        self._size = scipy.fft.next_fast_len(int(1.25 * self.count + 2 * LONGEST_LAG / step), real=True)
        self._decay = _DAMPING / (self._size * step)
        omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, step)
        self._band = slice(*np.searchsorted(omega, _BAND))
        self._omega = omega[self._band]
        damping = (step * np.exp(-self._decay * step * np.arange(self.count))).astype(np.float32)
        self.echoes = scipy.fft.rfft(echoes.astype(np.float32) * damping[:, None, None], self._size, 0)[self._band]
        self._identity = np.eye(echoes.shape[1], dtype=np.float32)
        sent = radiation(array, self._omega)
        if patterns is not None:
            sent = patterns.T @ sent @ patterns
        inverse = np.linalg.solve(sent @ sent + np.float32(_EVANESCENT**2) * self._identity, sent)
        self.coupling = (spacing(array) * (1 + _EVANESCENT**2) * inverse).astype(np.complex64)

    def advances(self, lags: NDArray) -> NDArray:
        """Return the spectra of the filters that advance a trace by `lags` in periods, shape (frequency, lag)."""
        return np.exp(np.outer(1j * self._omega + self._decay, lags))

    def primaries(self, a: NDArray, coupling: NDArray | None = None) -> NDArray:
        """Return the spectra P = (1 + a E W)⁻¹ E of the echoes without surface multiples.

        E holds the spectra of all the echoes, and both have the shape (frequency, receiver, source). `a` is the
        spectrum of the filter that undoes the pulse, shape (frequency,). W is the array's own `coupling`, unless
        another is given.
        """
        returned = self.echoes @ (self.coupling if coupling is None else coupling)
        return np.linalg.solve(self._identity + a.astype(np.complex64)[:, None, None] * returned, self.echoes)

    def traces(self, spectra: NDArray) -> NDArray:
        """Return the traces, shape (time, trace), of spectra of shape (frequency, trace), with the damping undone.

        The damping is the decay in time that was applied to the echoes, so that late multiples do not wrap around.
        """
        padded = np.zeros((self._band.stop, spectra.shape[1]), np.complex64)
        padded[self._band] = spectra
        undamping = np.exp(self._decay * self.step * np.arange(self.count)) / self.step
        return scipy.fft.irfft(padded, self._size, 0)[: self.count] * undamping.astype(np.float32)[:, None]
