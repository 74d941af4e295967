"""The array of sensors: where they lie, and which elements of a real array each one averages."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SensorArray:
    """Sensors on the sound-hard boundary z = 0, whose `positions` are their x coordinates in wavelengths.

    In a real array a sensor is the mean of some neighbouring elements. `members` then has the elements' x coordinates,
    in a tuple for each sensor.
    """

    positions: tuple[float, ...]
    members: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def uniform(cls, aperture: float, m: int) -> "SensorArray":
        """An array of m evenly spaced sensors centred on x = 0, the outer ones `aperture` wavelengths apart."""
        return cls(tuple(np.linspace(-aperture / 2, aperture / 2, m).tolist()) if m > 1 else (0.0,))

    @classmethod
    def grouped(cls, groups: Iterable[NDArray]) -> "SensorArray":
        """An array with one sensor at the mean of each group. A group holds some elements' x, in wavelengths."""
        members = tuple(tuple(group.tolist()) for group in groups)
        return cls(tuple(sum(group) / len(group) for group in members), members)

    @property
    def elements(self) -> NDArray:
        """The x of all the sensors' elements, in wavelengths. Without `members`, each sensor is its own element."""
        return np.concatenate(self.members) if self.members else self.x

    @property
    def mixing(self) -> NDArray:
        """The matrix, shape (sensors, elements), that averages the elements into the sensors."""
        sizes = np.array([len(group) for group in self.members] or [1] * len(self))
        return np.repeat(np.diag(1 / sizes), sizes, axis=1)

    @property
    def x(self) -> NDArray:
        """The sensors' x coordinates in wavelengths, as an array."""
        return np.array(self.positions)

    def __len__(self) -> int:
        return len(self.positions)
