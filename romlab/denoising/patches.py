"""Wiener filtering in overlapping patches."""

from functools import reduce
from itertools import product

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from romlab.runtime.threads import thread_count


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

    def forward(self, values: NDArray) -> NDArray:
        patches = sliding_window_view(np.pad(values.astype(np.float32), self._padding), self._window.shape)
        chosen = patches[tuple(slice(None, None, hop) for hop in self.hops)]
        return scipy.fft.rfftn(chosen * self._window, axes=self._axes, workers=thread_count())

    def inverse(self, coefficients: NDArray) -> NDArray:
        sides = [self._window.shape[axis - self._ndim] for axis in self._axes]
        patches = scipy.fft.irfftn(coefficients, sides, axes=self._axes, workers=thread_count())
        patches *= self._window
        counts = patches.shape[: self._ndim]
        tiles = np.zeros([count + 1 for count in counts] + self.hops, np.float32)
        for corner in product((0, 1), repeat=self._ndim):
            where = tuple(slice(half, half + count) for half, count in zip(corner, counts, strict=True))
            part = tuple(slice(half * hop, (half + 1) * hop) for half, hop in zip(corner, self.hops, strict=True))
            tiles[where] += patches[(..., *part)]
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

    def power(self, coefficients: NDArray) -> NDArray:
        """Power, averaged over neighbouring frequencies, so that lone peaks of the noise do not pass for signal."""
        power = coefficients.real**2 + coefficients.imag**2
        for axis in range(self._ndim, 2 * self._ndim):
            index, mode = np.arange(power.shape[axis]), "clip" if axis == self._ndim else "wrap"
            total = power.take(index - 1, axis, mode=mode)
            total += power.take(index + 1, axis, mode=mode)
            total += power
            power += total
        return power / 4**self._ndim

    def shrink(self, values: NDArray, noise: NDArray) -> NDArray:
        """Scale each coefficient by the share of its power that exceeds `noise`."""
        coefficients = self.forward(values)
        coefficients *= 1 - noise / np.maximum(self.power(coefficients), noise)
        return self.inverse(coefficients)
