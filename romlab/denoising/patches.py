"""Wiener filtering in overlapping patches."""

import math
from functools import cache, reduce
from itertools import product

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from romlab.runtime.threads import parallel_map, spans

_CHUNK = 150_000
"""Samples that a thread filters at a time."""


class Patches:
    """Fourier transforms of patches that overlap by half, under sine windows, whose squares sum to one.

    Coefficients have one axis for the patches' positions along each dimension, and then one for the frequencies along
    each. The first dimension keeps only its non-negative frequencies.
    """

    def __init__(self, shape: tuple[int, ...], size: tuple[int, ...]) -> None:
        self._shape, self._ndim = shape, len(shape)
        self.hops = [min(side // 2, (length + 1) // 2) for side, length in zip(size, shape, strict=True)]
        self._padding = [(hop, hop + -length % hop) for hop, length in zip(self.hops, shape, strict=True)]
        self._tapers = [np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32) for hop in self.hops]
        self._window = reduce(np.multiply.outer, self._tapers)
        self._axes = (*range(self._ndim + 1, 2 * self._ndim), self._ndim)

    def _cut(self, values: NDArray) -> NDArray:
        patches = sliding_window_view(np.pad(values.astype(np.float32), self._padding), self._window.shape)
        return patches[tuple(slice(None, None, hop) for hop in self.hops)]

    def _transform(self, patches: NDArray) -> NDArray:
        return scipy.fft.rfftn(patches * self._window, axes=self._axes)

    def _join(self, patches: NDArray) -> NDArray:
        counts = patches.shape[: self._ndim]
        tiles = np.zeros([count + 1 for count in counts] + self.hops, np.float32)
        for corner in product((0, 1), repeat=self._ndim):
            where = tuple(slice(half, half + count) for half, count in zip(corner, counts, strict=True))
            part = tuple(slice(half * hop, (half + 1) * hop) for half, hop in zip(corner, self.hops, strict=True))
            tiles[where] += patches[(slice(None),) * self._ndim + part]
        tiles = tiles.transpose([axis + offset for axis in range(self._ndim) for offset in (0, self._ndim)])
        whole = tiles.reshape([(count + 1) * hop for count, hop in zip(counts, self.hops, strict=True)])
        return whole[tuple(slice(hop, hop + length) for hop, length in zip(self.hops, self._shape, strict=True))]

    def white_power(self) -> NDArray:
        """The mean power of a coefficient of white noise of variance 1, which is less where a patch overhangs."""
        sums = [
            sliding_window_view(np.pad(np.ones(length, np.float32), padding), len(taper))[::hop] @ taper**2
            for length, padding, taper, hop in zip(self._shape, self._padding, self._tapers, self.hops, strict=True)
        ]
        return reduce(np.multiply.outer, sums)[(..., *[None] * self._ndim)]

    def power(self, values: NDArray) -> NDArray:
        """Power, averaged over neighbouring frequencies, so that lone peaks of the noise do not pass for signal."""
        return self._smoothed_power(self._transform(self._cut(values)))

    def _smoothed_power(self, coefficients: NDArray) -> NDArray:
        power = coefficients.real**2 + coefficients.imag**2
        for axis in range(self._ndim, 2 * self._ndim):
            size = power.shape[axis]
            mixing = _mixing(size, wraps=axis > self._ndim)
            after = math.prod(power.shape[axis + 1 :])
            mixed = power.reshape(-1, size) @ mixing.T if after == 1 else mixing @ power.reshape(-1, size, after)
            power = mixed.reshape(power.shape)
        return power

    def shrink(self, values: NDArray, noise: NDArray) -> NDArray:
        """Scale each coefficient by the share of its power that exceeds `noise`."""
        patches = self._cut(values)
        filtered = np.empty(patches.shape, np.float32)
        sides = [self._window.shape[axis - self._ndim] for axis in self._axes]

        def fill(part: slice) -> None:
            coefficients = self._transform(patches[part])
            coefficients *= 1 - noise[part] / np.maximum(self._smoothed_power(coefficients), noise[part])
            np.multiply(scipy.fft.irfftn(coefficients, sides, axes=self._axes), self._window, out=filtered[part])

        parallel_map(fill, spans(len(patches), max(_CHUNK // patches[0].size, 1)), "Removing noise")
        return self._join(filtered)


@cache
def _mixing(size: int, wraps: bool) -> NDArray:
    """The matrix of the moving average with the weights 1/4, 1/2, 1/4."""
    return scipy.ndimage.convolve1d(
        np.eye(size, dtype=np.float32), [0.25, 0.5, 0.25], axis=0, mode="wrap" if wraps else "nearest"
    )
