"""Measurement noise."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Noise:
    """Independent Gaussian noise on every sample, whose deviation is `level` times the "peak" or the "echo"."""

    level: float
    scale: str
    seed: int

    def sample(self, shape: tuple[int, ...], size: float) -> NDArray:
        """The noise, given the size of what `scale` names."""
        return self.level * size * np.random.default_rng(self.seed).standard_normal(shape)
