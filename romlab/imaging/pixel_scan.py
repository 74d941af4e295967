"""Pixel scanning: focus on each pixel with its internal wave, and match what comes back with the same wave."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.imaging.evidence import Evidence
from romlab.rom.matrices import hankel_matrix
from romlab.runtime.threads import threaded_blas
from romlab.waves.snapshots import Snapshots, Survey

_WATER_LEVEL = 0.01
"""Where the pulse's spectrum is below this share of its peak, it is no longer divided out."""


def pixel_scan(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """I_PS(y) = τ² g(y) H g(y)ᵀ, with H the block Hankel matrix of the medium's impulse response.

    The medium is linear, so the data already hold its answer to every control, and nothing is emitted again.
    """
    transfer = evidence.transfer()
    with threaded_blas():
        left = transfer @ _response_matrix(evidence.prepared_data(), evidence.reference_survey)
    return snapshots.form(left, transfer)


def reference_pixel_scan(evidence: Evidence, snapshots: Snapshots) -> NDArray:
    """The same in the reference medium, where g(y) = U_o(y)."""
    return snapshots.form(_response_matrix(evidence.reference_data(), evidence.reference_survey), None)


def _response_matrix(data: NDArray, survey: Survey) -> NDArray:
    """τ²H for the data with the pulse divided out: they carry a factor f̂ that a real emission of g does not.

    Sampling folds the spectrum about π/τ, so the divisor is the transform of the pulse's samples.
    """
    size = 2 * len(data)
    pulse = scipy.fft.dct(survey.tau * survey.scheme.pulse(survey.tau * np.arange(size)), type=1)
    gain = pulse / (pulse**2 + (_WATER_LEVEL * pulse.max()) ** 2)
    response = scipy.fft.idct(scipy.fft.dct(data, type=1, n=size, axis=0) * gain[:, None, None], type=1, axis=0)
    return hankel_matrix((survey.tau**2 * response[: len(data)]).astype(survey.scheme.dtype))
