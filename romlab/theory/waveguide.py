"""The modes of a waveguide of speed 1, for a pulse of narrow band (appendix A.2 of the paper)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.scene import checks
from romlab.scene.pulse import CARRIER, Pulse


@dataclass(frozen=True)
class Waveguide:
    """Sound-soft walls at x = ±width/2, under a sound-hard boundary.

    Examples
    --------
    >>> Waveguide(1.25).group_speeds.round(2)
    array([0.92, 0.6 ])
    """

    width: float

    def __post_init__(self) -> None:
        if checks.positive("width", self.width) <= 0.5:
            raise ValueError(f"No mode propagates in a width of {self.width:g}. Use more than half a wavelength.")

    @property
    def cross_wavenumbers(self) -> NDArray:
        """α_j of the N modes that propagate at the carrier frequency. One exactly at its cut-off does not."""
        return np.arange(1, math.ceil(2 * self.width)) * np.pi / self.width

    @property
    def wavenumbers(self) -> NDArray:
        """β_j, along the guide."""
        return np.sqrt(CARRIER**2 - self.cross_wavenumbers**2)

    @property
    def group_speeds(self) -> NDArray:
        return self.wavenumbers / CARRIER

    def modes(self, x: ArrayLike) -> NDArray:
        """ψ_j(x), shape (x, modes)."""
        return np.sqrt(2 / self.width) * np.sin(np.multiply.outer(np.add(x, self.width / 2), self.cross_wavenumbers))

    def overlap(self, left: float, right: float) -> NDArray:
        """The integrals of ψ_j ψ_l from left to right."""
        middle, length, alpha = (left + right + self.width) / 2, right - left, self.cross_wavenumbers
        difference, total = (
            np.cos(k * middle) * np.sinc(k * length / (2 * np.pi))
            for k in (alpha[:, None] - alpha, alpha[:, None] + alpha)
        )
        return length / self.width * (difference - total)

    def coupling(self, aperture: float) -> NDArray:
        """Q, which mixes the modes as a centred array sees them. It is the identity for the full width."""
        if checks.positive("aperture", aperture) > self.width:
            raise ValueError(f"The aperture {aperture:g} is wider than the guide. Use at most {self.width:g}.")
        return self.overlap(-aperture / 2, aperture / 2)

    def snapshots(self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse) -> NDArray:
        """The even wave of a source at x_s in the empty guide, mode by mode; shape (times, z, modes).

        The amplitude is k ψ_j(x_s)/β_j. The paper prints twice that.
        """
        t, path = _axes(times, z)
        delay, phase = path / self.group_speeds, path * self.wavenumbers
        return self.modes(source) / self.group_speeds * sum(_packet(s * t, delay, phase, pulse).real for s in (1, -1))

    def born_snapshots(
        self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse, depth: float, reflectivity: NDArray
    ) -> NDArray:
        """The part of that wave that a thin reflector at a depth scatters once; shape (times, z, modes).

        `reflectivity` is the matrix 𝔯_jl. For a strip it is thickness·(1/c² - 1) times the `overlap` of its ends.

        Notes
        -----
        Mode l strikes the reflector and leaves as mode j, straight to z or by way of the boundary. Each such packet
        is differentiated in time and multiplied by -k² 𝔯_jl ψ_l(x_s) / 2β_jβ_l. The paper prints the opposite sign,
        and leaves out the 2 below the reflector.
        """
        t, places = (axis[..., None] for axis in _axes(times, z))
        beta, speed = self.wavenumbers, self.group_speeds
        weights = -(CARRIER**2) * reflectivity * self.modes(source) / (2 * np.outer(beta, beta))
        total = np.zeros((t.size, places.size, len(beta)))
        for path in (abs(places - depth), places + depth):
            delay, phase = path / speed[:, None] + depth / speed, path * beta[:, None] + depth * beta
            for time in (t, -t):
                rate = -1j * CARRIER - pulse.bandwidth**2 * (time - delay)
                total += (weights * (rate * _packet(time, delay, phase, pulse)).real).sum(axis=-1)
        return total


def _axes(times: ArrayLike, z: ArrayLike) -> tuple[NDArray, NDArray]:
    return np.atleast_1d(times)[:, None, None], np.atleast_1d(z)[:, None]


def _packet(time: NDArray, delay: NDArray, phase: NDArray, pulse: Pulse) -> NDArray:
    """The pulse as a complex signal, its envelope delayed and its carrier advanced by a phase."""
    return pulse(0) * np.exp(-((pulse.bandwidth * (time - delay)) ** 2) / 2 + 1j * (phase - CARRIER * time))
