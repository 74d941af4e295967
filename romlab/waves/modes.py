"""The eigenvectors of the discrete operator in a uniform medium, where no time stepping is needed."""

import numpy as np
from numpy.typing import NDArray

from romlab.scene.grid import Grid
from romlab.waves.scheme import Scheme, frequency


class Modes:
    """A uniform medium's standing waves: the products ψ_k(x) χ_l(z) of sines and cosines in the pulse's band.

    They are orthonormal on the grid and are interpolated between nodes as any field is, so sums over them equal the
    results of time stepping to rounding. `frequencies` holds their frequencies ω_kl, shape (k, l).
    """

    def __init__(self, speed: float, grid: Grid, scheme: Scheme) -> None:
        """Find the modes of a medium with one `speed` on a grid, up to the band limit of the scheme's pulse."""
        self._grid = grid
        limit = scheme.pulse.band_limit(10 * scheme.tolerance)
        self._width, self._depth = 2 * grid.half_columns * grid.spacing, grid.rows * grid.spacing

        def in_band(wavenumbers: NDArray) -> tuple[NDArray, NDArray]:
            """Return the wavenumbers along one axis that lie in the band, and the roots of their eigenvalues."""
            roots = 2 * speed / grid.spacing * np.sin(wavenumbers * grid.spacing / 2)
            kept = frequency(roots, grid.spacing) < limit
            return wavenumbers[kept], roots[kept]

        self._across, roots_across = in_band(np.arange(1, 2 * grid.half_columns) * np.pi / self._width)
        self._down, roots_down = in_band((np.arange(grid.rows) + 0.5) * np.pi / self._depth)
        self.frequencies = frequency(np.hypot(roots_across[:, None], roots_down), grid.spacing)

    def across(self, x: NDArray) -> NDArray:
        """Return the modes' sines ψ_k at the cross-ranges x, in wavelengths along the array; shape (x, k)."""
        phase = np.outer(self._grid.x + self._width / 2, self._across)
        return self._grid.weights_across(x) @ np.sin(phase) * np.sqrt(2 / self._width)

    def down(self, z: NDArray) -> NDArray:
        """Return the modes' cosines χ_l at the ranges z, which are depths in wavelengths; shape (z, l)."""
        return self._grid.weights_down(z) @ np.cos(np.outer(self._grid.z, self._down)) * np.sqrt(2 / self._depth)

    def oscillations(self, amplitudes: NDArray, tau: float, count: int) -> NDArray:
        """Return amplitudes[k, l] χ_l(0) cos(jτω_kl) for j < count, shape (j, k, l), by the cosine's recurrence.

        The mode (k, l) has the frequency ω_kl, and its cosine in depth is χ_l(0) at the surface. The time step `tau` is
        in periods.
        """
        twice_cosine = 2 * np.cos(tau * self.frequencies)
        waves = np.empty((count + 1, *amplitudes.shape))
        waves[0] = amplitudes * np.sqrt(2 / self._depth)
        waves[1] = waves[0] * twice_cosine / 2
        for j in range(2, count):
            np.multiply(twice_cosine, waves[j - 1], out=waves[j])
            waves[j] -= waves[j - 2]
        return waves[:count]
