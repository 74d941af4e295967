"""Migration's sum over both times, Σ_jl u_j E[j + l] u_l, as a product at each frequency.

The sum over j + l = t is a convolution of the wave with itself. A transform of length 2n holds it without wrapping
around, so the result is that of the block Hankel matrix to rounding. `HankelForm` takes waves at pixels, and
`hankel_gram` the modes of a uniform medium.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled
from romlab.runtime.threads import parallel_map, spans

_FREQUENCIES = 8
"""Frequencies to work on at a time, so that the spectra of a patch's waves stay in the cache."""

PIXELS_AT_ONCE = 256
"""How many pixels to give `HankelForm.at` at a time, for the same reason."""

_RANGES = 8
"""Rows of pixels that a thread of `hankel_gram` works on at a time. It affects only the speed."""


class HankelForm:
    """The quadratic form U(y) H U(y)ᵀ with H[j, l] = echoes[j + l], for symmetric echoes of shape (2n, m, m).

    U(y) is the row of the n snapshots of m sensors at a pixel y. The form is the migrated image at y.

    Notes
    -----
    Let a + ib be the spectrum of the waves at one frequency, a vector over the sensors, and C + iD the conjugate
    spectrum of the echoes. That frequency adds the real part of (a + ib)ᵀ(C + iD)(a + ib). C and D are symmetric, so
    this is (a - b)ᵀC(a + b) - 2aᵀDb: two real products. A pixel costs nm² operations, where H itself takes n²m².
    """

    def __init__(self, echoes: NDArray) -> None:
        n = len(echoes) // 2
        spectra = scipy.fft.rfft(echoes, axis=0).conj() / n
        spectra[[0, -1]] /= 2  # each of the others stands for its negative too
        self._real, self._imaginary = spectra.real.copy(), 2 * spectra.imag
        phases = np.pi / n * np.outer(np.arange(n + 1), np.arange(n))
        self._transform = np.stack([np.cos(phases), -np.sin(phases)], axis=1).astype(echoes.dtype)  # (ω, 2, step)

    def at(self, waves: NDArray, steps: slice, sensors: slice) -> NDArray:
        """Return the quadratic form U H Uᵀ at each pixel, shape (pixels,), for waves U (steps, sensors, pixels).

        H is the echoes' block Hankel matrix. The two slices say which of all the steps and sensors `waves` holds. The
        waves count as zero at the others.
        """
        total = np.zeros(waves.shape[2])
        for band in spans(len(self._real), _FREQUENCIES):
            transform = self._transform[band, :, steps].reshape(-1, len(waves))
            spectra = (transform @ waves.reshape(len(waves), -1)).reshape(-1, 2, *waves.shape[1:])
            a, b = spectra[:, 0], spectra[:, 1]
            total += np.einsum("wsp,wsp->p", a - b, self._real[band, sensors, sensors] @ (a + b))
            total -= np.einsum("wsp,wsp->p", a, self._imaginary[band, sensors, sensors] @ b)
        return total


def hankel_gram(profiles: NDArray, sensors: NDArray, echoes: NDArray) -> NDArray:
    """Return Σ_jl φ_k(z, j) E_kq[j + l] φ_q(z, l), shape (z, k, q), with E the echoes between the modes k and q.

    The `profiles` φ are each mode's wave at the depths z and the n time steps, shape (k, z, n). `sensors` holds the
    modes' values at the m sensors, shape (k, m). The symmetric echoes have the shape (2n, m, m).
    """
    modes, ranges, n = profiles.shape
    waves = scipy.fft.rfft(profiles.swapaxes(0, 1), 2 * n).transpose(0, 2, 1).copy()  # (z, ω, k)
    spectra = scipy.fft.rfft(echoes, axis=0).conj() / n
    spectra[[0, -1]] /= 2
    gram = np.zeros((ranges, modes, modes), profiles.dtype)
    between = sensors @ spectra.real.copy() @ sensors.T, sensors @ spectra.imag.copy() @ sensors.T
    parts = waves.real.copy(), waves.imag.copy()
    parallel_map(lambda z: _add(parts[0][z], parts[1][z], *between, gram[z]), spans(ranges, _RANGES), "Imaging")
    return gram


@compiled(fastmath=True)
def _add(a: NDArray, b: NDArray, c: NDArray, d: NDArray, gram: NDArray) -> None:
    """Add to gram[z, k, q] the real part of (a + ib)[z, ω, k] (c + id)[ω, k, q] (a + ib)[z, ω, q], summed over ω.

    a + ib are the spectra of the modes k and q at the depths z, and c + id the echoes' conjugate spectra between modes.
    """
    for k in range(a.shape[2]):
        for omega in range(a.shape[1]):
            real, imaginary = c[omega, k], d[omega, k]
            for z in range(len(a)):
                total, u, v = gram[z, k], a[z, omega], b[z, omega]
                p, q = u[k], v[k]
                for i in range(len(total)):
                    total[i] += (p * real[i] - q * imaginary[i]) * u[i] - (p * imaginary[i] + q * real[i]) * v[i]
