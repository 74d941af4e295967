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

from romlab.runtime.threads import parallel_map, spans
from romlab.scene.array import SensorArray
from romlab.scene.pulse import CARRIER
from romlab.waves.half_space import radiation, spacing

_BAND = (0.15 * CARRIER, 2.2 * CARRIER)

_EVANESCENT = 0.3
"""Patterns that radiate less than this are left out of W."""

_DAMPING = 5.0
"""The traces decay by this exponent over the transform's length, so that late multiples do not wrap around."""

LONGEST_LAG = 20.0
"""Periods by which the filter a may advance or delay."""


class Surface:
    """The relation for symmetric echoes of shape (time, receiver, source), sampled a step apart from the time 0.

    Spectra are those of the damped traces, within the band. Traces are those of the lower triangle of a matrix.
    """

    def __init__(self, echoes: NDArray, step: float, array: SensorArray) -> None:
        self.step, self.count, self.pairs = step, len(echoes), np.tril_indices(len(array))
        self._size = scipy.fft.next_fast_len(int(1.25 * self.count + 2 * LONGEST_LAG / step), real=True)
        self._decay = _DAMPING / (self._size * step)
        omega = 2 * np.pi * scipy.fft.rfftfreq(self._size, step)
        self._band = slice(*np.searchsorted(omega, _BAND))
        self._omega = omega[self._band]
        damping = (step * np.exp(-self._decay * step * np.arange(self.count))).astype(np.float32)
        self.echoes = scipy.fft.rfft(echoes.astype(np.float32) * damping[:, None, None], self._size, 0)[self._band]
        sent, self._identity = radiation(array, self._omega), np.eye(len(array), dtype=np.float32)
        inverse = np.linalg.solve(sent @ sent + np.float32(_EVANESCENT**2) * self._identity, sent)
        self._coupling = (spacing(array) * (1 + _EVANESCENT**2) * inverse).astype(np.complex64)
        self._returned = self.echoes @ self._coupling
        self.loudest = float(np.linalg.norm(self._returned, axis=(1, 2)).max(initial=0))  # about 1/a, if all returns

    def primaries(self, taps: NDArray, lags: NDArray) -> NDArray:
        """P = (1 + a E W)⁻¹ E, for the filter a that adds copies advanced by some numbers of steps."""
        a = (np.exp(np.outer(1j * self._omega + self._decay, self.step * lags)) @ taps).astype(np.complex64)

        def solve(part: slice) -> NDArray:
            return np.linalg.solve(self._identity + a[part, None, None] * self._returned[part], self.echoes[part])

        return np.concatenate(parallel_map(solve, spans(len(a), 64)))

    def multiples(self, primaries: NDArray) -> NDArray:
        """P W P: the multiples of the first order, but for the factor a."""
        return primaries @ self._coupling @ primaries

    def traces(self, spectra: NDArray, extra: int = 0) -> NDArray:
        """Shape (time, pair), with some `extra` samples at the end."""
        padded = np.zeros((self._band.stop, len(self.pairs[0])), np.complex64)
        padded[self._band] = spectra[:, *self.pairs]
        undamping = np.exp(self._decay * self.step * np.arange(self.count + extra)) / self.step
        return scipy.fft.irfft(padded, self._size, 0)[: len(undamping)] * undamping.astype(np.float32)[:, None]
