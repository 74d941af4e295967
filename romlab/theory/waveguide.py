"""The modes of a waveguide of speed 1, for a pulse of narrow band (appendix A.2 of the paper)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.runtime.notices import tell
from romlab.scene import checks
from romlab.scene.pulse import CARRIER, Pulse


@dataclass(frozen=True)
class Waveguide:
    """A uniform medium between two walls, whose waves are known in closed form for a pulse of narrow band.

    The wave speed is 1. The walls at x = ±width/2 are sound-soft: the pressure is zero there. The top, at z = 0, is
    sound-hard. Any wave is a sum of modes, which are sines across the guide that keep their shape as they travel down.
    Only the modes that travel at the pulse's centre frequency, the carrier, are kept. They are numbered j = 1, 2, …,
    and there are about two for each wavelength of the width. This is the setting of the paper's appendix A.2.

    Parameters
    ----------
    width : float
        The distance between the walls, in wavelengths.

    Raises
    ------
    ValueError
        If the width is half a wavelength or less, so that no mode travels.

    Examples
    --------
    This guide has two modes, and the second is the slower.

    >>> from romlab.theory import Waveguide
    >>> Waveguide(1.25).group_speeds.round(2)
    array([0.92, 0.6 ])
    """

    width: float

    def __post_init__(self) -> None:
        if checks.positive("width", self.width) <= 0.5:
            raise ValueError(f"No mode propagates in a width of {self.width:g}. Use more than half a wavelength.")

    @property
    def cross_wavenumbers(self) -> NDArray:
        """Each mode's wavenumber across the guide, α_j = jπ/width, in radians per wavelength; shape (modes,).

        A mode travels if α_j is less than the carrier's wavenumber, 2π. A mode exactly at that limit is left out.

        Examples
        --------
        >>> from romlab.theory import Waveguide
        >>> Waveguide(2).cross_wavenumbers.round(2)
        array([1.57, 3.14, 4.71])
        """
        return np.arange(1, math.ceil(2 * self.width)) * np.pi / self.width

    @property
    def wavenumbers(self) -> NDArray:
        """Each mode's wavenumber in depth, β_j = √(4π² - α_j²), in radians per wavelength; shape (modes,).

        The α_j are the `cross_wavenumbers`.

        Examples
        --------
        >>> from romlab.theory import Waveguide
        >>> Waveguide(2).wavenumbers.round(2)
        array([6.08, 5.44, 4.16])
        """
        return np.sqrt(CARRIER**2 - self.cross_wavenumbers**2)

    @property
    def group_speeds(self) -> NDArray:
        """The speed β_j/2π at which each mode carries a pulse down, in wavelengths per period; shape (modes,).

        The β_j are the `wavenumbers`. A higher mode zigzags more steeply between the walls, and so is slower.

        Examples
        --------
        >>> from romlab.theory import Waveguide
        >>> Waveguide(2).group_speeds.round(2)
        array([0.97, 0.87, 0.66])
        """
        return self.wavenumbers / CARRIER

    def modes(self, x: ArrayLike) -> NDArray:
        """Compute the modes' shapes across the guide, ψ_j(x) = √(2/width) sin(α_j (x + width/2)).

        The α_j are the `cross_wavenumbers`. The shapes are orthonormal over the guide's width.

        Parameters
        ----------
        x : array_like
            Places, in wavelengths from the guide's middle.

        Returns
        -------
        numpy.ndarray
            The values, in the shape of `x` with one more axis for the modes.

        Examples
        --------
        In the middle of the guide, the second mode is zero.

        >>> from romlab.theory import Waveguide
        >>> Waveguide(2).modes(0).round(2)
        array([ 1.,  0., -1.])
        """
        return np.sqrt(2 / self.width) * np.sin(np.multiply.outer(np.add(x, self.width / 2), self.cross_wavenumbers))

    def overlap(self, left: float, right: float) -> NDArray:
        """Integrate the products ψ_j ψ_l of the `modes` over an interval across the guide.

        Parameters
        ----------
        left, right : float
            The interval's ends, in wavelengths from the guide's middle.

        Returns
        -------
        numpy.ndarray
            The symmetric matrix of the integrals, shape (modes, modes). Over the whole width it is the identity.

        Examples
        --------
        Half of the guide holds half of each mode's energy, and the modes are not orthogonal there.

        >>> from romlab.theory import Waveguide
        >>> Waveguide(1.25).overlap(-0.625, 0).round(2)
        array([[0.5 , 0.42],
               [0.42, 0.5 ]])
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
        """Compute the matrix Q, which tells how an array in the middle of the guide mixes the modes.

        The array can tell all the modes apart only if Q is invertible.

        Parameters
        ----------
        aperture : float
            The array's length, in wavelengths.

        Returns
        -------
        numpy.ndarray
            The `overlap` of the modes over the array, shape (modes, modes). It is the identity for the full width.

        Raises
        ------
        ValueError
            If the aperture is not positive, or is wider than the guide.

        Examples
        --------
        An array of half the guide's width covers only 22% of the energy of one combination of the three modes.

        >>> import numpy as np
        >>> from romlab.theory import Waveguide
        >>> np.linalg.eigvalsh(Waveguide(2).coupling(aperture=1)).round(2)
        array([0.22, 0.5 , 0.99])
        """
        if checks.positive("aperture", aperture) > self.width:
            raise ValueError(f"The aperture {aperture:g} is wider than the guide. Use at most {self.width:g}.")
        return self.overlap(-aperture / 2, aperture / 2)

    def snapshots(self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse) -> NDArray:
        """Compute the wave of one source in the empty guide, mode by mode. The wave is even in time.

        Parameters
        ----------
        source : float
            The source's place x_s on the top, in wavelengths from the guide's middle.
        times : array_like
            The times, in periods: one number or a list.
        z : array_like
            The depths, in wavelengths: one number or a list.
        pulse : Pulse
            The source's pulse. The formula holds only if its bandwidth is far less than its carrier frequency, 2π.
            A pulse with another ``carrier`` is taken to have 2π, with a warning.

        Returns
        -------
        numpy.ndarray
            Each mode's coefficient, shape (times, z, modes). Multiply by the `modes` at some x, and sum over the last
            axis, to get the wave there.

        Notes
        -----
        Mode j has the amplitude k ψ_j(x_s)/β_j, where k = 2π and β_j is its wavenumber. The paper prints twice that.

        Examples
        --------
        After 50 periods, the two modes have carried the pulse as far as their `group_speeds` of 0.92 and 0.6 say.

        >>> import numpy as np
        >>> from romlab.theory import Pulse, Waveguide
        >>> z = np.arange(0, 60, 0.02)
        >>> wave = Waveguide(1.25).snapshots(source=0.2, times=50, z=z, pulse=Pulse(bandwidth=0.3))
        >>> z[abs(wave[0]).argmax(axis=0)].round()
        array([46., 30.])
        """
        _warn_of_other_carrier(pulse)
        t, path = _axes(times, z)
        delay, phase = path / self.group_speeds, path * self.wavenumbers
        return self.modes(source) / self.group_speeds * sum(_packet(s * t, delay, phase, pulse).real for s in (1, -1))

    def born_snapshots(
        self, source: float, times: ArrayLike, z: ArrayLike, pulse: Pulse, depth: float, reflectivity: NDArray
    ) -> NDArray:
        """Compute the wave that a thin horizontal reflector scatters once, mode by mode.

        This is the Born approximation, which holds for a weak reflector. Add it to `snapshots` to get the whole wave.

        Parameters
        ----------
        source : float
            The source's place x_s on the top, in wavelengths from the guide's middle.
        times : array_like
            The times, in periods: one number or a list.
        z : array_like
            The depths, in wavelengths: one number or a list.
        pulse : Pulse
            The source's pulse. The formula holds only if its bandwidth is far less than its carrier frequency, 2π.
            A pulse with another ``carrier`` is taken to have 2π, with a warning.
        depth : float
            The reflector's depth, in wavelengths.
        reflectivity : numpy.ndarray
            The matrix 𝔯_jl that tells how strongly the reflector turns mode l into mode j, shape (modes, modes). For a
            strip of speed c it is ``thickness * (1 / c**2 - 1) * guide.overlap(left, right)``, in wavelengths.

        Returns
        -------
        numpy.ndarray
            Each mode's coefficient, shape (times, z, modes).

        Notes
        -----
        Mode l strikes the reflector and leaves as mode j, straight to z or by way of the top. Each such pulse is
        differentiated in time, and multiplied by -k² 𝔯_jl ψ_l(x_s) / (2 β_j β_l), where k = 2π and the β are the
        `wavenumbers`. The paper prints the opposite sign, and leaves out the 2 below the reflector.

        Examples
        --------
        The only mode of this guide has the speed 0.87, so the echo from the depth 20 returns after 46 periods.

        >>> import numpy as np
        >>> from romlab.theory import Pulse, Waveguide
        >>> guide, times = Waveguide(1), np.arange(0, 80, 0.02)
        >>> strip = 0.05 * (1 / 0.9**2 - 1) * guide.overlap(-0.25, 0.25)
        >>> echo = guide.born_snapshots(0, times, 0, Pulse(bandwidth=0.3), depth=20, reflectivity=strip)
        >>> round(float(times[abs(echo).argmax()]))
        46
        """
        _warn_of_other_carrier(pulse)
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


