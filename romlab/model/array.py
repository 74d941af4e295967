"""The array of sensors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class SensorArray:
    """Sensors on the sound-hard boundary z = 0, at the cross-ranges x_s."""

    positions: tuple[float, ...]

    @classmethod
    def uniform(cls, aperture: float, m: int) -> "SensorArray":
        """m equidistant sensors centred on x = 0, the outer ones `aperture` apart."""
        return cls(tuple(np.linspace(-aperture / 2, aperture / 2, m).tolist()) if m > 1 else (0.0,))

    @property
    def x(self) -> NDArray:
        return np.array(self.positions)

    def __len__(self) -> int:
        return len(self.positions)
