"""Factorisations of a large symmetric matrix in its own precision. They may overwrite it.

NumPy works in float64 whatever it is given, and SciPy's wrappers hold the GIL. So float32 goes to LAPACK directly.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray


def _call(name: str, *arguments: bytes | int | NDArray) -> None:
    """The routine's last argument, which tells of a fault, is added."""
    fault = np.zeros(1, np.intc)
    arrays = [np.array([a], np.intc if isinstance(a, int) else "S1") if np.isscalar(a) else a for a in arguments]
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(arrays) + 1))
    routine = signature(get_cython_function_address("scipy.linalg.cython_lapack", name))
    routine(*(np.asarray(array).ctypes.data for array in (*arrays, fault)))
    if fault[0]:
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed with the code {fault[0]}.")


def eigenpairs(matrix: NDArray) -> tuple[NDArray, NDArray]:
    """As `np.linalg.eigh`."""
    size, entries = len(matrix), 1 + 70 * len(matrix) + 2 * len(matrix) ** 2
    if matrix.dtype != np.float32 or entries >= 2**30:
        return np.linalg.eigh(matrix)
    matrix, values = np.ascontiguousarray(matrix), np.empty(size, np.float32)
    floats, integers = np.empty(entries, np.float32), np.empty(3 + 5 * size, np.intc)
    _call("ssyevd", b"V", b"L", size, matrix, size, values, floats, len(floats), integers, len(integers))
    return values, matrix.T


def eigenvalues(matrix: NDArray) -> NDArray:
    """As `np.linalg.eigvalsh`."""
    if matrix.dtype != np.float32:
        return np.linalg.eigvalsh(matrix)
    size = len(matrix)
    matrix, values, floats = np.ascontiguousarray(matrix), np.empty(size, np.float32), np.empty(70 * size, np.float32)
    _call("ssyev", b"N", b"L", size, matrix, size, values, floats, len(floats))
    return values


def upper_cholesky(matrix: NDArray) -> NDArray:
    if matrix.dtype != np.float32:
        return np.linalg.cholesky(matrix, upper=True)
    matrix = np.ascontiguousarray(matrix)
    _call("spotrf", b"L", len(matrix), matrix, len(matrix))  # LAPACK sees the transpose
    for index, row in enumerate(matrix):
        row[:index] = 0
    return matrix
