"""Exact solutions in a medium of speed 1: the reference of recordings, and a check of the solvers."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.special import j0

from romlab.runtime.threads import spans

Spectrum = Callable[[NDArray], NDArray]

FAR = 16.0
"""The distance, in wavelengths, beyond which `distant_wave` can stand in for `radial_wave`. Nearer than that, the terms
that its expansion leaves out begin to matter."""

_LAG_STEP = 1 / 256
"""Periods between the samples from which `distant_wave` interpolates. Linear interpolation of the carrier is then good
to about 1e-4."""

_HIGHEST = 25.0
"""The frequency, in radians per period, at which the integrals end by default. It is four times the carrier, where
nothing is left of the paper's pulse."""

_PANEL_PHASE = 25
"""The most radians by which the integrand of `radial_wave` turns on one panel, which is four periods."""

_PANEL_NODES = 16
"""The nodes of Gauss's rule on each panel: four for each period of the integrand. Fewer would lose accuracy."""

_PULSE_ALLOWANCE = 10
"""Periods added to the longest time when the panels are counted, so that they also resolve the spectrum's own shape."""


def radial_wave(spectrum: Spectrum, times: NDArray, distances: NDArray, limit: float = _HIGHEST) -> NDArray:
    """Return the wave spectrum(√A) cos(t√A) δ at distances r from a source on the half space's boundary; shape (r, t).

    A is the wave operator at the speed 1, and δ the point source. `times` are in periods and `distances` in
    wavelengths. `spectrum` is a function of the frequency ω, which like `limit` is in radians per period.

    Notes
    -----
    It is a Hankel transform, 1/π ∫ spectrum(ω) cos(ωt) J₀(ωr) ω dω, over ω from 0 to `limit`. Gauss's rule is applied
    on panels over which the integrand turns by a few periods.
    """
    panels = int(limit * (abs(times).max() + distances.max() + _PULSE_ALLOWANCE) / _PANEL_PHASE) + 1
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    omega = (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() * limit / panels
    amplitude = np.tile(weights, panels) * limit / (2 * panels) * omega * spectrum(omega) / np.pi
    cosines = amplitude[:, None] * np.cos(np.outer(omega, times))
    return np.concatenate([j0(np.outer(distances[part], omega)) @ cosines for part in spans(len(distances), 512)])


def distant_wave(spectrum: Spectrum, times: NDArray, distances: NDArray, limit: float = _HIGHEST) -> NDArray:
    """Return `radial_wave` for distances beyond `FAR`, at a cost that does not grow with the distance.

    The arguments and the shape (distances, times) are the same. At the distance r and the time t, two terms of Hankel's
    expansion of the Bessel function J₀ leave f(r - t)/√r + g(r - t)/√r³, and one transform gives each of f and g.
    """
    lags = distances[:, None] - times
    size = scipy.fft.next_fast_len(int(4 * (abs(lags).max() + 20) / _LAG_STEP))
    omega = 2 * np.pi / (size * _LAG_STEP) * np.arange(1, limit * size * _LAG_STEP / (2 * np.pi))
    first = np.exp(-0.25j * np.pi) * spectrum(omega) * np.sqrt(omega / (2 * np.pi)) / _LAG_STEP
    f, g = (scipy.fft.irfft(np.r_[0, term], size) for term in (first, first / (8j * omega)))
    index, share = np.divmod(lags / _LAG_STEP, 1)
    before = index.astype(int)
    r = distances[:, None]
    return ((1 - share) * f[before] + share * f[before + 1] + g[before] / r) / np.sqrt(r)


def half_space_data(spectrum: Spectrum, times: NDArray, offsets: NDArray, limit: float = _HIGHEST) -> NDArray:
    """Return the half space's data, shape (time, receiver, source), which are `radial_wave` along the boundary.

    `offsets` holds the distances along the array in wavelengths, of either sign, with the shape (receiver, source).
    `times` are in periods. The pulse's `spectrum` is used up to the frequency `limit`, in radians per period.
    """
    distances, which = np.unique(abs(offsets).round(9), return_inverse=True)
    return radial_wave(spectrum, times, distances, limit).T[:, which.reshape(offsets.shape)]
