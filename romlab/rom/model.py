"""What a reduced order model offers, how to build one by Cholesky's method, and how to divide by its factor R."""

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

_LEAST_TILES = 12
_TILE_ROWS = 100
"""R's diagonal is cut into at least so many tiles, of at most so many rows. But no tile is smaller than a block. Larger
tiles make quicker products, but cost more to invert, and skip fewer of the triangle's zeros."""


class IndefiniteError(ValueError):
    """The mass matrix is not positive definite, so it needs more regularisation."""


class ReducedModel(Protocol):
    """The factor R of the regularised mass matrix M = RᵀR, and what follows from it.

    R is block upper triangular with symmetric positive diagonal blocks, so no sensor comes before another.
    """

    @property
    def m(self) -> int:
        """The number of sensors, which is the size of a block."""

    @property
    def factor(self) -> NDArray:
        """The mass matrix's factor R, shape (nm, nm). Block column j is snapshot j in the orthonormal basis."""

    @property
    def divider(self) -> "Division":
        """An object that multiplies by R⁻¹, the inverse of the `factor`, without forming it."""

    @property
    def blocks(self) -> NDArray | None:
        """The blocks above, on and below the diagonal in each of the propagator's n block columns; shape (3, n, m, m).

        m is the number of sensors. It is None unless the propagator P is block tridiagonal.
        """

    def propagator(self) -> NDArray:
        """Return the propagator P = R⁻ᵀSR⁻¹, shape (nm, nm), where S is the stiffness matrix."""


class Windowed(Protocol):
    """A reduced model that is held whole or only as a band along its diagonal, and is read a window at a time.

    A window is a range of consecutive snapshots, and so a square on the diagonal of the model's matrices.
    """

    def window(self, steps: range) -> ReducedModel:
        """Return the model cut down to the block rows and columns `steps` of its factor R and its propagator P.

        A model that is held whole returns itself, whatever the `steps`.
        """


class Banded(Windowed, Protocol):
    """A reduced model whose propagator is block tridiagonal, and whose factor R is held only near its diagonal."""

    @property
    def blocks(self) -> NDArray:
        """The blocks above, on and below the diagonal in each block column of the propagator; shape (3, n, m, m)."""

    def columns(self, steps: range, first: int) -> NDArray:
        """Return the block columns of ``window(steps).factor`` from the snapshot `first` on."""


@dataclass(frozen=True)
class DenseModel:
    """A `ReducedModel` of any positive definite mass matrix, at a cost of (nm)³ for n snapshots of m sensors.

    It holds that matrix's `factor` R, shape (nm, nm), and the `data`, shape (2n, m, m).
    """

    factor: NDArray
    data: NDArray

    @property
    def m(self) -> int:
        """The number of sensors, which is the size of each data matrix."""
        return self.data.shape[1]

    @property
    def nbytes(self) -> int:
        """The bytes that the factor R and the data take in memory."""
        return self.factor.nbytes + self.data.nbytes

    @property
    def blocks(self) -> None:
        """None, since this model's propagator need not be block tridiagonal."""
        return None

    def window(self, steps: range) -> ReducedModel:
        """Return this whole model, whatever the `steps`."""
        return self

    @cached_property
    def divider(self) -> "Divider":
        """An object that multiplies by R⁻¹. It inverts the tiles on R's diagonal once, at the first use."""
        return Divider(self.factor, tile_inverses(self.factor, self.m))

    def propagator(self) -> NDArray:
        """Return the propagator P = R⁻ᵀSR⁻¹, shape (nm, nm).

        The inverse of the factor R and the data's stiffness matrix S are formed anew at each call.
        """
        inverse = inverse_factor(self)
        with threaded_blas():
            return inverse.T @ (stiffness_matrix(self.data.astype(inverse.dtype)) @ inverse)


def block_cholesky(mass: ArrayLike, m: int) -> NDArray:
    """Factor a mass matrix as M = RᵀR, with R block upper triangular.

    Factoring M amounts to making the snapshots orthonormal in the order of time, and R holds each snapshot's
    coordinates in that orthonormal basis. R is the ordinary Cholesky factor, with each block row rotated to make its
    diagonal block symmetric, so that the order of the sensors does not matter.

    Parameters
    ----------
    mass : array_like
        The symmetric positive definite matrix M, shape (nm, nm), such as `mass_matrix` gives.
    m : int
        The number of sensors, which is the size of a block.

    Returns
    -------
    numpy.ndarray
        R, shape (nm, nm). It is computed in float64, but returned as float32 if M is float32.

    Raises
    ------
    ValueError
        If M is not a square of whole blocks, or is not positive definite. The mass matrix of finely sampled or noisy
        data seldom is positive definite, until a small number is added to its diagonal.

    Examples
    --------
    With one sensor, R is the ordinary Cholesky factor. With two, this M is a single block, and R is its symmetric root.

    >>> from romlab.rom import block_cholesky
    >>> mass = [[5.0, 4.0], [4.0, 5.0]]
    >>> block_cholesky(mass, m=1).round(2)
    array([[2.24, 1.79],
           [0.  , 1.34]])
    >>> block_cholesky(mass, m=2).round(2)
    array([[2., 1.],
           [1., 2.]])
    """
    mass = np.asarray(mass)
    if mass.ndim != 2 or len(mass) != mass.shape[1] or m < 1 or len(mass) % m:
        raise ValueError(
            f"The mass matrix must be square, in whole blocks of m = {m}, but its shape is {mass.shape}. "
            "Give the result of mass_matrix(data), and the number of sensors as m."
        )
    factor = factorise(mass.astype(np.result_type(mass, float), copy=False), m)
    return factor.astype(np.result_type(mass, np.float32), copy=False)


