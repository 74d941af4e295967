"""The matrices that the data determine."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray


def symmetrised(data: NDArray) -> NDArray:
    """The part of the data that obeys reciprocity. The rest can only be noise."""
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
    total = terms[0].copy()
    for term in terms[1:]:
        total += term
    total /= len(terms)
    return total.reshape(len(total) * total.shape[1], -1)


def mass_matrix(data: ArrayLike) -> NDArray:
    """M, the inner products of the snapshots: M[j, l] = (D[j + l] + D[|j - l|]) / 2."""
    return _mean(_blocks(data, 0, 1), _blocks(data, 0, -1))


def stiffness_matrix(data: ArrayLike) -> NDArray:
    """S, the inner products of the snapshots with those propagated by τ: the mean of D[|j ± l ± 1|]."""
    return _mean(*(_blocks(data, shift, direction) for shift in (1, -1) for direction in (1, -1)))


def hankel_matrix(data: ArrayLike) -> NDArray:
    """H[j, l] = D[j + l]: what is heard at the time lτ of what was sent at the time -jτ."""
    return _mean(_blocks(data, 0, 1))
