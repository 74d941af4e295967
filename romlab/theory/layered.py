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


@dataclass(frozen=True, init=False)
class Layers:
    """Layers of constant speed c and impedance ζ, the last without a bottom.

    Parameters
    ----------
    interfaces
        The increasing ranges z_j at which a layer ends.
    impedances, speeds
        One more than there are interfaces. The speeds are 1 by default, which makes range and travel time equal.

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
        """The paper's ℜ_j. The pressure of a wave from above is reflected with -ℜ_j."""
        above, below = np.array(self.impedances[:-1]), np.array(self.impedances[1:])
        return (above - below) / (above + below)

    @property
    def transmission(self) -> NDArray:
        """The paper's 𝔗_j. The pressure of a wave from above is transmitted with 𝔗_j √(ζ_{j+1}/ζ_j) = 1 - ℜ_j."""
        return np.sqrt(1 - self.reflection**2)

    def travel_time(self, z: ArrayLike) -> NDArray:
        """T(z), the integral of 1/c."""
        tops = np.array([0, *self.interfaces])
        return np.clip(np.subtract.outer(z, tops), 0, np.diff(tops, append=np.inf)) @ (1 / np.array(self.speeds))

    def for_plane_wave(self, slowness: float) -> "Layers":
        """The layers as a plane wave of horizontal slowness κ feels them: c and ζ divided by √(1 - c²κ²).

        Its pulse is the source's, divided by the same root in the top layer.
        """
        if abs(checks.finite("slowness", slowness)) * max(self.speeds) >= 1:
            raise ValueError(f"That plane wave is evanescent. Keep the slowness below {1 / max(self.speeds):g}.")
        cosines = np.sqrt(1 - (slowness * np.array(self.speeds)) ** 2)
        return Layers(self.interfaces, (self.impedances / cosines).tolist(), (self.speeds / cosines).tolist())

    def wave(self, times: ArrayLike, travel_times: ArrayLike, pulse: Shape = _PULSE, reach: float = 5) -> NDArray:
        """The even wave P(t, T) that starts as 2f(T); shape (times, travel times). The pulse ends within `reach`.

        It is the reflection series: a copy of the pulse for each path through the layers.
        """
        t, places = np.atleast_1d(times).astype(float)[:, None], np.atleast_1d(travel_times).astype(float)
        layer_of = np.searchsorted(self.travel_time(self.interfaces), places)
        total = np.zeros((len(t), len(places)))
        for layer, direction, delay, amplitude in self._paths(abs(t).max() + reach):
            inside = layer_of == layer
            arrival = delay + direction * places[inside]
            total[:, inside] += amplitude * (pulse(t - arrival) + pulse(t + arrival))
        return total

    def _paths(self, until: float) -> list[tuple[int, int, float, float]]:
        """(layer, direction, delay, amplitude) of each term f(t - delay - direction·T). Equal delays are merged."""
        ends, bounces = [0.0, *self.travel_time(self.interfaces), np.inf], [1.0, *self.reflection]
        waiting: dict[tuple[float, int, int], list[float]] = defaultdict(lambda: [0.0, 0.0], {(0.0, 0, 1): [0.0, 1.0]})
        paths = []
        while waiting:
            _, layer, direction = key = min(waiting)
            start, amplitude = waiting.pop(key)
            entry, exit_ = (layer, layer + 1)[::direction]
            paths.append((layer, direction, start - direction * ends[entry], amplitude))
            if (arrival := start + ends[layer + 1] - ends[layer]) > until or abs(amplitude) < 1e-14:
                continue
            bounce = -direction * bounces[exit_]
            for next_layer, way, share in ((layer, -direction, bounce), (layer + direction, direction, 1 + bounce)):
                if next_layer >= 0:
                    merged = waiting[round(arrival, 9), next_layer, way]
                    merged[:] = arrival, merged[1] + share * amplitude
        return paths

    def representation_error(self, tau: float, n: int, pulse: Shape = _PULSE, *, by_layer: bool = False) -> float:
        """The relative distance of the first n snapshots from the span of the reference medium's.

        Snapshot j is fitted with the reference snapshots up to j. With `by_layer`, each layer is fitted apart, with
        all of them. A Goupillaud medium, whose travel times are multiples of τ, is then exact for any pulse. As a whole
        it is exact only for a pulse that ends within τ: a longer one has a kink while it straddles an interface.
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
