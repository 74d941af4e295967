"""Pixel scanning: focus on each pixel with its internal wave, and match what comes back with the same wave."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence, Waves, antidiagonals
from romlab.waves.snapshots import Survey

_WATER_LEVEL = 0.01
"""Where the pulse's spectrum is below this share of its peak, it is no longer divided out. It is a round choice: a
lower level amplifies the noise outside the band, and a higher one narrows the band."""


def pixel_scan(evidence: Evidence, snapshots: Waves) -> NDArray:
    """Return the image I_PS(y) = τ² g(y) H g(y)ᵀ, shape (z, x), which focuses on each pixel y and matches the echo.

    g(y) is the internal wave, τ the time step, and H the block Hankel matrix of the medium's impulse response. The
    medium is linear, so the data already hold its answer to any signal that the array could send, and nothing is
    emitted again.
    """
    return snapshots.energy(evidence.transfer(), _impulse_response(evidence.prepared_data(), evidence))


def reference_pixel_scan(evidence: Evidence, snapshots: Waves) -> NDArray:
    """Return the image, shape (z, x), that `pixel_scan` gives of the reference medium itself.

    The internal wave is then just the reference's `snapshots`, U_o(y).
    """
    return snapshots.energy(None, _impulse_response(evidence.reference_data(), evidence))


def _impulse_response(data: NDArray, evidence: Evidence) -> NDArray:
    """Return the data (time, receiver, source) with the pulse divided out, cut and scaled by `antidiagonals`.

    The pulse's spectrum f̂ is divided out because a real emission of the internal wave has no such factor.
    """
    size = 2 * len(data)
    gain = inverse_pulse(evidence.reference_survey, size)[:, None, None]
    response = scipy.fft.idct(scipy.fft.dct(data, type=1, n=size, axis=0) * gain, type=1, axis=0)
    return antidiagonals(response, evidence)


def inverse_pulse(survey: Survey, size: int) -> NDArray:
    """Return 1/f̂, the inverse of the pulse's spectrum, at `size` evenly spaced frequencies from 0 to π/τ.

    The pulse and the time step τ are the `survey`'s. Sampling folds the spectrum, so f̂ is that of the pulse's samples.
    `_WATER_LEVEL` keeps the inverse finite.
    """
    pulse = scipy.fft.dct(survey.tau * survey.scheme.pulse(survey.tau * np.arange(size)), type=1)
    return pulse / (pulse**2 + (_WATER_LEVEL * pulse.max()) ** 2)
