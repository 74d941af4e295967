"""Wiener filtering in overlapping patches: each Fourier coefficient is shrunk by the share of it that is noise."""

import math
from functools import cache, reduce

import numpy as np
import scipy
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map, spans

_COEFFICIENTS_AT_ONCE = 70_000
"""Coefficients that a thread filters at a time. It affects only the speed: fewer take more calls, and more overflow the
cache."""


class Patches:
    """Fourier transforms of patches that overlap by half, under sine windows, whose squares sum to one.

    Along one dimension, cutting, windowing and transforming together are one matrix, and its adjoint undoes them.
    Coefficients have two axes for each dimension: the patch, then the frequency. The first dimension keeps only its
    non-negative frequencies.

    Parameters
    ----------
    shape
        The shape of the arrays to be filtered.
    size
        The size of a patch along each dimension, in samples. It is reduced where the array is shorter.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[int, ...]) -> None:
        self.hops = [min(side // 2, (length + 1) // 2) for side, length in zip(size, shape, strict=True)]
        first, *self._others = map(_short_time_fourier, shape, self.hops)
        self._first = first[:, : self.hops[0] + 1].copy()

    @property
    def nbytes(self) -> int:
        """The bytes that the transforms' matrices, one for each dimension, take in memory."""
        return sum(matrix.nbytes for matrix in (self._first, *self._others))

    def white_power(self) -> NDArray:
        """Return each Fourier coefficient's mean power for white noise of variance 1.

        It is less where a patch overhangs the array's edge. The result has the coefficients' axes, (patch, frequency)
        for each dimension, but those of frequency have the length 1.
        """
        shares = [(abs(matrix[:, :1]) ** 2).sum(axis=2) for matrix in (self._first, *self._others)]
        return reduce(np.multiply.outer, shares)

    def power(self, values: NDArray) -> NDArray:
        """Return the power of each Fourier coefficient of an array, with axes (patch, frequency) for each dimension.

        It is averaged over neighbouring frequencies, so that lone peaks of the noise do not pass for signal.
        """
        return _smoothed_power(self._transform_others(self._transform_first(values)))

    def shrink(self, values: NDArray, noise: NDArray) -> NDArray:
        """Return the filtered array, in which each Fourier coefficient is scaled by max(1 - noise / power, 0).

        The power is that which `power` returns. `noise` is the noise's power, and must broadcast to the same shape,
        with the first axis in full.
        """
        strips = self._transform_first(values)

        def fill(part: slice) -> None:
            coefficients = self._transform_others(strips[part])
            coefficients *= 1 - noise[part] / np.maximum(_smoothed_power(coefficients), noise[part])
            strips[part] = self._restore_others(coefficients)

        size = strips.shape[1] * math.prod(matrix[..., 0].size for matrix in self._others)
        parallel_map(fill, spans(len(strips), max(_COEFFICIENTS_AT_ONCE // size, 1)), "Removing noise")
        strips[:, 1:-1] *= 2  # these frequencies stand for their negatives too
        return np.tensordot(self._first.conj(), strips, ((0, 1), (0, 1))).real

    def _transform_first(self, values: NDArray) -> NDArray:
        """Fourier transform the patches along the first dimension alone, into strips, shape (patch, frequency, ...)."""
        return np.tensordot(self._first, values.astype(np.float32), 1)

    def _transform_others(self, strips: NDArray) -> NDArray:
        """Fourier transform the remaining dimensions of `strips`, a result of `_transform_first`.

        The coefficients that come back have the axes (patch, frequency) for each dimension.
        """
        values = strips
        for axis, matrix in enumerate(self._others, 2):
            values = _along(axis, matrix.reshape(-1, matrix.shape[2]), values)
        return values.reshape(*strips.shape[:2], *(size for matrix in self._others for size in matrix.shape[:2]))

    def _restore_others(self, coefficients: NDArray) -> NDArray:
        """Undo `_transform_others`: return the array with only its first dimension still Fourier transformed."""
        values = coefficients.reshape(*coefficients.shape[:2], *(matrix[..., 0].size for matrix in self._others))
        for axis, matrix in reversed(list(enumerate(self._others, 2))):
            values = _along(axis, matrix.reshape(-1, matrix.shape[2]).conj().T, values)
        return values


def _short_time_fourier(length: int, hop: int) -> NDArray:
    """Return the windowed Fourier transform of a signal of some `length`, in patches of 2·hop samples a `hop` apart.

    The shape is (patch, frequency, sample). As a matrix with a column for each sample, it has orthonormal columns.
    """
    within = np.arange(length) - np.arange(-hop, length, hop)[:, None, None]
    inside = (within >= 0) & (within < 2 * hop)
    window = np.sin(np.pi * (within + 0.5) / (2 * hop)) * inside
    waves = np.exp(-1j * np.pi / hop * np.outer(np.arange(2 * hop), np.arange(length)))
    return np.multiply(window / math.sqrt(2 * hop), waves, dtype=np.complex64)


def _along(axis: int, matrix: NDArray, values: NDArray) -> NDArray:
    """Return `values` with each of its vectors along one `axis` multiplied by `matrix` from the left."""
    before, size, after = values.shape[:axis], values.shape[axis], values.shape[axis + 1 :]
    product = matrix @ values.reshape(-1, size, math.prod(after)) if after else values.reshape(-1, size) @ matrix.T
    return product.reshape(*before, -1, *after)


def _smoothed_power(coefficients: NDArray) -> NDArray:
    """Return the coefficients' squared moduli, each averaged with its neighbours along every axis of frequency.

    Those are the axes 1, 3, 5 and so on.
    """
    power = coefficients.real**2 + coefficients.imag**2
    for axis in range(1, power.ndim, 2):
        power = _along(axis, _mixing(power.shape[axis], wraps=axis > 1), power)
    return power


@cache
def _mixing(size: int, wraps: bool) -> NDArray:
    """Return the size × size matrix of the moving average with the weights 1/4, 1/2, 1/4.

    It is periodic if it `wraps`. Otherwise the end values are repeated.
    """
    return scipy.ndimage.convolve1d(
        np.eye(size, dtype=np.float32), [0.25, 0.5, 0.25], axis=0, mode="wrap" if wraps else "nearest"
    )
