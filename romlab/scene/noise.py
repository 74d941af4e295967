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
        """Draw noise of a shape, where `size` is the value of what `scale` names. One seed always gives one draw."""
        return self.level * size * np.random.default_rng(self.seed).standard_normal(shape)
