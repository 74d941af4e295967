"""The mass, stiffness and Hankel matrices, which are assembled from the data matrices D_j block by block."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray


def symmetrised(data: NDArray) -> NDArray:
    """Return the part of data (time, receiver, source) that obeys reciprocity. The rest can only be noise."""
    return (data + data.swapaxes(1, 2)) / 2


def _blocks(data: ArrayLike, shift: int, direction: int) -> NDArray:
    """A view of shape (n, m, n, m) whose block (j, l) is D[|j + direction·l + shift|]."""
    data = np.asarray(data)
    if data.ndim != 3 or len(data) < 2 or data.shape[1] != data.shape[2]:
        raise ValueError(f"The data must have the shape (2n, m, m), not {data.shape}.")
    n = len(data) // 2
    first = shift if direction > 0 else shift + 1 - n
    windows = sliding_window_view(data[abs(first + np.arange(2 * n - 1))], n, axis=0)
    return windows[..., ::direction].swapaxes(2, 3)


def _mean(*terms: NDArray) -> NDArray:
    """Return the mean of some views from `_blocks`, as a new matrix of shape (nm, nm)."""
    total = terms[0].copy()
    for term in terms[1:]:
        total += term
    total /= len(terms)
    return total.reshape(len(total) * total.shape[1], -1)


def mass_matrix(data: ArrayLike) -> NDArray:
    """Return the mass matrix M, which holds the inner products of the snapshots.

    Parameters
    ----------
    data
        The data matrices D_j at the times jτ, shape (2n, m, m) for m sensors.

    Returns
    -------
    ndarray
        Shape (nm, nm), with the blocks M[j, l] = (D[j + l] + D[|j - l|]) / 2.

    Raises
    ------
    ValueError
        If the data are not a stack of at least two square matrices.
    """
    return _mean(_blocks(data, 0, 1), _blocks(data, 0, -1))


def stiffness_matrix(data: ArrayLike) -> NDArray:
    """Return the stiffness matrix S: the inner products of the snapshots with those propagated by τ.

    Parameters
    ----------
    data
        The data matrices D_j at the times jτ, shape (2n, m, m) for m sensors.

    Returns
    -------
    ndarray
        Shape (nm, nm). The block S[j, l] is the mean of the four matrices D[|j ± l ± 1|].

    Raises
    ------
    ValueError
        If the data are not a stack of at least two square matrices.
    """
    return _mean(*(_blocks(data, shift, direction) for shift in (1, -1) for direction in (1, -1)))


def hankel_matrix(data: ArrayLike) -> NDArray:
    """Return the block Hankel matrix H[j, l] = D[j + l], shape (nm, nm), of data of shape (2n, m, m).

    Block (j, l) is what is heard at the time lτ of what was sent at the time -jτ.
    """
    return _mean(_blocks(data, 0, 1))
