"""The model in n²m³ operations, by the three-term recurrence of the orthonormal snapshots.

The data are the Chebyshev moments of a matrix-valued measure, and the orthonormal snapshots are its orthogonal
polynomials. So the propagator is block tridiagonal,

    P v_j = v_{j-1} C_j + v_j A_j + v_{j+1} B_j,

and its blocks and the rows of R follow from one another: the modified Chebyshev algorithm, in blocks. It holds only
for a mass matrix of the form that data give. It runs in float64, whatever the type of its results.

In exact arithmetic A_j is symmetric and C_j = B_{j-1}ᵀ. Imposing either makes the algorithm unstable, so each block is
found from the orthogonality that it must bring about.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.model import IndefiniteError
from romlab.runtime.progress import report


@dataclass(frozen=True)
class TridiagonalModel:
    """R, and the blocks C_j (`above`), A_j (`diagonal`) and B_j (`below`) of the propagator's columns."""

    factor: NDArray
    above: NDArray
    diagonal: NDArray
    below: NDArray
    first_inverse: NDArray

    @property
    def m(self) -> int:
        return self.diagonal.shape[1]

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes + 3 * self.diagonal.nbytes

    def inverse_factor(self) -> NDArray:
        """Block column j holds v_j as a sum of snapshots, on which P acts as P u_l = (u_{l+1} + u_{|l-1|}) / 2."""
        n, m = len(self.diagonal), self.m
        transposed, terms = np.zeros(self.factor.shape, self.factor.dtype), _Terms(m, (n + 1) * m)
        terms.current[:, :m] = self.first_inverse.T
        for j in range(n):
            end = (j + 1) * m
            transposed[j * m : end, :end] = terms.current[:, :end]
            if j < n - 1:
                np.add(terms.current[:, :end], terms.current[:, 2 * m : end + 2 * m], out=terms.doubled[:, m : end + m])
                terms.doubled[:, :m] = terms.current[:, m : 2 * m]
                terms.doubled[:, m : 2 * m] += terms.current[:, :m]
                terms.advance(slice(end + m), self.above[j], self.diagonal[j], np.linalg.inv(self.below[j]))
        return transposed.T

    def propagator(self) -> NDArray:
        n, m = len(self.diagonal), self.m
        blocks, j = np.zeros((n, m, n, m), self.factor.dtype), np.arange(n)
        blocks[j, :, j] = self.diagonal
        blocks[j[1:], :, j[:-1]] = self.below[:-1]
        blocks[j[:-1], :, j[1:]] = self.above[1:]
        return blocks.reshape(n * m, n * m)


class _Terms:
    """Rows that stand for v_{j-1}, v_j and 2P v_j, stacked so that a step is one matrix product."""

    def __init__(self, m: int, length: int) -> None:
        self._rows = np.zeros((3 * m, length))
        self._result = np.empty(m * length)
        self.previous, self.current, self.doubled = np.split(self._rows, 3)
        self._swapped = False

    def advance(self, columns: slice, above: NDArray, diagonal: NDArray, scale: NDArray) -> None:
        """v_{j+1} = (P v_j - v_j A_j - v_{j-1} C_j)·scale, written over v_{j-1}."""
        older, newer = -above @ scale, -diagonal @ scale
        weights = np.vstack([newer, older, scale / 2] if self._swapped else [older, newer, scale / 2])
        target = self.previous[:, columns]
        target[:] = np.matmul(weights.T, self._rows[:, columns], out=self._result[: target.size].reshape(target.shape))
        self.previous, self.current, self._swapped = self.current, self.previous, not self._swapped


def tridiagonal_model(data: NDArray, dtype: DTypeLike = float) -> TridiagonalModel:
    """The model of symmetric data of shape (2n, m, m). Raises `IndefiniteError` if they have none."""
    n, m = len(data) // 2, data.shape[1]
    factor = np.zeros((n * m, n * m), dtype)
    above, diagonal, below = np.zeros((3, n, m, m))
    first_inverse = np.linalg.inv(_square_root(data[0]))
    # The rows hold ⟨⟨v_j, u_l⟩⟩ for l = j … 2n - 1 - j. Those up to l = n - 1 are a block row of R.
    terms = _Terms(m, 2 * n * m)
    terms.current[:] = first_inverse @ np.hstack(list(data))

    def block(rows: NDArray, index: int) -> NDArray:
        return rows[:, index * m : (index + 1) * m].T

    for j in range(n):
        report("Building the reduced model", 1 - (1 - j / n) ** 2)
        previous, current, doubled = terms.previous, terms.current, terms.doubled
        factor[j * m : (j + 1) * m, j * m :] = current[:, j * m : n * m]
        pivot, share = block(current, j), 0.5 if j else 1.0  # the share of u_{j+1} in P u_j
        diagonal[j] = np.linalg.solve(pivot, share * block(current, j + 1) - block(previous, j) @ above[j])
        if j == n - 1:
            break
        start, end = (j + 1) * m, (2 * n - 1 - j) * m
        np.add(current[:, start - m : end - m], current[:, start + m : end + m], out=doubled[:, start:end])
        unscaled = block(doubled, j + 1) / 2 - block(current, j + 1) @ diagonal[j] - block(previous, j + 1) @ above[j]
        scale = np.linalg.solve(unscaled, _square_root(unscaled @ pivot.T / share))
        terms.advance(slice(start, end), above[j], diagonal[j], scale)
        below[j] = np.linalg.inv(scale)
        above[j + 1] = share * np.linalg.solve(pivot, block(terms.current, j + 1))
    return TridiagonalModel(factor, above, diagonal, below, first_inverse)


def _square_root(block: NDArray) -> NDArray:
    """The symmetric square root of a Schur complement."""
    values, vectors = np.linalg.eigh((block + block.T) / 2)
    if not values[0] > 0:
        raise IndefiniteError("The mass matrix is not positive definite.")
    return vectors * np.sqrt(values) @ vectors.T
