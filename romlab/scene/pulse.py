"""The pulse that the sensors send, its spectrum, and how far each reaches.

Times are in periods, and frequencies in radians per period.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

CARRIER = 2 * math.pi
"""The central frequency ωc, in radians per carrier period."""


@dataclass(frozen=True)
class Pulse:
    """The paper's modulated Gaussian, f(t) = √(2π)/2 · exp(-B²t²/2) · cos(ωc t), with B the bandwidth."""

    bandwidth: float = CARRIER / 4
    carrier: float = CARRIER  # a recording's may lie off the nominal one, which sets the units

    @property
    def length(self) -> float:
        """The pulse's duration over that of the paper's pulse, whose bandwidth is ωc/4."""
        return CARRIER / 4 / self.bandwidth

    @property
    def highest(self) -> float:
        """The frequency at which the pulse's band ends, ωc + 2B. Steps in time and space must sample that."""
        return self.carrier + 2 * self.bandwidth

    def __call__(self, time: ArrayLike) -> NDArray:
        """The pulse f(t) at some times."""
        time = np.asarray(time)
        return math.sqrt(math.pi / 2) * np.exp(-((self.bandwidth * time) ** 2) / 2) * np.cos(self.carrier * time)

    def spectrum(self, frequency: ArrayLike) -> NDArray:
        """The Fourier transform f̂(ω), which is real and positive."""
        lobes = (np.exp(-((np.add(frequency, sign * self.carrier) / self.bandwidth) ** 2) / 2) for sign in (-1, 1))
        return math.pi / (2 * self.bandwidth) * np.add(*lobes)

    def root_spectrum(self, frequency: ArrayLike) -> NDArray:
        """The square root of f̂(ω), which shapes the sensor functions."""
        return np.sqrt(self.spectrum(frequency))

    def band_limit(self, tolerance: float) -> float:
        """The frequency above which the root spectrum is less than `tolerance` of its peak."""
        return self.carrier + 2 * self.bandwidth * math.sqrt(-math.log(tolerance))

    def tail(self, tolerance: float) -> float:
        """The time after which the pulse is less than `tolerance` of its peak."""
        return math.sqrt(-2 * math.log(tolerance)) / self.bandwidth

    def root_tail(self, tolerance: float) -> float:
        """The time after which the pulse whose transform is the root spectrum is less than `tolerance` of its peak.

        That pulse's Gaussian core is shorter than f's. But the two lobes of f̂ meet at ω = 0, so the root has branch
        points at ±iπB²/2ωc, and these add a faint exponential tail.
        """
        decay = math.pi * self.bandwidth**2 / (2 * self.carrier)
        exponent = math.log(0.03 / tolerance) - (self.carrier / self.bandwidth) ** 2 / 4
        return max(self.tail(tolerance), exponent / decay)
