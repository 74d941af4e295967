"""The measurement noise that is added to simulated data."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Noise:
    """Independent Gaussian noise on every sample, whose standard deviation is `level` times a size of the data.

    `scale` names that size: "peak" for the direct arrival's peak, or "echo" for the strongest echo.
    """

    level: float
    scale: str
    seed: int

    def sample(self, shape: tuple[int, ...], size: float) -> NDArray:
        """Draw Gaussian noise of a shape, with the standard deviation `level` × `size`.

        `size` is the amplitude of the data that `scale` names. One seed always gives the same draw.
        """
        return self.level * size * np.random.default_rng(self.seed).standard_normal(shape)
