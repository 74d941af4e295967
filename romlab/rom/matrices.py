"""The matrices that the data determine."""

import numpy as np
from numpy.typing import NDArray


def symmetrised(data: NDArray) -> NDArray:
    """The part of the data that obeys reciprocity. The rest can only be noise."""
    return (data + data.swapaxes(1, 2)) / 2


def _assemble(data: NDArray, *indices: NDArray) -> NDArray:
    """The block matrix whose block (j, l) is the mean of data[index[j, l]] over the indices."""
    n, m = len(indices[0]), data.shape[1]
    matrix = np.empty((n, m, n, m), data.dtype)
    for j in range(n):
        matrix[j] = np.mean([data[index[j]] for index in indices], axis=0).swapaxes(0, 1)
    return matrix.reshape(n * m, n * m)


def _block_indices(data: NDArray) -> tuple[NDArray, NDArray]:
    """j + l and j - l."""
    blocks = np.arange(len(data) // 2)
    return np.add.outer(blocks, blocks), np.subtract.outer(blocks, blocks)


def mass_matrix(data: NDArray) -> NDArray:
    """M, the inner products of the snapshots: M[j, l] = (D[j + l] + D[|j - l|]) / 2."""
    total, lag = _block_indices(data)
    return _assemble(data, total, abs(lag))


def stiffness_matrix(data: NDArray) -> NDArray:
    """S, the inner products of the snapshots with the snapshots propagated by τ."""
    total, lag = _block_indices(data)
    return _assemble(data, total + 1, abs(total - 1), abs(lag + 1), abs(lag - 1))


def hankel_matrix(data: NDArray) -> NDArray:
    """H[j, l] = D[j + l]: what is heard at the time lτ of what was sent at the time -jτ."""
    return _assemble(data, _block_indices(data)[0])
