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
"""The amplitude, against the source's 1, under which a path is not followed further."""


@dataclass(frozen=True, init=False)
class Layers:
    """Layers of constant speed c and impedance ζ, the last without a bottom.

    Parameters
    ----------
    interfaces
        The increasing depths z_j at which a layer ends, in wavelengths.
    impedances, speeds
        A value for each layer, so one more than there are interfaces. The speeds are 1 by default, which makes depth
        and travel time equal.

    Raises
    ------
    ValueError
        If a value is not positive, the interfaces do not increase, or the counts do not match.

    Examples
    --------
    >>> layers = Layers([2], impedances=[1, 3], speeds=[1, 0.5])
    >>> layers.reflection, layers.travel_time([1, 2, 3])
    (array([-0.5]), array([1., 2., 4.]))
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
        """The reflection coefficient of each interface, the paper's ℜ_j; shape (interfaces,).

        The pressure of a wave from above is reflected with -ℜ_j.
        """
        above, below = np.array(self.impedances[:-1]), np.array(self.impedances[1:])
        return (above - below) / (above + below)

    @property
    def transmission(self) -> NDArray:
        """The transmission coefficient of each interface, the paper's 𝔗_j; shape (interfaces,).

        The pressure of a wave from above is transmitted with 𝔗_j √(ζ_{j+1}/ζ_j) = 1 - ℜ_j.
        """
        return np.sqrt(1 - self.reflection**2)

    def travel_time(self, z: ArrayLike) -> NDArray:
        """The time T(z) that a wave takes from the top down to a depth: the integral of 1/c.

        Parameters
        ----------
        z
            Depths, in wavelengths.

        Returns
        -------
        ndarray
            Times in periods, in the shape of `z`.
        """
        tops = np.array([0, *self.interfaces])
        return np.clip(np.subtract.outer(z, tops), 0, np.diff(tops, append=np.inf)) @ (1 / np.array(self.speeds))

    def for_plane_wave(self, slowness: float) -> "Layers":
        """The layers in which a vertical wave behaves as an oblique plane wave does in these.

        Parameters
        ----------
        slowness
            The plane wave's horizontal slowness κ: the sine of its angle from the vertical, over the speed.

        Returns
        -------
        Layers
            The same interfaces, with c and ζ divided by √(1 - c²κ²). The plane wave's pulse is the source's, divided by
            the same root in the top layer.

        Raises
        ------
        ValueError
            If the slowness is not finite, or the wave is evanescent in some layer: |κ| c ≥ 1.
        """
        if abs(checks.finite("slowness", slowness)) * max(self.speeds) >= 1:
            raise ValueError(f"That plane wave is evanescent. Keep the slowness below {1 / max(self.speeds):g}.")
        cosines = np.sqrt(1 - (slowness * np.array(self.speeds)) ** 2)
        return Layers(self.interfaces, (self.impedances / cosines).tolist(), (self.speeds / cosines).tolist())

    def wave(self, times: ArrayLike, travel_times: ArrayLike, pulse: Shape = _PULSE, reach: float = 5) -> NDArray:
        """The wave P(t, T) that starts as 2f(T) and is even in time.

        The wave is summed as the reflection series: a copy of the pulse for each path through the layers.

        Parameters
        ----------
        times
            The times t, in periods.
        travel_times
            The places, each given by its `travel_time` T from the top.
        pulse
            The even function f(t).
        reach
            The time, in periods from its centre, within which the pulse ends.

        Returns
        -------
        ndarray
            The pressure, of shape (times, travel times).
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
        """The (layer, direction, delay, amplitude) of each term f(t - delay - direction·T) that starts by `until`.

        The direction is 1 downwards and -1 upwards. Paths with equal delays are merged.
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
        """The relative distance of the first n snapshots from the span of the reference medium's snapshots.

        A Goupillaud medium is one whose travel times are multiples of τ. Layer by layer, it is exact for any pulse. As
        a whole it is exact only for a pulse that ends within τ: a longer one has a kink while it straddles an
        interface.

        Parameters
        ----------
        tau
            The time τ between snapshots, in periods.
        n
            The number of snapshots.
        pulse
            The even function f(t).
        by_layer
            Fit each layer apart, with all the reference snapshots. Otherwise snapshot j is fitted as a whole, with the
            reference snapshots up to j.

        Returns
        -------
        float
            The norm of the least-squares misfit, over the norm of the snapshots.

        Raises
        ------
        ValueError
            If `tau` is not positive, or `n` is not a positive whole number.
        """
        places = np.linspace(0, (checks.whole("n", n) - 1) * checks.positive("tau", tau) + 4, 1500)
        times = tau * np.arange(n + int(12 / tau))
        true, reference = self.wave(times[:n], places, pulse).T, Layers([], [1]).wave(times, places, pulse).T
        if by_layer:
            layer_of = np.searchsorted(self.travel_time(self.interfaces), places)
            fits = [(reference[layer_of == layer], true[layer_of == layer]) for layer in np.unique(layer_of)]
        else:
            fits = [(reference[:, : j + 1], true[:, j]) for j in range(n)]
        misfits = (basis @ np.linalg.lstsq(basis, target, rcond=1e-10)[0] - target for basis, target in fits)
        return float(np.sqrt(sum(np.sum(misfit**2) for misfit in misfits)) / np.linalg.norm(true))
