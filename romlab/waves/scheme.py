"""The discrete wave equation that every solver here solves."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from romlab.scene.pulse import Pulse

COURANT_SQUARED = 31 / 64
"""(c·dt/h)² at the greatest speed. Stability needs less than 1/2, and this value is exact in float32."""


@dataclass(frozen=True)
class Scheme:
    """The settings with which waves are computed: five-point differences in space, and leapfrog in time.

    `mesh` is the grid's spacing in wavelengths, `precision` names the NumPy type, and `pulse` is what the sensors send.
    If the scheme is `exact`, the medium is the uniform half space, whose waves need no mesh.
    """

    mesh: float = 1 / 16
    precision: str = "float32"
    pulse: Pulse = field(default_factory=Pulse)
    exact: bool = False

    @property
    def dtype(self) -> np.dtype:
        """The NumPy type that `precision` names, in which the waves are computed."""
        return np.dtype(self.precision)

    @property
    def tolerance(self) -> float:
        """The relative size of what may be left out of the data: 1e-6 in float32, and otherwise 1e-13."""
        return 1e-6 if self.precision == "float32" else 1e-13

    @property
    def tail(self) -> float:
        """The time in periods after a sample of the data for which the pulse still contributes to that sample."""
        return self.pulse.tail(self.tolerance)

    @property
    def root_tail(self) -> float:
        """The time in periods after a snapshot for which its pulse still contributes to it.

        It differs from `tail` because a snapshot's pulse has the square root of the spectrum.
        """
        return self.pulse.root_tail(10 * self.tolerance)


def unit_step(spacing: float) -> float:
    """Return the time step, in periods, that the stability (CFL) condition gives a grid's `spacing` at the speed 1."""
    return spacing * math.sqrt(COURANT_SQUARED)


def frequency(root: NDArray, spacing: float) -> NDArray:
    """Return the frequency, in radians per period, at which an eigenvector of the wave operator A oscillates.

    `root` is the square root of its eigenvalue, and `spacing` the grid's, in wavelengths. This is leapfrog's dispersion
    relation at `unit_step`, and it stands for √A throughout. A medium with speeds above 1 is stepped more finely and
    mapped back to it, so that data and reference always share one operator.
    """
    step = unit_step(spacing)
    return 2 / step * np.arcsin(np.minimum(root * step / 2, 1))
