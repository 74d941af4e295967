"""The echoes of a real array, repaired and calibrated, as a value that an experiment can work on."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from romlab.scene.array import SensorArray
from romlab.scene.pulse import Pulse
from romlab.scene.signals import interpolate
from romlab.scene.strata import Strata

_GROUPING_SLACK = 0.25
"""The share of a pitch by which a sensor may be wider than the spacing that was asked for.

Without it, a pitch just over half the spacing would double the number of sensors.
"""

_SAME_BAND = 0.999
"""The share of a measurement's bandwidth from which a pulse counts as the same, so that rounding starts no filter."""


@dataclass(frozen=True)
class Elements:
    """The working elements of a real array, at `positions` in wavelengths. Up to `most` neighbours make one sensor."""

    positions: tuple[float, ...]
    most: int

    @classmethod
    def spaced(cls, x: NDArray, spacing: float) -> "Elements":
        """The elements at x, with `most` chosen so that sensors are about `spacing` apart. Both are in wavelengths.

        A sensor has at least one element, so sensors are never closer than the elements are.
        """
        return cls(tuple(x.tolist()), max(int(spacing / np.median(np.diff(x)) + _GROUPING_SLACK), 1))

    @property
    def aperture(self) -> float:
        """The distance from the first element to the last, in wavelengths."""
        return self.positions[-1] - self.positions[0]

    @property
    def pitch(self) -> float:
        """The mean distance between neighbouring elements, in wavelengths."""
        return self.aperture / (len(self.positions) - 1)

    @property
    def m(self) -> int:
        """The fewest sensors that use all the elements."""
        return math.ceil(len(self.positions) / self.most)

    def within(self, aperture: float) -> int:
        """How many elements an `aperture` in wavelengths holds, to the nearest pitch, and at most all of them."""
        return min(round(aperture / self.pitch) + 1, len(self.positions))

    def array(self, aperture: float | None = None, m: int | None = None) -> SensorArray:
        """An array of m sensors, spread evenly over the middle elements that fill an `aperture` in wavelengths.

        Each sensor averages up to `self.most` neighbours, and elements between sensors are left out if m is too small
        to use them all. The defaults, `self.aperture` and `self.m`, suit the whole array, so give both or neither.
        """
        count = self.within(aperture or self.aperture)
        m = m or self.m
        chosen = np.array(self.positions[(len(self.positions) - count) // 2 :][:count])
        if count <= m * self.most:
            cuts = np.arange(1, m) * count / m  # rounded alike from both ends, so that the array stays symmetric
            cuts = np.where(cuts < count / 2, np.floor(cuts + 0.5), np.ceil(cuts - 0.5))
            return SensorArray.grouped(np.split(chosen, cuts.astype(int)))
        starts = np.linspace(0, count - self.most, m) if m > 1 else [(count - self.most) / 2]
        return SensorArray.grouped(chosen[round(start) :][: self.most] for start in starts)


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A real array's echoes: its data less those of the empty half space, as if it had sent the ideal `pulse`.

    Attributes
    ----------
    echoes, step
        The echoes, symmetric and of shape (time, receiver, source), sampled `step` periods apart from the time 0.
    duration
        The time until which the echoes may be used, in periods.
    elements, pulse
        The elements that the receivers and the sources stand for, and the Gaussian pulse that imaging assumes.
    noise
        The power of the echoes' own noise per unit of frequency (one cycle a period), or 0 where it is too weak to need
        the noise filter.
    least_strength
        The least strength with which the mass matrix of these data is regularised.
    lift
        Images are drawn this many periods, straight down, above where the echoes put them. So they follow a delay or an
        interface that the user gave.
    facts
        The recording's name, and what was repaired and calibrated. They go into the attributes of results.
    strata
        The flat layers under the array that are known beforehand.
    known
        The known layers' share of the echoes, in the same shape, or None if it is not among them.
    digest
        A hash of all the above, by which measurements are compared.
    """

    echoes: NDArray
    step: float
    duration: float
    elements: Elements
    pulse: Pulse
    noise: float
    least_strength: float
    lift: float
    facts: dict[str, Any]
    strata: Strata = field(default_factory=Strata)
    known: NDArray | None = None
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        described = hashlib.sha256(json.dumps(self.description(), default=asdict).encode())
        for name, values in self.arrays().items():
            kept = np.ascontiguousarray(values, np.float32)
            object.__setattr__(self, name, kept)
            kept.flags.writeable = False
            described.update(kept.data)
        object.__setattr__(self, "digest", described.hexdigest()[:16])

    def arrays(self) -> dict[str, NDArray]:
        """The fields that are arrays, by name: `echoes`, and `known` if there is one."""
        return {"echoes": self.echoes} | ({} if self.known is None else {"known": self.known})

    def description(self) -> dict[str, Any]:
        """All the fields but the arrays and the digest, by name."""
        return {
            part.name: getattr(self, part.name)
            for part in fields(self)
            if part.name not in ("echoes", "known", "digest")
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Measurement) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Measurement of {self.facts.get('recording')}, {self.digest}>"

    @property
    def nbytes(self) -> int:
        """The bytes that the echoes take in memory."""
        return sum(array.nbytes for array in self.arrays().values())

    @property
    def unknown(self) -> NDArray:
        """The echoes less those of the known layers, shape (time, receiver, source)."""
        return self.echoes if self.known is None else self.echoes - self.known

    @property
    def bandwidth(self) -> float:
        """The pulse's bandwidth as a share of its carrier."""
        return round(self.pulse.bandwidth / self.pulse.carrier, 9)

    @property
    def depth(self) -> float:
        """The greatest depth whose echo was recorded, in wavelengths, as an image draws it: raised by the `lift`."""
        return float(self.strata.depth(self.duration / 2 - self.lift))

    def placed(self, z: NDArray) -> NDArray:
        """Convert depths z in an image to those that the echoes' travel times give, both in wavelengths.

        The results lie deeper by `lift` periods of travel straight down.
        """
        return self.strata.lowered(z, self.lift)

    def sample(self, array: SensorArray, tau: float, count: int, pulse: Pulse | None = None) -> NDArray:
        """The echoes that an array hears at the times j × `tau` periods for j < count, shape (count, receiver, source).

        The echoes are the data less those of the empty half space, D_j - D_o,j. The array's sensors must be made of
        this measurement's elements. If `pulse` has a narrower band than the measurement's own, the echoes are filtered
        to it.
        """
        mixing = np.zeros((len(array), len(self.elements.positions)), np.float32)
        mixing[:, np.searchsorted(self.elements.positions, array.elements)] = array.mixing
        echoes = mixing @ self.echoes @ mixing.T
        if pulse and pulse.bandwidth < _SAME_BAND * self.pulse.bandwidth:
            size = 2 * len(echoes)
            omega = np.linspace(0, np.pi / self.step, size)
            gain = pulse.spectrum(omega) / (self.pulse.spectrum(omega) + 1e-12)
            echoes = scipy.fft.idct(scipy.fft.dct(echoes, 1, size, 0) * gain[:, None, None], 1, axis=0)[: len(echoes)]
        return interpolate(echoes, tau / self.step * np.arange(count)).astype(float)

    def deviation(self, array: SensorArray, tau: float) -> float:
        """The standard deviation of the white noise that matches the recording's own within the pulse's band.

        It holds for each sample of the data of `array`, taken at steps of `tau` periods.
        """
        return math.sqrt(self.noise / tau) * len(array) / len(array.elements)
