"""The extreme eigenvalues of the mass matrix, without forming it."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal


def mass_product(data: NDArray) -> Callable[[NDArray], NDArray]:
    """The map v → Mv, as a convolution in time of the even data with the even extension of v, in float32."""
    n, m = len(data) // 2, data.shape[1]
    size = scipy.fft.next_fast_len(3 * n, real=True)
    lags = np.arange(size) - size * (np.arange(size) >= 2 * n)
    transform = scipy.fft.rfft(data.astype(np.float32)[abs(lags)], axis=0)

    def product(vector: NDArray) -> NDArray:
        cosines = scipy.fft.rfft(vector.reshape(n, m).astype(np.float32), size, axis=0).real
        return scipy.fft.irfft((transform @ cosines[:, :, None])[..., 0], size, axis=0)[:n].ravel().astype(float)

    return product


def extreme_eigenvalues(data: NDArray, iterations: int = 50) -> tuple[float, float]:
    """Estimates, from within, of the least and the greatest eigenvalue of M, by Lanczos's method.

    The least is good to about 1e-3 of the greatest. A fixed start and a fixed number of iterations make the result
    repeatable and its cost known; ARPACK would not converge on the cluster at zero that clean data have.
    """
    product, size = mass_product(data), len(data) // 2 * data.shape[1]
    basis = np.zeros((min(iterations, size), size))
    vector = np.random.default_rng(0).standard_normal(size)
    diagonal: list[float] = []
    norms = []
    for k in range(len(basis)):
        norms.append(np.linalg.norm(vector))
        if k and norms[-1] <= 1e-6 * max(map(abs, diagonal)):
            break
        basis[k] = vector / norms[-1]
        vector = product(basis[k])
        diagonal.append(basis[k] @ vector)
        for _ in range(2):
            vector -= basis[: k + 1] @ vector @ basis[: k + 1]
    values = eigvalsh_tridiagonal(diagonal, norms[1 : len(diagonal)])
    return float(values[0]), float(values[-1])


def greatest_eigenvalue(data: NDArray) -> float:
    """Of M. For the reference's data it is the unit of a regularisation's strength, which few iterations settle."""
    return extreme_eigenvalues(data, iterations=20)[1]
