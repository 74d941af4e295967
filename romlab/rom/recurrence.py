"""The model in n²m³ operations, by the three-term recurrence of the orthonormal snapshots.

The data are the Chebyshev moments of a matrix-valued measure, and the orthonormal snapshots are its orthogonal
polynomials. So the propagator is block tridiagonal,

    P v_j = v_{j-1} C_j + v_j A_j + v_{j+1} B_j,

and its blocks and the rows of R follow from one another: the modified Chebyshev algorithm, in blocks. It holds only
for a mass matrix of the form that data give. It runs in float64, whatever the type of its results.

Here u_l are the snapshots, v_j the orthonormal ones, and ⟨⟨u, v⟩⟩ is the m × m matrix of the inner products of their
waves, of which there is one for each source.

In exact arithmetic A_j is symmetric and C_j = B_{j-1}ᵀ. Imposing either makes the algorithm unstable, so each block is
found from the orthogonality that it must bring about.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike, NDArray

from romlab.rom.model import Divider, IndefiniteError, tile_inverses
from romlab.rom.steps import advance, find_blocks, inverse_root
from romlab.runtime.progress import report
from romlab.runtime.threads import parallel_map, thread_count

_NUMBERS_AT_ONCE = 30_000
"""Numbers to work on at a time, few enough to stay in the cache."""

_PRODUCTS_PER_THREAD = 8_000_000
"""The multiplications that repay waking a thread."""


@dataclass(frozen=True)
class TridiagonalModel:
    """A `ReducedModel` whose propagator is block tridiagonal.

    It holds the mass matrix's `factor` R, and the blocks C_j (`above`), A_j (`diagonal`) and B_j (`below`) of the
    propagator's columns, each of shape (n, m, m).
    """

    factor: NDArray
    above: NDArray
    diagonal: NDArray
    below: NDArray

    @property
    def m(self) -> int:
        """The number of sensors, which is the size of each of the propagator's blocks."""
        return self.diagonal.shape[1]

    @property
    def nbytes(self) -> int:
        """The bytes that the factor R and the propagator's three diagonals of blocks take in memory."""
        return self.factor.nbytes + 3 * self.diagonal.nbytes

    @property
    def blocks(self) -> NDArray:
        """The propagator's blocks `above`, `diagonal` and `below`, stacked in a new array of shape (3, n, m, m)."""
        return np.stack([self.above, self.diagonal, self.below])

    def window(self, steps: range) -> "TridiagonalModel":
        """Return this whole model, whatever the `steps`."""
        return self

    @cached_property
    def divider(self) -> Divider:
        """An object that multiplies by R⁻¹. It inverts the tiles on R's diagonal once, at the first use."""
        return Divider(self.factor, tile_inverses(self.factor, self.m))

    def propagator(self) -> NDArray:
        """Return the propagator P as a full matrix, shape (nm, nm), with the stored blocks on its three diagonals."""
        n, m = len(self.diagonal), self.m
        blocks = np.zeros((n, m, n, m), self.factor.dtype)
        j = np.arange(n)
        blocks[j, :, j] = self.diagonal
        blocks[j[1:], :, j[:-1]] = self.below[:-1]
        blocks[j[:-1], :, j[1:]] = self.above[1:]
        return blocks.reshape(n * m, n * m)


def tridiagonal_model(data: NDArray, dtype: DTypeLike = float) -> TridiagonalModel:
    """Build the reduced model of symmetric data, shape (2n, m, m), with its factor R stored as `dtype`.

    Raises `IndefiniteError` unless the data's mass matrix is positive definite.
    """
    n, m = len(data) // 2, data.shape[1]
    transposed, blocks = np.zeros((n * m, n * m), dtype), np.zeros((3, n, m, m))
    for j, row in enumerate(factor_rows(data, blocks)):
        transposed[j * m :, j * m : (j + 1) * m] = row
    return TridiagonalModel(transposed.T, *blocks)


def factor_rows(data: NDArray, blocks: NDArray | None = None) -> Iterator[NDArray]:
    """Yield the block rows of the mass matrix's factor R, for symmetric data of shape (2n, m, m).

    Row j starts at the diagonal and is transposed, shape ((n - j) × m, m). It is a view, valid only until the next row
    is asked for. If `blocks` is given, shape (3, n, m, m), the blocks above, on and below the propagator's diagonal
    (C_j, A_j and B_j) are written to it. Raises `IndefiniteError` unless the mass matrix is positive definite.
    """
    n, m = len(data) // 2, data.shape[1]
    above, diagonal, below = np.zeros((3, n, m, m)) if blocks is None else blocks
    weights = np.zeros((3 * m, m))
    stacked = np.empty((thread_count(), max(_NUMBERS_AT_ONCE // (3 * m), 1), 3 * m))
    data = np.ascontiguousarray(data, float)
    try:
        # Block l of `current` is ⟨⟨u_l, v_j⟩⟩, for l = j … 2n - 1 - j. Those up to l = n - 1 are a block row of R.
        previous, current = np.zeros(data.shape), data @ inverse_root(data[0].copy())
        for j in range(n):
            report("Building the reduced model", 1 - (1 - j / n) ** 2)
            yield current[j:n].reshape(-1, m)
            find_blocks(j, previous, current, above, diagonal, below, weights)
            _advance(
                previous.reshape(-1, m), current.reshape(-1, m), weights, (j + 1) * m, (2 * n - 1 - j) * m, stacked
            )
            previous, current = current, previous
    except np.linalg.LinAlgError:
        raise IndefiniteError(
            "The mass matrix is not positive definite. Raise the strength of the regularisation."
        ) from None


def _advance(previous: NDArray, current: NDArray, weights: NDArray, start: int, stop: int, stacked: NDArray) -> None:
    """Run `advance` on the rows from `start` to `stop`, on as many threads as they repay.

    That overwrites those rows of `previous` with the next step of the recurrence. Each thread has its own part of the
    scratch array `stacked`.
    """
    count = max(min((stop - start) * weights.size // _PRODUCTS_PER_THREAD, len(stacked)), 1)
    ends = [start + (stop - start) * lane // count for lane in range(count + 1)]
    if count == 1:
        advance(previous, current, weights, start, stop, stacked[0])
    else:
        parallel_map(lambda k: advance(previous, current, weights, *ends[k : k + 2], stacked[k]), range(count))
