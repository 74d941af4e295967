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

_RAY_WEIGHT = 0.7
"""The weight of the echoes that the rays explain. It is under 1 because their fit is partly a fit to the noise."""

# The patch sizes and thresholds were found by trial on the presets `waveguide` and `classroom`. A larger patch gathers
# a straight echo better, and a curved one worse. A higher threshold removes more noise, and more of the faint echoes.
_IMAGE_PATCH = (12, 24)
"""The size of a patch of the migrated image, in pixels (z, x)."""

_ECHO_PATCH = (16, 12, 12)
"""The size of a patch of the echoes, in samples (time, receiver, source)."""

_IMAGE_THRESHOLD = 3
"""A coefficient of the image is dropped unless its power exceeds this multiple of the noise's."""

_ECHO_THRESHOLD = 2
"""The same multiple for a coefficient of the echoes, at the peak of the pulse's spectrum."""

_LEAST_SPECTRUM = 1e-3
"""The least share of its peak at which the pulse's spectrum is taken, so that the threshold stays finite."""

_TINY = 1e-20
"""Added to the noise's amplitude and power, so that nothing is divided by zero."""

_PROBE_SEED = 12345
"""The seed of the noise on which the filter measures what migration does to noise. It is fixed so that results repeat.
Any value would do but a likely seed of an experiment, whose own noise the sample must not be."""

_LEVEL_SMOOTHING = (6, 12)
"""The deviations, in pixels (z, x), of the Gaussian that averages the migrated noise into its local amplitude. They are
half a patch. Less would leave the sample's own randomness in the estimate, and more would blur its change with
depth."""

_POWER_SMOOTHING = (1.5, 0, 3, 0)
"""The same for the power of the noise's coefficients, along the axes (patch in z, frequency, patch in x, frequency). It
averages neighbouring patches, with the same trade, and leaves the frequencies apart."""

_ALIASES = 9
"""The copies of the pulse's spectrum, on each side, that sampling is taken to fold into the band. They lie 1/τ times
the carrier apart, so this is ample for any time step τ that can give an image."""

_BAND_EXPONENT = 0.25
"""The echoes' threshold rises as this power of 1 / the pulse's spectrum. With 0 the noise outside the band would pass
as easily as that within. A large power would cut the band's edges, and so blur the echoes."""


def noise_deviation(data: NDArray) -> float:
    """Estimate the standard deviation of independent noise on data of shape (time, receiver, source).

    By reciprocity, clean data stay the same when receiver and source are swapped, so any difference is noise. A single
    sensor has no such pair, and gives 0.
    """
    receivers, sources = np.triu_indices(data.shape[1], 1)
    if not len(receivers):
        return 0.0
    return float(np.sqrt(np.mean((data[:, receivers, sources] - data[:, sources, receivers]) ** 2) / 2))


class Denoiser:
    """A filter that removes white noise, of any level, from echoes. Call it with the echoes and the noise's deviation.

    `reference` is the `Survey` of the known reference medium, which gives the array, the pulse and the sampling.
    """

    def __init__(self, reference: Survey) -> None:
        shape = 2 * reference.n, len(reference.array), len(reference.array)
        self._rays = Rays(reference)
        self._image_patches = Patches(self._rays.shape, _IMAGE_PATCH)
        self._echo_patches = Patches(shape, _ECHO_PATCH)
        # Migration colours the noise, so its power is measured on a sample of our own.
        sample = np.sqrt(2) * symmetrised(np.random.default_rng(_PROBE_SEED).standard_normal(shape, np.float32))
        probe = self._rays.migrate(sample)
        # The migrated noise's local amplitude. Images are divided by it, so that their noise is even.
        self._level = np.sqrt(scipy.ndimage.gaussian_filter(probe**2, _LEVEL_SMOOTHING)) + _TINY
        power = self._image_patches.power(probe / self._level)
        self._image_noise = _IMAGE_THRESHOLD * scipy.ndimage.gaussian_filter(power, _POWER_SMOOTHING) + _TINY
        self._echo_noise = _plane_wave_threshold(self._echo_patches, reference)

    @property
    def nbytes(self) -> int:
        """The bytes that the filter's rays, transforms and noise thresholds take in memory."""
        return sum(part.nbytes for part in vars(self).values())

    def __call__(self, echoes: NDArray, deviation: float) -> NDArray:
        """Return the echoes with their noise filtered out.

        Parameters
        ----------
        echoes
            The data minus the reference medium's data, D - D_o; shape (time, receiver, source).
        deviation
            The standard deviation of the noise on each sample, in the units of the echoes. It must be positive.

        Returns
        -------
        ndarray
            The filtered echoes, of the same shape, and symmetric in receiver and source.
        """
        report("Removing noise")
        unit = deviation / np.sqrt(2)  # what is left after averaging by reciprocity
        echoes = symmetrised(echoes) / unit
        explained = _RAY_WEIGHT * self._single_scattering(echoes)
        return unit * symmetrised(explained + self._echo_patches.shrink(echoes - explained, self._echo_noise))

    def _single_scattering(self, echoes: NDArray) -> NDArray:
        """Return the echoes of the reflectors that stand above the noise after migration, scaled to fit `echoes`.

        `echoes` must be symmetric, and scaled so that their noise has the deviation 1. Both they and the result have
        the shape (time, receiver, source).
        """
        image = self._image_patches.shrink(self._rays.migrate(echoes) / self._level, self._image_noise)
        fitted = self._rays.scatter(image / self._level)
        return fitted * np.vdot(fitted, echoes) / (np.vdot(fitted, fitted) or 1)


def _plane_wave_threshold(patches: Patches, reference: Survey) -> NDArray:
    """Return the power that each coefficient of the patches must exceed to pass the filter, for noise of variance 1.

    A coefficient is the amplitude of one plane wave in one patch of the echoes. The threshold is higher at frequencies
    that neither the pulse's band nor its aliases reach, since only noise can be there.
    """
    sampling = 2 * np.pi / reference.tau
    frequencies = np.linspace(0, sampling / 2, patches.hops[0] + 1)
    band = reference.scheme.pulse.spectrum(frequencies + sampling * np.arange(-_ALIASES, _ALIASES + 1)[:, None]).sum(
        axis=0
    )
    threshold = _ECHO_THRESHOLD * np.maximum(band / band.max(), _LEAST_SPECTRUM) ** -_BAND_EXPONENT
    return patches.white_power() * threshold.astype(np.float32).reshape(-1, 1, 1, 1, 1)
