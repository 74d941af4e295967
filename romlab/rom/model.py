"""The reduced order model, and the plain way to build it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from romlab.rom.lapack import upper_cholesky
from romlab.rom.matrices import stiffness_matrix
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

    @property
    def divider(self) -> "Division": ...

    @property
    def blocks(self) -> NDArray | None:
        """The blocks above, on and below P's diagonal, shape (3, n, m, m). None unless P is block tridiagonal."""

    def propagator(self) -> NDArray:
        """P = R⁻ᵀSR⁻¹."""


class Windowed(Protocol):
    """As much of a model as is held: a band of it, or all."""

    def window(self, steps: range) -> ReducedModel:
        """The blocks of R and P that belong to some snapshots. The only window of a whole model is itself."""


class Banded(Windowed, Protocol):
    """A band of a model whose propagator is block tridiagonal."""

    @property
    def blocks(self) -> NDArray:
        """The blocks above, on and below the diagonal in each block column of P; shape (3, n, m, m)."""

    def columns(self, steps: range, first: int) -> NDArray:
        """The block columns of a window's factor R from the snapshot `first` on."""


@dataclass(frozen=True)
class DenseModel:
    """A model of any positive definite mass matrix, at a cost of (nm)³."""

    factor: NDArray
    data: NDArray

    @property
    def m(self) -> int:
        return self.data.shape[1]

    @property
    def nbytes(self) -> int:
        return self.factor.nbytes + self.data.nbytes

    @property
    def blocks(self) -> None:
        return None

    def window(self, steps: range) -> ReducedModel:
        return self

    @cached_property
    def divider(self) -> "Divider":
        return Divider(self.factor, tile_inverses(self.factor, self.m))

    def propagator(self) -> NDArray:
        inverse = inverse_factor(self)
        with threaded_blas():
            return inverse.T @ (stiffness_matrix(self.data.astype(inverse.dtype)) @ inverse)


def block_cholesky(mass: ArrayLike, m: int) -> NDArray:
    """R with RᵀR = M: the ordinary Cholesky factor, each block row turned to make its diagonal block symmetric."""
    mass = np.asarray(mass)
    if mass.ndim != 2 or len(mass) != mass.shape[1] or m < 1 or len(mass) % m:
        raise ValueError(f"The mass matrix must be square, in whole blocks of m = {m}; its shape is {mass.shape}.")
    return factorise(mass.astype(np.result_type(mass, float), copy=False), m).astype(
        np.result_type(mass, np.float32), copy=False
    )


def factorise(mass: NDArray, m: int) -> NDArray:
    """`block_cholesky` in the matrix's own precision. It may be overwritten."""
    try:
        factor = upper_cholesky(mass)
    except np.linalg.LinAlgError as error:
        raise IndefiniteError("The mass matrix is not positive definite. Add a little to its diagonal.") from error
    blocks = spans(len(mass), m)
    left, _, right = np.linalg.svd(np.stack([factor[block, block] for block in blocks]))
    for block, rotation in zip(blocks, left @ right, strict=True):
        factor[block, block.start :] = rotation.T @ factor[block, block.start :]
    return factor


def tile_inverses(factor: NDArray, m: int) -> tuple[NDArray, ...]:
    """The inverses of square tiles, of whole blocks, that cover the diagonal of R."""
    tiles = spans(len(factor), m * max(min(len(factor) // 12, 100) // m, 1))
    return tuple(scipy.linalg.inv(factor[tile, tile], check_finite=False) for tile in tiles)


class Division(ABC):
    """Divides by a factor R of some `size`. A `span` is a number of columns, in whole blocks, to take at a time."""

    size: int
    span: int
    dtype: np.dtype

    @abstractmethod
    def solve(self, right: NDArray, out: NDArray | None = None) -> NDArray:
        """R⁻¹·right. If `right` has fewer blocks of rows than R, the others are zero, and so are the result's."""

    @abstractmethod
    def solve_row(self, row: NDArray) -> NDArray:
        """row·R⁻¹."""

    def solve_triangular(self, right: NDArray, known: NDArray | None = None) -> NDArray:
        """R⁻¹·right for a block upper triangular matrix, at a sixth of the cost of a full product.

        If a leading square of the result is `known`, in whole blocks, `right` holds only the columns after it.
        """
        solution = np.zeros((len(right), len(right)), self.dtype)
        done = 0 if known is None else len(known)

        def fill(columns: slice) -> None:
            rows = slice(columns.stop)
            if known is not None and columns.stop <= done:
                solution[rows, columns] = known[rows, columns]
            else:
                self.solve(right[rows, columns.start - done : columns.stop - done], solution[rows, columns])

        new = [slice(done + span.start, done + span.stop) for span in spans(right.shape[1], self.span)]
        parallel_map(fill, (spans(done, self.span) + new)[::-1], "Changing the basis")
        return solution


class Divider(Division):
    """With matrix products alone, given the factor's `tile_inverses`."""

    def __init__(self, factor: NDArray, inverses: tuple[NDArray, ...]) -> None:
        self.factor, self.inverses, self.tiles = factor, inverses, spans(len(factor), len(inverses[0]))
        self.size, self.span, self.dtype = len(factor), 4 * len(inverses[0]), factor.dtype

    def solve(self, right: NDArray, out: NDArray | None = None) -> NDArray:
        solution = np.empty(right.shape, self.dtype) if out is None else out
        for tile, inverse in reversed(list(zip(spans(len(right), len(self.inverses[0])), self.inverses, strict=False))):
            after, size = slice(tile.stop, len(right)), tile.stop - tile.start
            solution[tile] = inverse[:size, :size] @ (right[tile] - self.factor[tile, after] @ solution[after])
        return solution

    def solve_row(self, row: NDArray) -> NDArray:
        solution = row.astype(self.factor.dtype)
        for tile, inverse in zip(self.tiles, self.inverses, strict=True):
            solution[tile] = solution[tile] @ inverse
            solution[tile.stop :] -= solution[tile] @ self.factor[tile, tile.stop :]
        return solution


def inverse_factor(model: ReducedModel) -> NDArray:
    """R⁻¹, which takes the snapshots U to the orthonormal snapshots V."""
    return model.divider.solve_triangular(np.eye(model.divider.size, dtype=model.divider.dtype))


def rom_snapshots(propagator: ArrayLike, first: ArrayLike, count: int) -> NDArray:
    """The states u_j = 2P u_{j-1} - u_{j-2} from u_0, the first block column of R; shape (count, nm, m).

    The model predicts the data D_j = u_0ᵀu_j.
    """
    step, states = np.asarray(propagator), [np.asarray(first)]
    states.append(step @ states[0])
    while len(states) < count:
        states.append(2 * (step @ states[-1]) - states[-2])
    return np.stack(states[:count])
