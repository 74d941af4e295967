"""Migration in a uniform medium, where the sum over both times is a product at each frequency."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled
from romlab.runtime.threads import parallel_map, spans


def hankel_gram(profiles: NDArray, sensors: NDArray, echoes: NDArray) -> NDArray:
    """Σ_jl φ_k(z, j) E_kq[j + l] φ_q(z, l), shape (z, k, q), where E holds the echoes between the modes k and q.

    The profiles φ have the shape (k, z, n), the sensors (k, m), and the symmetric echoes (2n, m, m).
    """
    modes, ranges, n = profiles.shape
    waves = scipy.fft.rfft(profiles.swapaxes(0, 1), 2 * n).transpose(0, 2, 1).copy()  # (z, ω, k)
    spectra = scipy.fft.rfft(echoes, axis=0).conj() / n
    spectra[[0, -1]] /= 2
    gram = np.zeros((ranges, modes, modes), profiles.dtype)
    between = sensors @ spectra.real.copy() @ sensors.T, sensors @ spectra.imag.copy() @ sensors.T
    parts = waves.real.copy(), waves.imag.copy()
    parallel_map(lambda z: _add(parts[0][z], parts[1][z], *between, gram[z]), spans(ranges, 8), "Imaging")
    return gram


@compiled(fastmath=True)
def _add(a: NDArray, b: NDArray, c: NDArray, d: NDArray, gram: NDArray) -> None:
    """Add the real parts of (a + ib)[z, ω, k] (c + id)[ω, k, q] (a + ib)[z, ω, q]."""
    for k in range(a.shape[2]):
        for omega in range(a.shape[1]):
            real, imaginary = c[omega, k], d[omega, k]
            for z in range(len(a)):
                total, u, v = gram[z, k], a[z, omega], b[z, omega]
                p, q = u[k], v[k]
                for i in range(len(total)):
                    total[i] += (p * real[i] - q * imaginary[i]) * u[i] - (p * imaginary[i] + q * real[i]) * v[i]
