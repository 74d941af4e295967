"""Factorisations of a large symmetric matrix in its own precision. They may overwrite the matrix.

NumPy works in float64 whatever it is given, and SciPy's wrappers hold the GIL. So float32 goes to LAPACK directly.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

_WORK_PER_ROW = 70
"""Numbers of workspace that LAPACK's eigensolvers are given for each row of the matrix. They need at most 6, but use
their quicker blocked algorithms only if they have room for a block of columns as well."""

_WORK_LIMIT = 2**30
"""The size of workspace from which NumPy is used instead. LAPACK is told the size as a 32-bit integer."""


def _as_array(argument: bytes | int | NDArray) -> NDArray:
    """Wrap a letter or an integer in an array, since LAPACK takes every argument by its address."""
    if isinstance(argument, bytes):
        return np.array([argument], "S1")
    if isinstance(argument, int):
        return np.array([argument], np.intc)
    return argument


def _call(name: str, *arguments: bytes | int | NDArray) -> None:
    """Call a LAPACK routine without the GIL. Its last argument, INFO, is added here; a fault raises `LinAlgError`."""
    fault = np.zeros(1, np.intc)
    arrays = [_as_array(argument) for argument in arguments]
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * (len(arrays) + 1))
    routine = signature(get_cython_function_address("scipy.linalg.cython_lapack", name))
    routine(*(np.asarray(array).ctypes.data for array in (*arrays, fault)))
    if fault[0]:
        raise np.linalg.LinAlgError(f"LAPACK's {name} failed with the code {fault[0]}.")


def eigenpairs(matrix: NDArray) -> tuple[NDArray, NDArray]:
    """Return a symmetric matrix's ascending eigenvalues, and its eigenvectors as columns, as `np.linalg.eigh` does.

    A float32 matrix may be overwritten.
    """
    size = len(matrix)
    entries = 1 + _WORK_PER_ROW * size + 2 * size**2
    if matrix.dtype != np.float32 or entries >= _WORK_LIMIT:
        return np.linalg.eigh(matrix)
    matrix = np.ascontiguousarray(matrix)
    values = np.empty(size, np.float32)
    floats, integers = np.empty(entries, np.float32), np.empty(3 + 5 * size, np.intc)
    _call("ssyevd", b"V", b"L", size, matrix, size, values, floats, len(floats), integers, len(integers))
    return values, matrix.T


def eigenvalues(matrix: NDArray) -> NDArray:
    """Return a symmetric matrix's ascending eigenvalues, like `np.linalg.eigvalsh`. It may overwrite a float32 one."""
    if matrix.dtype != np.float32:
        return np.linalg.eigvalsh(matrix)
    size = len(matrix)
    matrix = np.ascontiguousarray(matrix)
    values = np.empty(size, np.float32)
    floats = np.empty(_WORK_PER_ROW * size, np.float32)
    _call("ssyev", b"N", b"L", size, matrix, size, values, floats, len(floats))
    return values


def upper_cholesky(matrix: NDArray) -> NDArray:
    """Return the upper triangular R with RᵀR = matrix. Raises `LinAlgError` if that is not positive definite.

    A float32 matrix may be overwritten.
    """
    if matrix.dtype != np.float32:
        return np.linalg.cholesky(matrix, upper=True)
    matrix = np.ascontiguousarray(matrix)
    _call("spotrf", b"L", len(matrix), matrix, len(matrix))  # LAPACK sees the transpose
    for index, row in enumerate(matrix):
        row[:index] = 0
    return matrix
