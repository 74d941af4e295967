"""Waves in a stack of layers under a sound-hard boundary (appendix A.1 of the paper)."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from romlab.scene import checks
from romlab.scene.pulse import Pulse

Shape = Callable[[NDArray], NDArray]
"""An even pulse f(t)."""

_PULSE = Pulse()

_NEGLIGIBLE = 1e-14
"""The amplitude, against the source's 1, under which a path is not followed further. It is close to the rounding of
float64, so the sum stays exact."""

_PULSE_END, _FIT_POINTS = 4, 1500
"""`Layers.representation_error` fits down to this many periods beyond the last snapshot's front, so that its pulse is
included, and on this many points. Both are round choices. More points would only cost time."""

_LATER_SNAPSHOTS = 12
"""The periods by which the reference's snapshots outlast the true ones, so that a fit layer by layer also has the
copies of the pulse that are only just entering the deepest points. It is a round choice."""

_RANK_TOLERANCE = 1e-10
"""The fit ignores singular values under this share of the greatest, since closely spaced snapshots nearly repeat."""


@dataclass(frozen=True, init=False)
class Layers:
    """A stack of flat layers, in which a wave that travels straight down is known exactly.

    Each layer has a constant wave speed c and a constant impedance ζ, which is its density times its speed. A change of
    impedance reflects part of a wave. The top, at z = 0, is sound-hard: it reflects all of a wave, without a change of
    sign. The last layer has no bottom. This is the setting of the paper's appendix A.1.

    Parameters
    ----------
    interfaces : sequence of float
        The increasing depths z_j at which a layer ends, in wavelengths. An empty list gives a uniform medium.
    impedances : sequence of float
        The impedance of each layer from the top down, so one more than there are interfaces. Only their ratios matter.
    speeds : sequence of float, optional
        The wave speed of each layer, in wavelengths per period. By default all are 1, so that depth equals travel time.

    Attributes
    ----------
    interfaces, impedances, speeds : tuple of float
        The same values.

    Raises
    ------
    ValueError
        If a value is not positive, the interfaces do not increase, or the counts do not match.

    Examples
    --------
    Under the depth 2 the wave is half as fast, so it takes 2 periods more to reach the depth 3.

    >>> from romlab.theory import Layers
    >>> layers = Layers([2], impedances=[1, 3], speeds=[1, 0.5])
    >>> layers.travel_time([2, 3])
    array([2., 4.])
    """

    interfaces: tuple[float, ...]
    impedances: tuple[float, ...]
    speeds: tuple[float, ...]

    def __init__(self, interfaces: Sequence[float], impedances: Sequence[float], speeds: Sequence[float] | None = None):
        count = len(interfaces) + 1
        given = {
            "interfaces": interfaces,
            "impedances": impedances,
            "speeds": [1] * count if speeds is None else speeds,
        }
        for name, values in given.items():
            object.__setattr__(self, name, tuple(checks.positive(f"Each of the {name}", value) for value in values))
        if not len(self.impedances) == len(self.speeds) == count or (np.diff(self.interfaces) <= 0).any():
            raise ValueError(f"Give increasing interfaces, and {count} impedances and speeds: one for each layer.")

    @property
    def reflection(self) -> NDArray:
        """The reflection coefficient ℜ_j of each interface, a pure number; shape (interfaces,).

        It is (ζ above - ζ below) / (ζ above + ζ below), with the paper's sign. The pressure of a wave from above is
        multiplied by -ℜ_j when it is reflected.

        Examples
        --------
        >>> from romlab.theory import Layers
        >>> Layers([2], impedances=[1, 3]).reflection
        array([-0.5])
        """
        above, below = np.array(self.impedances[:-1]), np.array(self.impedances[1:])
        return (above - below) / (above + below)

    @property
    def transmission(self) -> NDArray:
        """The transmission coefficient 𝔗_j = √(1 - ℜ_j²) of each interface, a pure number; shape (interfaces,).

        Its square is the share of a wave's energy that passes. The pressure of a wave from above is multiplied by
        1 - ℜ_j when it passes, where ℜ_j is the `reflection` coefficient.

        Examples
        --------
        >>> from romlab.theory import Layers
        >>> (Layers([2], impedances=[1, 3]).transmission ** 2).round(2)
        array([0.75])
        """
        return np.sqrt(1 - self.reflection**2)

    def travel_time(self, z: ArrayLike) -> NDArray:
        """Compute the time T(z) that a wave takes from the top down to some depths. It is the integral of 1/c.

        Parameters
        ----------
        z : array_like
            Depths, in wavelengths.

        Returns
        -------
        numpy.ndarray
            The times in periods, in the shape of `z`.

        Examples
        --------
        >>> from romlab.theory import Layers
        >>> Layers([2], impedances=[1, 3], speeds=[1, 0.5]).travel_time([1, 2, 3])
        array([1., 2., 4.])
        """
        tops = np.array([0, *self.interfaces])
        return np.clip(np.subtract.outer(z, tops), 0, np.diff(tops, append=np.inf)) @ (1 / np.array(self.speeds))

    def for_plane_wave(self, slowness: float) -> "Layers":
        """Make the layers in which a vertical wave behaves as an oblique plane wave does in these.

        Parameters
        ----------
        slowness : float
            The plane wave's horizontal slowness κ, in periods per wavelength. It is the sine of the wave's angle from
            the vertical divided by the speed, and by Snell's law it is the same in every layer.

        Returns
        -------
        Layers
            The same interfaces, with each layer's c and ζ divided by √(1 - c²κ²), the cosine of the angle there. To
            get the plane wave's pulse, divide the source's by the top layer's cosine.

        Raises
        ------
        ValueError
            If the slowness is not finite, or if ``abs(slowness) * c >= 1`` in some layer. The wave is then evanescent:
            it decays with depth, and does not travel.

        Examples
        --------
        A faster layer reflects more of a wave that arrives at 30° than of a vertical one.

        >>> from romlab.theory import Layers
        >>> layers = Layers([2], impedances=[1, 1.5], speeds=[1, 1.5])
        >>> layers.reflection.round(2), layers.for_plane_wave(0.5).reflection.round(2)
        (array([-0.2]), array([-0.33]))
        """
        if abs(checks.finite("slowness", slowness)) * max(self.speeds) >= 1:
            raise ValueError(
                f"A plane wave of slowness {slowness:g} is evanescent in the fastest layer: it decays there, and does "
                f"not travel. Keep the slowness below {1 / max(self.speeds):g}."
            )
        cosines = np.sqrt(1 - (slowness * np.array(self.speeds)) ** 2)
        return Layers(self.interfaces, (self.impedances / cosines).tolist(), (self.speeds / cosines).tolist())

    def wave(self, times: ArrayLike, travel_times: ArrayLike, pulse: Shape = _PULSE, reach: float = 5) -> NDArray:
        """Compute the pressure P(t, T) of a pulse that starts at the top, with all its echoes.

        The wave starts at rest, in the shape 2f(T), and is even in time. It is summed exactly, as a copy of the pulse f
        for each path through the layers.

        Parameters
        ----------
        times : array_like
            The times t, in periods: one number or a list.
        travel_times : array_like
            The places, each given by its `travel_time` T from the top, in periods: one number or a list.
        pulse : callable, optional
            The even function f(t), which takes and returns an array. The default is the paper's `Pulse`.
        reach : float, default 5
            The time, in periods from its centre, within which the pulse ends. Raise it for a longer pulse.

        Returns
        -------
        numpy.ndarray
            The pressure, shape (times, travel times), in the unit of the pulse.

        Examples
        --------
        The top hears the echo of an interface at the depth 3 after 6 periods, and its multiple after 12. Each bounce
        halves the wave.

        >>> from romlab.theory import Layers
        >>> trace = Layers([3], impedances=[1, 3]).wave([0, 6, 12], travel_times=0)[:, 0]
        >>> (trace / trace[0]).round(2)
        array([1.  , 0.5 , 0.25])
        """
        t = np.atleast_1d(times).astype(float)[:, None]
        places = np.atleast_1d(travel_times).astype(float)
        layer_of = np.searchsorted(self.travel_time(self.interfaces), places)
        total = np.zeros((len(t), len(places)))
        for layer, direction, delay, amplitude in self._paths(abs(t).max() + reach):
            inside = layer_of == layer
            arrival = delay + direction * places[inside]
            total[:, inside] += amplitude * (pulse(t - arrival) + pulse(t + arrival))
        return total

    def _paths(self, until: float) -> list[tuple[int, int, float, float]]:
        """List the (layer, direction, delay, amplitude) of each copy of the pulse f that enters a layer by `until`.

        A copy is amplitude·f(t - delay - direction·T), at the time t and the travel time T from the top, all in
        periods. The direction is 1 downwards and -1 upwards. Paths with equal delays are merged, and negligible ones
        end early.
        """
        ends = [0.0, *self.travel_time(self.interfaces), np.inf]
        bounces = [1.0, *self.reflection]
        # The pulses still to follow, as (rounded start, layer, direction): [exact start, amplitude].
        waiting: dict[tuple[float, int, int], list[float]] = defaultdict(lambda: [0.0, 0.0], {(0.0, 0, 1): [0.0, 1.0]})
        paths = []
        while waiting:
            key = min(waiting)
            _, layer, direction = key
            start, amplitude = waiting.pop(key)
            entry, exit_ = (layer, layer + 1) if direction == 1 else (layer + 1, layer)
            paths.append((layer, direction, start - direction * ends[entry], amplitude))
            arrival = start + ends[layer + 1] - ends[layer]
            if arrival > until or abs(amplitude) < _NEGLIGIBLE:
                continue
            bounce = -direction * bounces[exit_]
            for next_layer, way, share in ((layer, -direction, bounce), (layer + direction, direction, 1 + bounce)):
                if next_layer >= 0:
                    merged = waiting[round(arrival, 9), next_layer, way]
                    merged[:] = arrival, merged[1] + share * amplitude
        return paths

    def representation_error(self, tau: float, n: int, pulse: Shape = _PULSE, *, by_layer: bool = False) -> float:
        """Measure how far the snapshots are from being combinations of the snapshots of a uniform medium.

        A snapshot is the `wave` at one of the times jτ, as a function of the travel time. The paper's method works well
        if each snapshot is nearly a combination of those of the reference medium, which here has no interfaces.

        In a Goupillaud medium, the travel time through each layer is a multiple of τ. The error is then zero layer by
        layer, for any pulse. As a whole it is zero only for a pulse that ends within τ, because a longer pulse has a
        kink while it straddles an interface.

        Parameters
        ----------
        tau : float
            The time τ between snapshots, in periods.
        n : int
            The number of snapshots.
        pulse : callable, optional
            The even function f(t), which takes and returns an array. The default is the paper's `Pulse`.
        by_layer : bool, default False
            Whether to fit each layer apart, with all the reference's snapshots. Otherwise snapshot j is fitted as a
            whole, with the reference's snapshots up to j.

        Returns
        -------
        float
            The norm of the least-squares misfit divided by the norm of the snapshots, from 0 to 1.

        Raises
        ------
        ValueError
            If `tau` is not positive, or `n` is not a positive whole number.

        Examples
        --------
        These interfaces lie at multiples of τ = 0.6, so the medium is a Goupillaud medium.

        >>> from romlab.theory import Layers
        >>> layers = Layers([3.0, 4.2], impedances=[1, 2, 0.8])
        >>> round(layers.representation_error(0.6, 20, by_layer=True), 4)
        0.0
        >>> round(layers.representation_error(0.6, 20), 2)
        0.05
        """
        places = np.linspace(0, (checks.whole("n", n) - 1) * checks.positive("tau", tau) + _PULSE_END, _FIT_POINTS)
        times = tau * np.arange(n + int(_LATER_SNAPSHOTS / tau))
        true, reference = self.wave(times[:n], places, pulse).T, Layers([], [1]).wave(times, places, pulse).T
        if by_layer:
            layer_of = np.searchsorted(self.travel_time(self.interfaces), places)
            fits = [(reference[layer_of == layer], true[layer_of == layer]) for layer in np.unique(layer_of)]
        else:
            fits = [(reference[:, : j + 1], true[:, j]) for j in range(n)]
        misfits = (basis @ np.linalg.lstsq(basis, target, rcond=_RANK_TOLERANCE)[0] - target for basis, target in fits)
        return float(np.sqrt(sum(np.sum(misfit**2) for misfit in misfits)) / np.linalg.norm(true))
