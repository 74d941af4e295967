"""The reduced order model, and the plain way to build it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map, spans, threaded_blas


class IndefiniteError(ValueError):
    """The mass matrix is not positive definite, so it needs more regularisation."""


class ReducedModel(Protocol):
    """The factor R of the regularised mass matrix M = RᵀR, and what follows from it.

    R is block upper triangular with symmetric positive diagonal blocks, so no sensor comes before another.
    """

    @property
    def m(self) -> int: ...

    @property
    def factor(self) -> NDArray:
        """R. Its block columns are the first n ROM snapshots."""

    def inverse_factor(self) -> NDArray:
        """R⁻¹, which takes the snapshots U to the orthonormal snapshots V."""

    def propagator(self) -> NDArray:
        """P = R⁻ᵀSR⁻¹."""


@dataclass(frozen=True)
class DenseModel:
    """A model of any positive definite mass matrix, at a cost of (nm)³."""

    m: int
    factor: NDArray
    stiffness: NDArray

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes + self.stiffness.nbytes

    def inverse_factor(self) -> NDArray:
        return solve_factor(self.factor, np.eye(len(self.factor), dtype=self.factor.dtype), self.m)

    def propagator(self) -> NDArray:
        inverse = self.inverse_factor()
        with threaded_blas():
            return inverse.T @ (self.stiffness @ inverse)


def block_cholesky(mass: NDArray, m: int) -> NDArray:
    """R with RᵀR = M: the ordinary Cholesky factor, each block row turned to make its diagonal block symmetric."""
    try:
        with threaded_blas():
            factor = scipy.linalg.cholesky(mass, check_finite=False)
    except np.linalg.LinAlgError as error:
        raise IndefiniteError("The mass matrix is not positive definite.") from error
    for block in spans(len(mass), m):
        rotation, _ = scipy.linalg.polar(factor[block, block])
        factor[block, block.start :] = rotation.T @ factor[block, block.start :]
    return factor


def solve_factor(factor: NDArray, right: NDArray, m: int) -> NDArray:
    """R⁻¹·right, by back substitution in blocks."""
    solution = np.array(right, dtype=factor.dtype)
    for block in reversed(spans(len(factor), m)):
        rest = solution[block] - factor[block, block.stop :] @ solution[block.stop :]
        solution[block] = np.linalg.solve(factor[block, block], rest)
    return solution


def triangular_product(left: NDArray, right: NDArray, m: int) -> NDArray:
    """The product of two block upper triangular matrices, at a sixth of the cost of a full one."""
    product = np.zeros(left.shape, left.dtype)
    tiles = spans(len(left), m * max(256 // m, 1))

    def fill(rows: slice) -> None:
        for columns in tiles[tiles.index(rows) :]:
            inner = slice(rows.start, columns.stop)
            np.matmul(left[rows, inner], right[inner, columns], out=product[rows, columns])

    parallel_map(fill, tiles, "Changing the basis")
    return product


def rom_snapshots(model: ReducedModel, count: int) -> NDArray:
    """The states u_j = 2P u_{j-1} - u_{j-2} of the model, shape (count, nm, m). It predicts D_j = u_0ᵀu_j."""
    propagator, first = model.propagator(), model.factor[:, : model.m]
    states = [first, propagator @ first]
    while len(states) < count:
        states.append(2 * propagator @ states[-1] - states[-2])
    return np.stack(states[:count])