def factorise(mass: NDArray, m: int) -> NDArray:
    """Return the block upper triangular R with RᵀR = `mass`, as `block_cholesky` does, for blocks of size m.

    It works in the precision of `mass`, which may be overwritten. Raises `IndefiniteError` unless that matrix is
    positive definite.
    """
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
    """Return the inverses of square tiles, of whole m × m blocks, that cover the diagonal of the factor R."""
    blocks_per_tile = max(min(len(factor) // _LEAST_TILES, _TILE_ROWS) // m, 1)
    tiles = spans(len(factor), m * blocks_per_tile)
    return tuple(scipy.linalg.inv(factor[tile, tile], check_finite=False) for tile in tiles)


class Division(ABC):
    """Multiplication by the inverse of a factor R, without forming that inverse.

    R has the shape (`size`, `size`). `span` is the number of columns, in whole blocks, to solve for at a time.
    """

    size: int
    span: int
    dtype: np.dtype

    @abstractmethod
    def solve(self, right: NDArray, out: NDArray | None = None) -> NDArray:
        """Return R⁻¹·right, where R is the model's factor. It is written to `out` if that is given.

        `right` may have fewer block rows than R. The missing ones count as zero. They are then zero in the result too,
        and are left out of it.
        """

    @abstractmethod
    def solve_row(self, row: NDArray) -> NDArray:
        """Return row·R⁻¹, where R is the model's factor and `row` is a vector of length `size`."""

    def solve_triangular(self, right: NDArray, known: NDArray | None = None) -> NDArray:
        """Return R⁻¹·right for the factor R and a block upper triangular `right`, at a sixth of a full product's cost.

        The result is square. If a leading square of it is `known`, in whole blocks, `right` holds only the columns
        after that square, and the whole result is still returned.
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
    """Division by the factor R, as a substitution that needs only matrix products, given R's `tile_inverses`."""

    def __init__(self, factor: NDArray, inverses: tuple[NDArray, ...]) -> None:
        """Take the factor R, shape (nm, nm), and the `inverses` of the tiles on its diagonal, from the top down."""
        self.factor, self.inverses, self.tiles = factor, inverses, spans(len(factor), len(inverses[0]))
        self.size, self.span, self.dtype = len(factor), 4 * len(inverses[0]), factor.dtype

    def solve(self, right: NDArray, out: NDArray | None = None) -> NDArray:
        """Return R⁻¹·right by back substitution, from the last tile up, written to `out` if that is given.

        If `right` has fewer block rows than R, only the leading square of the factor R is used. A tile is one of the
        squares on R's diagonal whose inverses are stored.
        """
        solution = np.empty(right.shape, self.dtype) if out is None else out
        tiles = spans(len(right), len(self.inverses[0]))  # fewer than R has, if `right` is short
        for tile, inverse in reversed(list(zip(tiles, self.inverses, strict=False))):
            after = slice(tile.stop, len(right))
            size = tile.stop - tile.start
            solution[tile] = inverse[:size, :size] @ (right[tile] - self.factor[tile, after] @ solution[after])
        return solution

    def solve_row(self, row: NDArray) -> NDArray:
        """Return row·R⁻¹ for a vector of length `size`, by forward substitution from the first tile on.

        A tile is one of the squares on the diagonal of the factor R, whose inverses are stored.
        """
        solution = row.astype(self.factor.dtype)
        for tile, inverse in zip(self.tiles, self.inverses, strict=True):
            solution[tile] = solution[tile] @ inverse
            solution[tile.stop :] -= solution[tile] @ self.factor[tile, tile.stop :]
        return solution


def inverse_factor(model: ReducedModel) -> NDArray:
    """Return the inverse of the model's factor R, shape (nm, nm). It makes the snapshots U orthonormal: V = UR⁻¹."""
    return model.divider.solve_triangular(np.eye(model.divider.size, dtype=model.divider.dtype))


def rom_snapshots(propagator: ArrayLike, first: ArrayLike, count: int) -> NDArray:
    """Step the reduced model's wave in time.

    The model's state u_j stands for the wave inside the medium at the time jτ. It starts at rest, and then obeys the
    wave equation's recurrence::

        u[1] = P @ u[0]
        u[j] = 2 * P @ u[j - 1] - u[j - 2]

    Parameters
    ----------
    propagator : array_like
        The propagator P = R⁻ᵀSR⁻¹, shape (nm, nm), with R from `block_cholesky` and S from `stiffness_matrix`.
    first : array_like
        The state u_0, which is the first m columns of R; shape (nm, m) for m sensors.
    count : int
        The number of states to return, u_0 included. It must be at least 1.

    Returns
    -------
    numpy.ndarray
        The states u_j, shape (count, nm, m). The model predicts the data ``D[j] = u[0].T @ u[j]``.

    Examples
    --------
    The model of four samples of one sensor gives those samples back.

    >>> import numpy as np
    >>> from romlab.rom import block_cholesky, mass_matrix, rom_snapshots, stiffness_matrix
    >>> data = np.reshape([4.0, 2.0, 1.0, 0.5], (4, 1, 1))
    >>> factor = block_cholesky(mass_matrix(data), m=1)
    >>> inverse = np.linalg.inv(factor)
    >>> states = rom_snapshots(inverse.T @ stiffness_matrix(data) @ inverse, factor[:, :1], count=4)
    >>> (states[0].T @ states).ravel().round(6)
    array([4. , 2. , 1. , 0.5])
    """
    step = np.asarray(propagator)
    states = [np.asarray(first)]
    states.append(step @ states[0])
    while len(states) < count:
        states.append(2 * (step @ states[-1]) - states[-2])
    return np.stack(states[:count])
