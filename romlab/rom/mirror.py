"""A cheaper model for data that stay the same when the order of the sensors is reversed, as in a mirror.

A centred array over a uniform medium gives such data. They never mix the even and the odd patterns across the array. So
the model is two of half the size, which together cost a quarter to build, and half to keep and to divide by.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from romlab.rom.model import Divider, Division

LEAST_SIZE = 1200
"""The number of unknowns from which the halves repay their extra calls."""

_ASYMMETRY = 1e-11
"""The most by which data may differ from their mirror image, as a share of the greatest entry of D_0. That admits the
rounding of float64 and nothing more, since the halves drop whatever is not symmetric."""

_SPAN = 400
"""Columns to solve for at a time, before they are rounded up to whole blocks. It affects only the speed: wider pieces
suit BLAS, and narrower ones skip more of the zero triangle."""


def mirror_bases(data: NDArray) -> tuple[NDArray, ...]:
    """Return bases of the even and the odd vectors across the m sensors, as two matrices with orthonormal columns.

    An even vector stays the same when the sensors' order is reversed, and an odd one changes sign. The tuple is empty
    if that reversal changes the data, shape (2n, m, m), if m is 1, or if nm is under `LEAST_SIZE`, too few to repay the
    split.
    """
    m = data.shape[1]
    if m < 2 or len(data) // 2 * m < LEAST_SIZE:
        return ()
    limit = _ASYMMETRY * abs(data[0]).max()
    if any(abs(block - block[::-1, ::-1]).max() > limit for block in data):
        return ()
    identity = np.eye(m)
    halves = (identity + identity[::-1])[:, : (m + 1) // 2], (identity - identity[::-1])[:, : m // 2]
    return tuple(half / np.linalg.norm(half, axis=0) for half in halves)


def _change_basis(basis: NDArray, matrix: NDArray) -> NDArray:
    """Multiply each block row of a matrix, or each block of a vector, from the left by `basis`.

    A block has as many rows as `basis` has columns.
    """
    blocks = matrix.reshape(len(matrix) // basis.shape[1], basis.shape[1], -1)
    return (basis @ blocks).reshape(-1, *matrix.shape[1:])


@dataclass(frozen=True)
class MirroredModel:
    """A model held as two halves, each the model (whole or a band) of the data in one of the `mirror_bases`.

    Its members are those of `ReducedModel` and `Banded`, and give their results in the basis of the sensors.
    """

    bases: tuple[NDArray, ...]
    halves: tuple[Any, ...]

    @property
    def m(self) -> int:
        """The number of sensors, which is the sum of the two halves' block sizes."""
        return len(self.bases[0])

    @property
    def nbytes(self) -> int:
        """The bytes that the two halves take in memory."""
        return sum(half.nbytes for half in self.halves)

    def window(self, steps: range) -> "MirroredModel":
        """Return the mirrored model whose even and odd halves are each cut down to the snapshots `steps`."""
        return MirroredModel(self.bases, tuple(half.window(steps) for half in self.halves))

    @property
    def factor(self) -> NDArray:
        """The factor R in the basis of the sensors, shape (nm, nm). It is joined from the halves at each use."""
        return self._joined([half.factor for half in self.halves])

    def columns(self, steps: range, first: int) -> NDArray:
        """Return the factor R's block rows `steps`, in the block columns from `first` up to ``steps.stop``.

        The result is in the basis of the sensors. The even and the odd half must both be `Banded`.
        """
        return self._joined([half.columns(steps, first) for half in self.halves])

    def propagator(self) -> NDArray:
        """Return the propagator P in the basis of the sensors, shape (nm, nm), joined from those of the halves."""
        return self._joined([half.propagator() for half in self.halves])

    @property
    def blocks(self) -> NDArray | None:
        """The blocks above, on and below the propagator's diagonal, in the basis of the sensors; shape (3, n, m, m).

        It is None unless the propagators of both halves are block tridiagonal.
        """
        if any(half.blocks is None for half in self.halves):
            return None
        even, odd = (basis @ half.blocks @ basis.T for basis, half in zip(self.bases, self.halves, strict=True))
        return even + odd

    @cached_property
    def divider(self) -> Division:
        """An object that multiplies by R⁻¹ through the halves' own dividers, so that R is never joined."""
        return _MirroredDivider(self.bases, [half.divider for half in self.halves])

    def _joined(self, matrices: list[NDArray]) -> NDArray:
        """Take the even and the odd half's block `matrices` back to the basis of the sensors, and return their sum."""
        n, dtype = len(matrices[0]) // self.bases[0].shape[1], matrices[0].dtype
        whole = np.zeros((n, self.m, sum(matrix.shape[1] for matrix in matrices)), dtype)
        for basis, matrix in zip((basis.astype(dtype) for basis in self.bases), matrices, strict=True):
            for row, own in zip(whole, np.split(matrix, n), strict=True):
                row += basis @ _change_basis(basis, own.T).T
        return whole.reshape(n * self.m, -1)


class _MirroredDivider(Division):
    """Division by the factor of a `MirroredModel`, which divides the even and the odd part each by its own half."""

    def __init__(self, bases: tuple[NDArray, ...], halves: list[Divider]) -> None:
        """Take the even and the odd patterns of `mirror_bases`, and the divider of each half in the same order."""
        self.size, self.dtype = sum(half.size for half in halves), halves[0].dtype
        self.span = len(bases[0]) * math.ceil(_SPAN / len(bases[0]))
        self._halves = [(basis.astype(self.dtype), half) for basis, half in zip(bases, halves, strict=True)]

    def solve(self, right: NDArray, out: NDArray | None = None) -> NDArray:
        """Return R⁻¹·right as the sum of its even and its odd part, written to `out` if that is given.

        R is the mirrored model's factor. Even and odd refer to reversing the order of the sensors.
        """
        even, odd = (_change_basis(basis, half.solve(_change_basis(basis.T, right))) for basis, half in self._halves)
        return np.add(even, odd, out=out)

    def solve_row(self, row: NDArray) -> NDArray:
        """Return row·R⁻¹ as the sum of its even and its odd part, for a vector of length `size`."""
        even, odd = (_change_basis(basis, half.solve_row(_change_basis(basis.T, row))) for basis, half in self._halves)
        return even + odd
