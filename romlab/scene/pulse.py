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
    """The pulse that a sensor sends: the paper's modulated Gaussian, f(t) = √(2π)/2 · exp(-B²t²/2) · cos(ωc t).

    Calling a pulse with an array of times gives f at those times. Times are in periods, and frequencies in radians per
    period.

    Parameters
    ----------
    bandwidth
        B, the standard deviation of the spectrum. The default is the paper's ωc/4. Unlike the trait ``bandwidth`` of
        an experiment, it is a frequency, and no share of the carrier.
    carrier
        ωc, the frequency at the centre of the spectrum; by default 2π.

    Examples
    --------
    >>> from romlab.theory import Pulse
    >>> Pulse()([0, 0.5, 1]).round(2).tolist()  # a crest, a trough, and a weaker crest
    [1.25, -0.92, 0.36]
    """

    bandwidth: float = CARRIER / 4
    carrier: float = CARRIER  # a recording's may lie off the nominal one, which sets the units

    @property
    def length(self) -> float:
        """The pulse's duration over that of the paper's pulse, whose bandwidth is ωc/4.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> Pulse(bandwidth=Pulse().bandwidth / 2).length  # half the band, twice as long
        2.0
        """
        return CARRIER / 4 / self.bandwidth

    @property
    def highest(self) -> float:
        """The frequency at which the pulse's band ends, ``carrier + 2 * bandwidth``, in radians per period.

        Steps in time and in space must be fine enough to sample this frequency.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> round(Pulse().highest / Pulse().carrier, 2)
        1.5
        """
        return self.carrier + 2 * self.bandwidth

    def __call__(self, time: ArrayLike) -> NDArray:
        """The pulse f(t) at some times, in periods from its centre."""
        time = np.asarray(time)
        return math.sqrt(math.pi / 2) * np.exp(-((self.bandwidth * time) ** 2) / 2) * np.cos(self.carrier * time)

    def spectrum(self, frequency: ArrayLike) -> NDArray:
        """Return the pulse's Fourier transform f̂(ω), which is real and positive.

        `frequency` is ω in radians per period, as a number or an array. The result has its shape.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> pulse = Pulse()
        >>> pulse.spectrum([pulse.carrier, pulse.highest]).round(2).tolist()
        [1.0, 0.14]
        """
        lobes = (np.exp(-((np.add(frequency, sign * self.carrier) / self.bandwidth) ** 2) / 2) for sign in (-1, 1))
        return math.pi / (2 * self.bandwidth) * np.add(*lobes)

    def root_spectrum(self, frequency: ArrayLike) -> NDArray:
        """Return the square root of `spectrum`, at frequencies in radians per period.

        The method splits the pulse evenly between source and receiver, so the waves in the medium carry this root.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> round(float(Pulse().root_spectrum(Pulse().highest)), 2)  # 1/e of its peak
        0.37
        """
        return np.sqrt(self.spectrum(frequency))

    def band_limit(self, tolerance: float) -> float:
        """Return the frequency above which `root_spectrum` is less than the share `tolerance` of its peak.

        The frequency is in radians per period, and `tolerance` lies between 0 and 1.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> round(Pulse().band_limit(0.01) / Pulse().carrier, 1)
        2.1
        """
        return self.carrier + 2 * self.bandwidth * math.sqrt(-math.log(tolerance))

    def tail(self, tolerance: float) -> float:
        """Return the time, in periods from its centre, after which the pulse is under `tolerance` of its peak.

        `tolerance` is a share between 0 and 1.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> round(Pulse().tail(0.01), 1)
        1.9
        """
        return math.sqrt(-2 * math.log(tolerance)) / self.bandwidth

    def root_tail(self, tolerance: float) -> float:
        """Return the like of `tail`, in periods, for the pulse whose Fourier transform is `root_spectrum`.

        That pulse's Gaussian core is shorter than this one's. But the two lobes of `spectrum` meet at ω = 0, so the
        root has branch points at ±iπB²/2ωc, for the bandwidth B and the carrier ωc. These add a faint exponential
        tail. The result is never less than `tail` for the same `tolerance`, which is a share of the peak.

        Examples
        --------
        >>> from romlab.theory import Pulse
        >>> Pulse().root_tail(1e-9) > 4 * Pulse().tail(1e-9)  # the faint tail lasts much longer
        True
        """
        decay = math.pi * self.bandwidth**2 / (2 * self.carrier)
        exponent = math.log(0.03 / tolerance) - (self.carrier / self.bandwidth) ** 2 / 4
        return max(self.tail(tolerance), exponent / decay)
