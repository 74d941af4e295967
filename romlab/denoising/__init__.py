"""Remove white noise from echoes, before the model is built. The paper does not do this.

White noise spreads evenly over any orthogonal basis, and echoes gather in a few coefficients of the right one. Two
bases are used in turn. Migration adds up all the traces that see one reflector, and so finds echoes that are far below
the noise in every trace. Local plane waves then catch what straight rays do not explain, such as echoes from the walls.
As the noise vanishes the second step passes everything, so the errors of the first leave no trace.
"""

import numpy as np
import scipy  # its submodules load on first use
from numpy.typing import NDArray

from romlab.denoising.patches import Patches
from romlab.denoising.scattering import Rays
from romlab.rom.matrices import symmetrised
from romlab.runtime.progress import report
from romlab.waves.snapshots import Survey

_TRUST = 0.7
"""The weight of the ray model. Its fit to the data is partly a fit to their noise."""


def noise_deviation(data: NDArray) -> float:
    """The standard deviation of independent noise on the samples, read from their failure of reciprocity."""
    receivers, sources = np.triu_indices(data.shape[1], 1)
    if not len(receivers):
        return 0.0
    return float(np.sqrt(np.mean((data[:, receivers, sources] - data[:, sources, receivers]) ** 2) / 2))


class Denoiser:
    """The filter for the echoes of one survey of the reference medium, at any level of noise."""

    def __init__(self, reference: Survey) -> None:
        shape = 2 * reference.n, len(reference.array), len(reference.array)
        self._rays = Rays(reference)
        self._image_patches, self._echo_patches = Patches(self._rays.shape, (12, 24)), Patches(shape, (16, 12, 12))
        # Migration colours the noise, so its power is measured on a sample of our own.
        sample = np.sqrt(2) * symmetrised(np.random.default_rng(12345).standard_normal(shape, np.float32))
        probe = self._rays.migrate(sample)
        self._level = np.sqrt(scipy.ndimage.gaussian_filter(probe**2, (6, 12))) + 1e-20
        power = self._image_patches.power(probe / self._level)
        self._image_noise = 3 * scipy.ndimage.gaussian_filter(power, (1.5, 0, 3, 0)) + 1e-20
        self._echo_noise = _plane_wave_threshold(self._echo_patches, reference)

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in vars(self).values())

    def __call__(self, echoes: NDArray, deviation: float) -> NDArray:
        """Filter echoes of shape (time, receiver, source), whose samples carry noise of a standard deviation."""
        report("Removing noise")
        unit = deviation / np.sqrt(2)  # what is left after averaging by reciprocity
        echoes = symmetrised(echoes) / unit
        explained = _TRUST * self._single_scattering(echoes)
        return unit * symmetrised(explained + self._echo_patches.shrink(echoes - explained, self._echo_noise))

    def _single_scattering(self, echoes: NDArray) -> NDArray:
        """The echoes of those reflectors that stand above the noise after migration."""
        image = self._image_patches.shrink(self._rays.migrate(echoes) / self._level, self._image_noise)
        fitted = self._rays.scatter(image / self._level)
        return fitted * np.vdot(fitted, echoes) / (np.vdot(fitted, fitted) or 1)


def _plane_wave_threshold(patches: Patches, reference: Survey) -> NDArray:
    """The power that a plane wave in a patch must exceed. Outside the pulse's band it must stand higher."""
    sampling = 2 * np.pi / reference.tau
    frequencies = np.linspace(0, sampling / 2, patches.hops[0] + 1)
    band = reference.scheme.pulse.spectrum(frequencies + sampling * np.arange(-9, 10)[:, None]).sum(axis=0)
    threshold = 2 * np.maximum(band / band.max(), 1e-3) ** -0.25
    return patches.white_power() * threshold.astype(np.float32).reshape(-1, 1, 1, 1, 1)
