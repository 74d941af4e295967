"""The array of sensors: where they lie, and which elements of a real array each one averages."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SensorArray:
    """Sensors on the sound-hard boundary z = 0, at the cross-ranges x_s of `positions`, in wavelengths.

    In a real array a sensor is the mean of some neighbouring elements, whose cross-ranges are its `members`.
    """

    positions: tuple[float, ...]
    members: tuple[tuple[float, ...], ...] = ()

    @classmethod
    def uniform(cls, aperture: float, m: int) -> "SensorArray":
        """m equidistant sensors centred on x = 0, the outer ones `aperture` apart."""
        return cls(tuple(np.linspace(-aperture / 2, aperture / 2, m).tolist()) if m > 1 else (0.0,))

    @classmethod
    def grouped(cls, groups: Iterable[NDArray]) -> "SensorArray":
        """An array with one sensor for each group of elements' cross-ranges, at the group's mean."""
        members = tuple(tuple(group.tolist()) for group in groups)
        return cls(tuple(sum(group) / len(group) for group in members), members)

    @property
    def elements(self) -> NDArray:
        """The cross-ranges of all the sensors' elements. Without `members`, each sensor is its own element."""
        return np.concatenate(self.members) if self.members else self.x

    @property
    def mixing(self) -> NDArray:
        """The matrix, shape (sensors, elements), that averages the elements into the sensors."""
        sizes = np.array([len(group) for group in self.members] or [1] * len(self))
        return np.repeat(np.diag(1 / sizes), sizes, axis=1)

    @property
    def x(self) -> NDArray:
        """The sensors' cross-ranges as an array."""
        return np.array(self.positions)

    def __len__(self) -> int:
        return len(self.positions)
