"""The modes of a waveguide of speed 1, for a pulse of narrow band (appendix A.2 of the paper)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.scene import checks
from romlab.scene.pulse import CARRIER, Pulse


@dataclass(frozen=True)
class Waveguide:
    """A waveguide of speed 1, with sound-soft walls at x = ±width/2, under a sound-hard boundary.

    Parameters
    ----------
    width
        The distance between the walls, in wavelengths.

    Raises
    ------
    ValueError
        If the width is half a wavelength or less, so that no mode propagates.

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
        """The wavenumbers α_j across the guide, in radians per wavelength; shape (modes,).

        Only the N modes that propagate at the carrier frequency count. One exactly at its cut-off does not.
        """
        return np.arange(1, math.ceil(2 * self.width)) * np.pi / self.width

    @property
    def wavenumbers(self) -> NDArray:
        """The wavenumbers β_j along the guide, in radians per wavelength; shape (modes,)."""
        return np.sqrt(CARRIER**2 - self.cross_wavenumbers**2)

    @property
    def group_speeds(self) -> NDArray:
        """The speed β_j/k at which each mode carries a pulse, with k the carrier's wavenumber; shape (modes,)."""
        return self.wavenumbers / CARRIER

    def modes(self, x: ArrayLike) -> NDArray:
        """The orthonormal shapes ψ_j(x) of the modes across the guide.

        Parameters
        ----------
        x
            Places, in wavelengths from the guide's middle.

        Returns
        -------
        ndarray
            Shape (x, modes).
        """
        return np.sqrt(2 / self.width) * np.sin(np.multiply.outer(np.add(x, self.width / 2), self.cross_wavenumbers))

    def overlap(self, left: float, right: float) -> NDArray:
        """The integrals of the products ψ_j ψ_l over an interval across the guide.

        Parameters
        ----------
        left, right
            The interval's ends, in wavelengths from the guide's middle.

        Returns
        -------
        ndarray
            Shape (modes, modes).
        """
        middle = (left + right + self.width) / 2  # from the left wall
        length = right - left
        alpha = self.cross_wavenumbers
        difference, total = (
            np.cos(k * middle) * np.sinc(k * length / (2 * np.pi))
            for k in (alpha[:, None] - alpha, alpha[:, None] + alpha)
        )
        return length / self.width * (difference - total)

    def coupling(self, aperture: float) -> NDArray:
        """The matrix Q, which mixes the modes as a centred array sees them.

        Parameters
        ----------
        aperture
            The array's length, in wavelengths.

        Returns
        -------
        ndarray
            The `overlap` over the array, of shape (modes, modes). It is the identity for the full width.

        Raises
        ------
        ValueError
            If the aperture is not positive, or is wider than the guide.
        """
        if checks.positive("aperture", aperture) > self.width:
            raise ValueError(f"The aperture {aperture:g} is wider than the guide. Use at most {self.width:g}.")
        return self.overlap(-aperture / 2, aperture / 2)

    def snapshots(self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse) -> NDArray:
        """The wave of a source in the empty guide, even in time, mode by mode.

        Parameters
        ----------
        source
            The source's place x_s, in wavelengths from the guide's middle.
        times, z
            Times in periods, and depths in wavelengths.
        pulse
            The source's pulse, which must have a narrow band.

        Returns
        -------
        ndarray
            Each mode's coefficient, of shape (times, z, modes). Its amplitude is k ψ_j(x_s)/β_j. The paper prints twice
            that.
        """
        t, path = _axes(times, z)
        delay, phase = path / self.group_speeds, path * self.wavenumbers
        return self.modes(source) / self.group_speeds * sum(_packet(s * t, delay, phase, pulse).real for s in (1, -1))

    def born_snapshots(
        self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse, depth: float, reflectivity: NDArray
    ) -> NDArray:
        """The part of the wave of `snapshots` that a thin reflector scatters once.

        Parameters
        ----------
        source, times, z, pulse
            The same as in `snapshots`.
        depth
            The reflector's depth, in wavelengths.
        reflectivity
            The matrix 𝔯_jl, of shape (modes, modes). For a strip it is thickness·(1/c² - 1) times the `overlap` of its
            ends.

        Returns
        -------
        ndarray
            Each mode's coefficient, of shape (times, z, modes).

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
    """The times and the depths, shaped to broadcast to (times, z, modes)."""
    return np.atleast_1d(times)[:, None, None], np.atleast_1d(z)[:, None]


def _packet(time: NDArray, delay: NDArray, phase: NDArray, pulse: Pulse) -> NDArray:
    """The pulse as a complex signal, its envelope delayed and its carrier advanced by a phase."""
    return pulse(0) * np.exp(-((pulse.bandwidth * (time - delay)) ** 2) / 2 + 1j * (phase - CARRIER * time))
