"""The model in n²m³ operations, by the three-term recurrence of the orthonormal snapshots.

The data are the Chebyshev moments of a matrix-valued measure, and the orthonormal snapshots its orthogonal
polynomials. So the propagator is block tridiagonal,

    P v_j = v_{j-1} B_jᵀ + v_j A_j + v_{j+1} B_{j+1},

and A_j, B_j and the rows of R follow from one another: the modified Chebyshev algorithm, in blocks. It holds only for
a mass matrix of the form that data give, and loses accuracy as that matrix nears singularity. It therefore runs in
float64, whatever the type of its results.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.model import IndefiniteError
from romlab.runtime.progress import report


@dataclass(frozen=True)
class TridiagonalModel:
    """R, and the blocks A_j (`diagonal`) and B_j (`coupling`) of the propagator. B_0 is zero."""

    factor: NDArray
    diagonal: NDArray
    coupling: NDArray
    first_inverse: NDArray

    @property
    def m(self) -> int:
        return self.diagonal.shape[1]

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes + self.diagonal.nbytes + self.coupling.nbytes

    def inverse_factor(self) -> NDArray:
        """Block column j holds v_j as a sum of snapshots, on which P acts as P u_l = (u_{l+1} + u_{|l-1|}) / 2."""
        n, m = len(self.diagonal), self.m
        inverse = np.zeros_like(self.factor)
        previous, current = np.zeros((0, m)), self.first_inverse
        for j in range(n):
            inverse[: len(current), j * m : (j + 1) * m] = current
            if j == n - 1:
                break
            following, half = np.zeros((len(current) + m, m)), current / 2
            following[m:] = half
            following[m : 2 * m] += half[:m]
            following[: -2 * m] += half[m:] - previous @ self.coupling[j].T
            following[:-m] -= current @ self.diagonal[j]
            previous, current = current, following @ np.linalg.inv(self.coupling[j + 1])
        return inverse

    def propagator(self) -> NDArray:
        n, m = len(self.diagonal), self.m
        blocks, j = np.zeros((n, m, n, m), self.factor.dtype), np.arange(n)
        blocks[j, :, j] = self.diagonal
        blocks[j[1:], :, j[:-1]] = self.coupling[1:]
        blocks[j[:-1], :, j[1:]] = self.coupling[1:].swapaxes(1, 2)
        return blocks.reshape(n * m, n * m)


def tridiagonal_model(data: NDArray, dtype: DTypeLike = float) -> TridiagonalModel:
    """The model of symmetric data of shape (2n, m, m). Raises `IndefiniteError` if they have none."""
    n, m = len(data) // 2, data.shape[1]
    factor = np.zeros((n * m, n * m), dtype)
    diagonal, coupling = np.zeros((2, n, m, m))
    pivot, inverse = _square_root(data[0])
    first_inverse = inverse
    # `current` stacks ⟨⟨u_l, v_j⟩⟩ for l = j … 2n - 1 - j, and `previous` does the same for j - 1.
    current = data.reshape(-1, m) @ inverse
    previous = np.zeros((len(current) + 2 * m, m))
    for j in range(n):
        report("Building the reduced model", 1 - (1 - j / n) ** 2)
        factor[j * m : (j + 1) * m, j * m :] = current[: (n - j) * m].T
        share = 0.5 if j else 1.0  # of u_{j+1} in P u_j
        block = inverse @ (share * current[m : 2 * m] - previous[m : 2 * m] @ coupling[j].T)
        diagonal[j] = (block + block.T) / 2
        if j == n - 1:
            break
        following = current[2 * m :] + current[: -2 * m]
        following *= 0.5
        following -= current[m:-m] @ diagonal[j]
        following -= previous[2 * m : -2 * m] @ coupling[j].T
        next_pivot, next_inverse = _square_root(following[:m] @ pivot / share)
        coupling[j + 1] = share * next_pivot @ inverse
        previous, current = current, following @ (pivot @ next_inverse / share)
        pivot, inverse = next_pivot, next_inverse
    return TridiagonalModel(factor, diagonal, coupling, first_inverse)


def _square_root(block: NDArray) -> tuple[NDArray, NDArray]:
    """The symmetric square root of a Schur complement, and its inverse."""
    values, vectors = np.linalg.eigh((block + block.T) / 2)
    if not values[0] > 0:
        raise IndefiniteError("The mass matrix is not positive definite.")
    roots = np.sqrt(values)
    return vectors * roots @ vectors.T, vectors / roots @ vectors.T
