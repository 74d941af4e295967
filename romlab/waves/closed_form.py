"""Solutions of the continuous problem in a uniform medium, to check the solvers against."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from romlab.model.pulse import Pulse


def uniform_data(x: NDArray, times: NDArray, pulse: Pulse, width: float | None = None, speed: float = 1.0) -> NDArray:
    """The data of sensors at the cross-ranges x on the boundary; shape (time, receiver, source).

    Notes
    -----
    At the distance r along the boundary of the half space, the even wave is a Hankel transform,

        D(t, r) = 1/(πc²) ∫ f̂(ω) cos(ωt) J₀(ωr/c) ω dω   over ω > 0.

    Sound-soft walls add the mirror images of each source, with alternating signs.
    """
    reach = speed * (times.max() + pulse.tail(1e-12))
    nodes, weights = np.polynomial.legendre.leggauss(int(30 * reach / speed))
    half_band = pulse.band_limit(1e-7) / 2
    omega = half_band * (nodes + 1)
    kernel = half_band * weights * omega * pulse.spectrum(omega) * np.cos(np.outer(times, omega)) / (np.pi * speed**2)
    mirrors = 0 if width is None else int(reach / width) + 1
    data = np.zeros((len(times), len(x), len(x)))
    for order in range(-mirrors, mirrors + 1):
        sign = (-1) ** order
        distance = abs(x[:, None] - sign * x - order * (width or 0))
        data += sign * np.tensordot(kernel, j0(np.multiply.outer(omega / speed, distance)), axes=1) * (distance < reach)
    return data