def _warn_of_other_carrier(pulse: Pulse) -> None:
    """Warn if a pulse's centre frequency is not 2π, the only one for which a guide's modes are computed."""
    if not math.isclose(pulse.carrier, CARRIER):
        tell(
            f"The pulse's carrier of {pulse.carrier:g} is taken as 2π, since a waveguide's lengths are in wavelengths "
            "of its pulse. For another frequency, keep the default carrier, and scale the lengths, times and bandwidth."
        )


def _axes(times: ArrayLike, z: ArrayLike) -> tuple[NDArray, NDArray]:
    """The times and the depths, shaped to broadcast to (times, z, modes)."""
    return np.atleast_1d(times)[:, None, None], np.atleast_1d(z)[:, None]


def _packet(time: NDArray, delay: NDArray, phase: NDArray, pulse: Pulse) -> NDArray:
    """Return the pulse as a complex signal, f(0) exp(-B²(time - delay)²/2 + i(phase - 2π·time)).

    f is the pulse and B its bandwidth. `time` and `delay` are in periods, and `phase` is in radians. The carrier is
    always 2π, whatever the pulse's own.
    """
    return pulse(0) * np.exp(-((pulse.bandwidth * (time - delay)) ** 2) / 2 + 1j * (phase - CARRIER * time))
