"""The compiled steps of `romlab.rom.recurrence`, whose docstring gives the notation.

They release the GIL, so that two models can be built at once.

Arrays are float64 in C order. The helpers at the end stand in for Numba's array expressions and eigensolver, which
take several times as long to compile.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from romlab.runtime.compiler import compiled


@compiled(error_model="numpy")
def find_blocks(
    j: int, previous: NDArray, current: NDArray, above: NDArray, diagonal: NDArray, below: NDArray, weights: NDArray
) -> None:
    """Compute the propagator's blocks at step j of the recurrence, and write them in place.

    It writes A_j to ``diagonal[j]``. Unless j is the last step, it also writes B_j to ``below[j]``, C_{j+1} to
    ``above[j + 1]``, and the `weights`, shape (3m, m), with which `advance` forms the next orthonormal snapshot
    v_{j+1}. Block l of `current` is ⟨⟨u_l, v_j⟩⟩, the m × m inner products of the snapshot u_l with v_j, and that of
    `previous` is ⟨⟨u_l, v_{j-1}⟩⟩. Raises `LinAlgError` if the mass matrix is not positive definite.
    """
    m, share = current.shape[1], 0.5 if j else 1.0  # the share of u_{j+1} in P u_j
    inverse = np.linalg.inv(current[j]).copy()
    np.dot(inverse, _sum(share, current[j + 1], -1.0, _product(previous[j], above[j])), diagonal[j])
    if j == len(diagonal) - 1:
        return
    known = _sum(1.0, _product(current[j + 1], diagonal[j]), 1.0, _product(previous[j + 1], above[j]))
    pivot = _sum(1.0, _sum(0.5, current[j], 0.5, current[j + 2]), -1.0, known)  # ⟨⟨u_{j+1}, v_{j+1}⟩⟩ B_j
    schur = _scaled(1 / share, _product(pivot, current[j].T.copy()))
    np.dot(inverse_root(schur), pivot, below[j])
    divisor = np.linalg.inv(below[j]).copy()
    np.dot(_scaled(share, inverse), _product(pivot, divisor), above[j + 1])

    terms = np.empty((3 * m, m))  # v_{j+1} B_j = P v_j - v_j A_j - v_{j-1} C_j
    for i in range(m):
        for k in range(m):
            terms[i, k], terms[m + i, k], terms[2 * m + i, k] = (i == k) / 2, -diagonal[j, i, k], -above[j, i, k]
    np.dot(terms, divisor, weights)


@compiled(error_model="numpy")
def advance(previous: NDArray, current: NDArray, weights: NDArray, start: int, stop: int, stacked: NDArray) -> None:
    """Overwrite the rows `start` to `stop` of `previous` with those of the next orthonormal snapshot v_{j+1}.

    `current` and `previous`, shape (2nm, m), hold v_j and v_{j-1} by their inner products with the snapshots u_l. The
    new rows are (2P v_j, v_j, v_{j-1})·weights, where the propagator P acts as 2P u_l = u_{l+1} + u_{l-1}. `stacked` is
    scratch space of 3m columns.
    """
    m = current.shape[1]
    for first in range(start, stop, len(stacked)):
        count = min(len(stacked), stop - first)
        for i in range(count):
            earlier, now, later = current[first + i - m], current[first + i], current[first + i + m]
            old, doubled, newer, older = previous[first + i], stacked[i], stacked[i, m:], stacked[i, 2 * m :]
            for k in range(m):
                doubled[k] = earlier[k] + later[k]
            for k in range(m):
                newer[k] = now[k]
            for k in range(m):
                older[k] = old[k]
        np.dot(stacked[:count], weights, previous[first : first + count])


@compiled(error_model="numpy")
def inverse_root(block: NDArray) -> NDArray:
    """The inverse square root of a block's symmetric part. Raises `LinAlgError` if that is not positive definite.

    This is the coupled Newton-Schulz iteration. Each turn raises the small eigenvalues of inverse·root by a factor of
    9/4, until they close in on the greatest row sum quadratically. Fifty turns serve any block that is definite beyond
    rounding, and a negative eigenvalue runs away.
    """
    m = len(block)
    size, inverse, root = 0.0, np.empty((m, m)), np.empty((m, m))
    for i in range(m):
        row_sum = 0.0
        for k in range(m):
            inverse[i, k], root[i, k] = i == k, (block[i, k] + block[k, i]) / 2
            row_sum += abs(root[i, k])
        size = max(size, row_sum)
    for _ in range(50):
        correction, squared_error = _product(inverse, root), 0.0
        for i in range(m):
            for k in range(m):
                error = (i == k) - correction[i, k] / size
                correction[i, k] = (i == k) + error / 2
                squared_error += error**2
        inverse, root = _product(correction, inverse), _product(root, correction)
        if squared_error < 1e-16:
            return _scaled(size**-0.5, inverse)
    raise np.linalg.LinAlgError


@numba.njit
def _product(x: NDArray, y: NDArray) -> NDArray:
    """The matrix product x·y, as a new array."""
    return np.dot(x, y, np.empty((len(x), y.shape[1])))


@numba.njit
def _sum(a: float, x: NDArray, b: float, y: NDArray) -> NDArray:
    """The linear combination a·x + b·y of two matrices of one shape, as a new array."""
    total = np.empty(x.shape)
    for i in range(x.shape[0]):
        for k in range(x.shape[1]):
            total[i, k] = a * x[i, k] + b * y[i, k]
    return total


@numba.njit
def _scaled(a: float, x: NDArray) -> NDArray:
    """The matrix x times the number a, as a new array."""
    return _sum(a, x, 0.0, x)
