"""The mass, stiffness and Hankel matrices, which are assembled from the data matrices D_j block by block."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray


def symmetrised(data: NDArray) -> NDArray:
    """Return the mean of data (time, receiver, source) and their transpose in receiver and source.

    This is the part that obeys reciprocity. The rest can only be noise.
    """
    return (data + data.swapaxes(1, 2)) / 2


def _blocks(data: ArrayLike, shift: int, direction: int) -> NDArray:
    """Return a view of shape (n, m, n, m) whose block (j, l) is data[|j + direction·l + shift|].

    `direction` is 1 or -1. Raises a ValueError unless the data are a stack of at least two square matrices, (2n, m, m).
    """
    data = np.asarray(data)
    if data.ndim != 3 or len(data) < 2 or data.shape[1] != data.shape[2]:
        raise ValueError(
            f"The data must have the shape (2n, m, m), not {data.shape}. Give two or more square matrices, "
            "with time along the first axis."
        )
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
    """Build the mass matrix M, which holds the inner products of the snapshots, from the data alone.

    The snapshot u_j is the wave inside the medium at the time jτ, with one wave for each of the m sources. It cannot be
    measured. But each snapshot is a cosine of the time, and a product of cosines is a sum of two, so the data give::

        M[j, l] = (D[j + l] + D[abs(j - l)]) / 2

    Parameters
    ----------
    data : array_like
        The data matrices D_j at the times jτ, shape (2n, m, m) for m sensors, such as `romlab.Experiment.data`. The
        entry [j, r, s] is what sensor r hears of sensor s. Of an odd number of matrices, the last is not used.

    Returns
    -------
    numpy.ndarray
        M, shape (nm, nm), in the unit of the data. It has n × n blocks M[j, l] of size m × m. It is not regularised.

    Raises
    ------
    ValueError
        If the data are not a stack of at least two square matrices.

    Examples
    --------
    One sensor records four samples, which give the inner products of two snapshots.

    >>> import numpy as np
    >>> from romlab.rom import mass_matrix
    >>> mass_matrix(np.reshape([4.0, 2.0, 1.0, 0.0], (4, 1, 1)))
    array([[4. , 2. ],
           [2. , 2.5]])
    """
    return _mean(_blocks(data, 0, 1), _blocks(data, 0, -1))


def stiffness_matrix(data: ArrayLike) -> NDArray:
    """Build the stiffness matrix S, which tells how the snapshots advance in time, from the data alone.

    The snapshot u_j is the wave inside the medium at the time jτ. The propagator takes u_l to the mean of u_(l+1) and
    u_(l-1), and the block S[j, l] holds the inner products of u_j with that mean::

        S[j, l] = (D[j + l + 1] + D[abs(j + l - 1)] + D[abs(j - l + 1)] + D[abs(j - l - 1)]) / 4

    Parameters
    ----------
    data : array_like
        The data matrices D_j at the times jτ, shape (2n, m, m) for m sensors, such as `romlab.Experiment.data`. The
        entry [j, r, s] is what sensor r hears of sensor s. Of an odd number of matrices, the last is not used.

    Returns
    -------
    numpy.ndarray
        S, shape (nm, nm), in the unit of the data. Its blocks are ordered as those of `mass_matrix`.

    Raises
    ------
    ValueError
        If the data are not a stack of at least two square matrices.

    Examples
    --------
    For a wave of the single frequency ω, the propagator multiplies by cos(ωτ). Here that is 0.5, so S is half of M.

    >>> import numpy as np
    >>> from romlab.rom import mass_matrix, stiffness_matrix
    >>> data = np.cos(np.pi / 3 * np.arange(4)).reshape(4, 1, 1)
    >>> (stiffness_matrix(data) / mass_matrix(data)).round(3)
    array([[0.5, 0.5],
           [0.5, 0.5]])
    """
    return _mean(*(_blocks(data, shift, direction) for shift in (1, -1) for direction in (1, -1)))


def hankel_matrix(data: ArrayLike) -> NDArray:
    """Return the block Hankel matrix H[j, l] = D[j + l], shape (nm, nm), of data of shape (2n, m, m).

    Block (j, l) is what is heard at the time lτ of what was sent at the time -jτ.
    """
    return _mean(_blocks(data, 0, 1))
