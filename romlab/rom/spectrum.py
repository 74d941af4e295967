"""The extreme eigenvalues of the mass matrix, without forming it."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

_BREAKDOWN = 1e-6
"""Lanczos's method stops when a new vector's norm falls to this share of the greatest diagonal entry so far. The
products are in float32, so a smaller vector is only their rounding."""

ITERATIONS = 50
"""The usual iterations of Lanczos's method. They place the least eigenvalue to about 1e-3 of the greatest. More would
cost time, and a strength that falls short is raised anyway."""

_ITERATIONS_FOR_GREATEST = 20
"""The iterations for the greatest eigenvalue alone. It converges sooner, and only sets a unit."""


def mass_product(data: NDArray) -> Callable[[NDArray], NDArray]:
    """Return the function v → Mv for the mass matrix M of data (2n, m, m), and vectors of length nm.

    The product is a convolution in time of the even data with the even extension of v, computed in float32.
    """
    n, m = len(data) // 2, data.shape[1]
    size = scipy.fft.next_fast_len(3 * n, real=True)
    lags = np.arange(size)
    lags[2 * n :] -= size  # the negative lags wrap around to the end
    transform = scipy.fft.rfft(data.astype(np.float32)[np.abs(lags)], axis=0)

    def product(vector: NDArray) -> NDArray:
        cosines = scipy.fft.rfft(vector.reshape(n, m).astype(np.float32), size, axis=0).real
        return scipy.fft.irfft((transform @ cosines[:, :, None])[..., 0], size, axis=0)[:n].ravel().astype(float)

    return product


def extreme_eigenvalues(data: NDArray, iterations: int = ITERATIONS) -> tuple[float, float]:
    """Estimate the least and the greatest eigenvalue of the mass matrix of data (2n, m, m), by Lanczos's method.

    Both estimates lie between the two true values. The least is good to about 1e-3 of the greatest. A fixed start and a
    fixed number of iterations make the result repeatable and its cost known; ARPACK would not converge on the cluster
    at zero that clean data have.
    """
    product = mass_product(data)
    size = len(data) // 2 * data.shape[1]
    basis = np.zeros((min(iterations, size), size))
    vector = np.random.default_rng(0).standard_normal(size)
    diagonal: list[float] = []
    norms = []
    for k in range(len(basis)):
        norms.append(np.linalg.norm(vector))
        if k > 0 and norms[-1] <= _BREAKDOWN * max(map(abs, diagonal)):
            break
        basis[k] = vector / norms[-1]
        vector = product(basis[k])
        diagonal.append(basis[k] @ vector)
        for _ in range(2):  # Gram-Schmidt against the whole basis, done twice
            vector -= basis[: k + 1] @ vector @ basis[: k + 1]
    values = eigvalsh_tridiagonal(diagonal, norms[1 : len(diagonal)])
    return float(values[0]), float(values[-1])


def greatest_eigenvalue(data: NDArray) -> float:
    """Estimate the greatest eigenvalue of the mass matrix of data (2n, m, m), which few iterations settle.

    That of the reference's data is the unit of a regularisation's strength.
    """
    return extreme_eigenvalues(data, iterations=_ITERATIONS_FOR_GREATEST)[1]
