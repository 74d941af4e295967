"""The elements' directivity: real ones send and hear less at an angle than the model's points do.

An element has a width, and a probe on a solid pushes on a free surface. Both weaken an echo that arrives at the angle θ
by a factor of about exp(-b sin²θ), where the directivity b is 0 for a point in a liquid and about 2 for a probe on
metal. A multiple suffers that loss once, but the product of two echoes that predicts it suffers it twice. So the
calibration fits b, and the preparation undoes the loss.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

_WIDEST = 0.6
"""The sine of the angle beyond which no further loss is undone. The fit knows nothing of wider angles."""


def cosines(x: NDArray) -> tuple[NDArray, NDArray]:
    """Orthonormal cosine patterns across the elements at x, and the sine of each one's angle at the carrier.

    The patterns are the columns of a square matrix. Each sends a pair of plane waves at its angle from the vertical.
    """
    count = len(x)
    patterns = scipy.fft.dct(np.eye(count, dtype=np.float32), norm="ortho", axis=0).T
    return patterns, np.arange(count) / (2 * count * np.median(np.diff(x)))


def correction(x: NDArray, directivity: float) -> NDArray:
    """The symmetric matrix G, shape (element, element), for which G E G undoes the echoes' loss at oblique angles.

    E is the matrix (receiver, source) of echoes at one time, from elements at x in wavelengths. The loss at the angle θ
    from the vertical is the factor exp(-directivity sin²θ). Negating `directivity` gives G⁻¹.
    """
    patterns, sines = cosines(x)
    gains = np.exp(directivity * np.minimum(sines, _WIDEST) ** 2 / 2)
    return (patterns * gains.astype(np.float32)) @ patterns.T
